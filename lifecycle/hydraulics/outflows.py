"""Outflows that depend on the pressure: emitters, and demands under Wagner's law. Arrays are (outflows, states).

Each follows Q = C·(H − H₀)^γ between a least and a most flow.

References
----------
[epanet-manual] in docs/references.md, on emitters and on pressure-driven demands.
"""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, column
from lifecycle.hydraulics.circuit import Circuit
from lifecycle.scenario import Scenario

# An outflow at a bound has no slope. It is linearised as if it changed by C over this many metres, which keeps the
# heads of a zone that nothing feeds finite.
_PINNED_OVER_M = 1e4
# Nearer than this to the law, in m, a chord to it would be mostly rounding.
_SHORTEST_CHORD_M = 1e-9
# The tangent is taken no nearer to H₀, where it is level or upright.
_LEAST_PRESSURE_M = 1e-6


class OutflowStep(NamedTuple):
    """An outflow changes by `lack_m3h`, and by `conductance` for each metre that its node rises."""

    lack_m3h: Floats
    conductance: Floats
    # The distance from the law, as a head or a flow, whichever is less.
    error: Floats


class Outflows:
    """The emitters, and after them the demands that yield to a low pressure."""

    def __init__(self, scenario: Scenario, node_index: dict[str, int], elevation_m: Floats, may_draw: Flags) -> None:
        """`may_draw` marks the free nodes that have a demand."""
        emitters, law = [row for row in scenario.emitters if row.node in node_index], scenario.pressure_demand
        self.demand_nodes = np.flatnonzero(may_draw & np.isfinite(elevation_m) & (law is not None))
        self.nodes: Ints = np.array([*(node_index[row.node] for row in emitters), *self.demand_nodes], dtype=int)
        self.count, self.demands = len(self.nodes), slice(len(emitters), None)
        # Each is a link from its node to the datum, which is the last node.
        self.circuit = Circuit(may_draw, self.nodes, np.full(self.count, len(may_draw) - 1))
        self._threshold_m = elevation_m[self.nodes, None]
        self._exponent, self._coefficient = np.ones((2, self.count, 1))
        self._exponent[: len(emitters), 0] = column(emitters, "exponent")
        self._coefficient[: len(emitters), 0] = column(emitters, "flow_m3h")
        self.least_m3h = np.zeros((self.count, 1))
        self.least_m3h[: len(emitters), 0] = [-np.inf if row.backflow else 0.0 for row in emitters]
        if law:
            self._threshold_m[self.demands] += law.min_pressure_m
            self._exponent[self.demands] = law.exponent
            self._coefficient[self.demands] = (law.required_pressure_m - law.min_pressure_m) ** -law.exponent

    def most_m3h(self, demand_m3h: Floats) -> Floats:
        """From the (nodes, states) demands. An inflow does not yield, and an emitter has no limit."""
        most_m3h = np.full((self.count, demand_m3h.shape[1]), np.inf)
        most_m3h[self.demands] = np.maximum(demand_m3h[self.demand_nodes], 0)
        return most_m3h

    def flow_m3h(self, head_m: Floats, most_m3h: Floats) -> Floats:
        """What the law gives at the (nodes, states) heads."""
        pressure_m = head_m[self.nodes] - self._threshold_m
        unbounded_m3h = self._scale_m3h(most_m3h) * np.sign(pressure_m) * np.abs(pressure_m) ** self._exponent
        return np.clip(unbounded_m3h, self.least_m3h, most_m3h)

    def linearised(self, flow_m3h: Floats, head_m: Floats, most_m3h: Floats) -> OutflowStep:
        """Along the chord between the law's points at the present flow and at the present head.

        Unlike a tangent, the chord is finite at no flow and reaches across the bounds.
        """
        scale_m3h, pressure_m = self._scale_m3h(most_m3h), head_m[self.nodes] - self._threshold_m
        lack_m3h = self.flow_m3h(head_m, most_m3h) - flow_m3h
        spare_m = pressure_m - np.sign(flow_m3h) * np.abs(flow_m3h / scale_m3h) ** (1 / self._exponent)
        tangent = self._exponent * scale_m3h * np.maximum(np.abs(pressure_m), _LEAST_PRESSURE_M) ** (self._exponent - 1)
        conductance = np.where(np.abs(spare_m) > _SHORTEST_CHORD_M, lack_m3h / spare_m, tangent)
        least = np.minimum(scale_m3h / _PINNED_OVER_M, tangent)
        return OutflowStep(lack_m3h, np.maximum(conductance, least), np.minimum(np.abs(lack_m3h), np.abs(spare_m)))

    def _scale_m3h(self, most_m3h: Floats) -> Floats:
        """C. That of a demand of nothing only needs to be above 0."""
        return self._coefficient * np.where(np.isinf(most_m3h), 1.0, np.maximum(most_m3h, 1e-9))
