"""What each link does in a solution, in EPANET's terms. Arrays are (states, links)."""

from enum import IntEnum

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.network import Network
from lifecycle.hydraulics.solution import Solution
from lifecycle.hydraulics.state import State
from lifecycle.hydraulics.valves import NOTICEABLE_M


class LinkStatus(IntEnum):
    """The statuses that a rule can test."""

    # By its setting, against a reverse flow, or by a tank that is full or empty.
    CLOSED = 0
    OPEN = 1
    # A valve that follows its setting.
    ACTIVE = 2


def link_statuses(network: Network, solution: Solution, state: State) -> Ints:
    """The `LinkStatus` of every link."""
    status = np.full(solution.link_flow_m3h.shape, LinkStatus.OPEN.value)
    equations, valves, gated = Equations(network, solution.speed, state, True), network.valves, network.gated_count
    flow_m3h = solution.link_flow_m3h.T
    push_m = equations.head_drop_m(solution.head_m.T) - equations.losses(flow_m3h).head_m
    if valves.count:
        active = np.isfinite(equations.link_setting) & np.ones(len(solution), dtype=bool)
        active[valves.regulators] &= push_m[valves.regulator_links] > NOTICEABLE_M
        status[:, valves.links][active.T] = LinkStatus.ACTIVE
    barred_m = np.where(push_m[:gated] > 0, equations.forward_m, equations.backward_m)
    closed = np.isinf(equations.forward_m) & np.isinf(equations.backward_m)
    closed |= (flow_m3h[:gated] == 0) & np.isinf(barred_m) & (np.abs(push_m[:gated]) > NOTICEABLE_M)
    if valves.regulators.size:
        links = valves.regulator_links
        closed[links] |= (flow_m3h[links] == 0) & (_miss_m(equations, solution) > NOTICEABLE_M)
    status[:, :gated][closed.T] = LinkStatus.CLOSED
    return status


def overridden_valves(network: Network, solution: Solution, state: State) -> Flags:
    """By regulator: it stands open and misses its setting, because the water has no other way."""
    miss_m = _miss_m(Equations(network, solution.speed, state), solution)
    return (miss_m.T > NOTICEABLE_M) & (solution.link_flow_m3h[:, network.valves.regulator_links] > 0)


def _miss_m(equations: Equations, solution: Solution) -> Floats:
    return -equations.margin_m(solution.head_m.T, solution.link_flow_m3h.T)
