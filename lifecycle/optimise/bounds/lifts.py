"""The least and the most lift that the pipes can ask of each pump, whatever the other pumps do.

Heads in a network of pipes never fall when more water is put in. So the extremes are reached with the other
pumps at rest or at their largest flows, and are found by solving the pipes alone.
"""

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, Solution, State, solve_states
from lifecycle.hydraulics.zones import Zones

# Flows at which each pump's lifts are found, as shares of its largest.
LEVELS = np.linspace(0, 1, 21)


def solve_pipes(network: Network, zones: Zones, state: State, put_in_m3h: Floats, drawn_m3h: Floats) -> Solution:
    """The pipes alone, with (states, pumps) flows put in after each pump and drawn before it.

    Zones without a free surface are left at rest, and their heads mean nothing.
    """
    units, nodes = network.unit_count, np.arange(network.node_count)
    demand_m3h = state.demand_m3h + drawn_m3h @ (network.start[:units, None] == nodes)
    demand_m3h -= put_in_m3h @ (network.end[:units, None] == nodes)
    state = state.replace(demand_m3h=demand_m3h * ~zones.is_closed[zones.of_node])
    return solve_states(network, np.zeros(put_in_m3h.shape), state)


def lift_range_m(
    network: Network, zones: Zones, state: State, most_m3h: Floats, solved: Solution | None = None
) -> Floats:
    """(2, pumps, levels): the least and the most head difference across each pump while it runs.

    `solved` is any solution in this state, which tightens the range in zones without a free surface.
    """
    units = network.unit_count
    start, end = network.start[:units], network.end[:units]
    lowest_m = network.min_head_m if solved is None else _closed_zone_floor_m(network, zones, state, solved)
    ranges_m = np.empty((2, units, len(LEVELS)))
    # A few pumps at a time keep the batch small in large fields.
    for some in np.array_split(np.arange(units), -(-units // 32)):
        pump = some.repeat(len(LEVELS))
        cases = np.arange(len(pump))
        alone_m3h = np.zeros((len(pump), units))
        alone_m3h[cases, pump] = np.outer(most_m3h[some], LEVELS).ravel()
        with_all_m3h = np.where(np.arange(units) == pump[:, None], alone_m3h, most_m3h)
        low = solve_pipes(network, zones, state, alone_m3h, with_all_m3h)
        high = solve_pipes(network, zones, state, with_all_m3h, alone_m3h)
        closed = zones.is_closed[zones.of_node]
        low_m = np.where(closed, lowest_m, np.where(low.converged[:, None], low.head_m, -np.inf))
        high_m = np.where(closed | ~high.converged[:, None], np.inf, high.head_m)
        low_m[:, network.datum] = high_m[:, network.datum] = 0
        ranges_m[0, some] = (low_m[cases, end[pump]] - high_m[cases, start[pump]]).reshape(len(some), -1)
        ranges_m[1, some] = (high_m[cases, end[pump]] - low_m[cases, start[pump]]).reshape(len(some), -1)
    return ranges_m


def _closed_zone_floor_m(network: Network, zones: Zones, state: State, solved: Solution) -> Floats:
    """By node of a zone without a free surface: a head below which no pump that feeds it can be running."""
    floor_m = network.min_head_m.copy()
    head_m, demand_m3h = solved.head_m[0], state.demand_m3h[0]
    for zone in np.flatnonzero(zones.is_closed & ~zones.feeds_on):
        nodes = zones.of_node == zone
        entries = np.unique(network.end[: network.unit_count][zones.target == zone])
        drawing = nodes & (demand_m3h > 0)
        if not drawing.any():
            continue
        # Water runs downhill from a running pump to some node that draws it.
        floor_m[entries] = np.maximum(floor_m[entries], network.min_head_m[drawing].min())
        if len(entries) == 1 and solved.converged[0]:
            # With one entry the flows are fixed, and with them the losses up to every node that draws.
            floor_m[entries] = head_m[entries] + (network.min_head_m - head_m)[drawing].max()
    return floor_m
