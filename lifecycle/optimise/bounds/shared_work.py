"""Planes under the work that the pumps must do on the pipes and on each other's drawdown, in m·m³/h."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, State
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.zones import Zones
from lifecycle.optimise.bounds.lifts import solve_pipes

# Flow times loss grows with about this power of the flow. Any value gives valid planes; a near one, tight planes.
_WORK_EXPONENT = 2.85
# Down to the precision of floating point, since an error here would make a plane invalid.
_BISECTIONS = 45


class SharedWork:
    """Bounds the sum over pumps of `Enclosure.work + own_square·Q²` from below, by linear functions of the flows.

    `state` is one state for all planes, or one for each.
    """

    def __init__(self, network: Network, zones: Zones, state: State, most_m3h: Floats) -> None:
        self._network, self._zones, self._state, self._most_m3h = network, zones, state, most_m3h
        self._equations = Equations(network, np.ones((len(state), network.unit_count)), state)
        wells = network.wells
        shared_hole = wells.shares_hole * self._equations.well_resistance[wells.coupled].min(axis=1, keepdims=True)
        interference = wells.interference_h_m2 + (shared_hole + shared_hole.T) / 2
        # Neighbours' drawdown is a quadratic form, convex once each well lends it this much of its own square.
        lent = max(-np.linalg.eigvalsh(interference).min(initial=0), 0) if wells.coupled.size else 0.0
        self.own_square = np.zeros(network.unit_count)
        self.own_square[wells.coupled] = lent
        self.most_from_neighbours_m = np.zeros(network.unit_count)
        self.most_from_neighbours_m[wells.coupled] = interference @ most_m3h[wells.coupled]
        self._convex_form = interference + lent * np.eye(wells.coupled.size)

    def planes(self, flow_m3h: Floats) -> tuple[Floats, Floats]:
        """Slopes (planes, pumps) and offsets, tightest near each row of pump flows; -inf or NaN on failure."""
        slope, offset = self._pipe_planes(flow_m3h)
        coupled = self._network.wells.coupled
        gradient = flow_m3h[:, coupled] @ self._convex_form
        slope[:, coupled] += 2 * gradient
        offset -= (gradient * flow_m3h[:, coupled]).sum(axis=1)
        return slope, offset

    def _pipe_planes(self, flow_m3h: Floats) -> tuple[Floats, Floats]:
        """Energy balances: pump work is pipe losses plus the head of the water where it leaves.

        For any potentials that equal the fixed heads, each pipe's q·loss(q) is at least its potential drop times
        q less the most that this product can exceed it by. Mass balance then removes the pipe flows.
        """
        network, state, units = self._network, self._state, self._network.unit_count
        steeper = state.replace(resistance_factor=state.resistance_factor * _WORK_EXPONENT)
        solved = solve_pipes(network, self._zones, steeper, flow_m3h, flow_m3h)
        potential_m = solved.head_m
        drop_m = potential_m[:, network.start] - potential_m[:, network.end]
        reach_m3h = 3 * np.abs(solved.link_flow_m3h).max() + self._most_m3h.sum()
        excess = self._greatest_excess(drop_m.T, reach_m3h)[units:].sum(axis=0)
        at_demands = ((self._least_demand_head_m - potential_m) * state.demand_m3h).sum(axis=1)
        return -drop_m[:, :units], np.where(solved.converged, at_demands - excess, -np.inf)

    def _greatest_excess(self, drop_m: Floats, reach_m3h: float) -> Floats:
        """(links, planes): the most of drop·q − q·loss(q), which is concave in q."""
        network, equations = self._network, self._equations
        gates = np.zeros((2, network.link_count, len(self._state)))
        gates[0, : network.gated_count], gates[1, : network.gated_count] = equations.forward_m, equations.backward_m
        push_m = np.maximum(np.maximum(drop_m - gates[0], -drop_m - gates[1]), 0)
        low, high = np.zeros_like(push_m), np.full(push_m.shape, reach_m3h)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            loss_m, slope = network.conduits.resisted_loss(middle, equations.resistance)
            rising = loss_m + slope * middle < push_m
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return middle * (push_m - loss_m)

    @cached_property
    def _least_demand_head_m(self) -> Floats:
        """(states, nodes): the head that makes demand times head least."""
        network, state, most_m3h = self._network, self._state, self._most_m3h[None]
        if not state.demand_m3h.any():
            return np.zeros((1, network.node_count))
        low, high = (
            solve_pipes(network, self._zones, state, put_in, most_m3h - put_in) for put_in in (0 * most_m3h, most_m3h)
        )
        closed = self._zones.is_closed[self._zones.of_node]
        low_m = np.maximum(np.where(closed, -np.inf, low.head_m), network.min_head_m - 1e-4)
        head_m = np.select(
            [state.demand_m3h > 0, state.demand_m3h < 0], [low_m, np.where(closed, np.inf, high.head_m)], 0.0
        )
        return np.where((low.converged & high.converged)[:, None], head_m, np.nan)
