"""What a user must be told about solved states, in words."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags
from lifecycle.errors import NoAnswerError
from lifecycle.hydraulics import Network, Outcome, Solution, State, Status
from lifecycle.hydraulics.newton import STRANDED_HEAD_M
from lifecycle.simulate.limits import TOLERANCE, cannot_start, limits

_STOPPED = {
    Status.CANNOT_LIFT: "the pump cannot lift against the head, and delivers nothing.",
    Status.DRY: "the well runs dry, and delivers nothing. Fit a smaller pump or slow it.",
    Status.BLOCKED: "the water has nowhere to go, and the pump delivers nothing.",
}


class Finding(NamedTuple):
    """The first state of a batch in which a pump or a node breaks a limit."""

    state: int
    id: str
    limit: str
    message: str


def findings(network: Network, solution: Solution, state: State) -> list[Finding]:
    """Each broken limit and each pump in trouble, once, in the order of the states."""
    found = [
        Finding(row, limit.ids[item], limit.name, limit.describe(row, item))
        for limit in limits(network, solution, state)
        for row, item in _firsts(limit.margin < -TOLERANCE)
    ]
    troubles = [(status.label, text, solution.status == status) for status, text in _STOPPED.items()]
    troubles += [
        (
            "cannot start",
            "the pump can run, but could not start against this head. Start it before its neighbours.",
            cannot_start(network, solution, state),
        ),
        (
            "beyond curve",
            "the flow lies beyond the pump's head points, where the curve is extended as a straight line.",
            _beyond_points(network, solution, state),
        ),
    ]
    for name, text, happens in troubles:
        for row, unit in _firsts(happens):
            found.append(Finding(row, network.unit_ids[unit], name, f"{network.unit_ids[unit]}: {text}"))
    return sorted(found)


def require_solved(network: Network, solution: Solution, row: int = 0, when: str = "") -> None:
    """Raise the reason why a state has no solution, if it has none."""
    if solution.outcome[row] == Outcome.DEMAND_CUT_OFF:
        nodes = [network.node_ids[node] for node in np.flatnonzero(np.abs(solution.head_m[row]) > STRANDED_HEAD_M)]
        listed = ", ".join(nodes[:5]) + (f" and {len(nodes) - 5} more" if len(nodes) > 5 else "")
        raise NoAnswerError(
            f"No water reaches the demand{when} in the part of the network with {listed}. "
            "Switch on a pump that feeds it, or connect it to a tank or an outlet."
        )
    if solution.outcome[row] == Outcome.NO_CONVERGENCE:
        raise NoAnswerError(
            f"The hydraulics did not converge{when}. Look for a pump curve that rises again at large flows, "
            "or for outlets or tanks joined with no resistance between them."
        )


def _firsts(happens: Flags) -> list[tuple[int, int]]:
    return [(int(happens[:, item].argmax()), int(item)) for item in np.flatnonzero(happens.any(axis=0))]


def _beyond_points(network: Network, solution: Solution, state: State) -> Flags:
    ranges_m3h = np.array([network.pumps.tabulated_range_m3h(model) for model in range(len(network.pumps.rows))])
    first_m3h, last_m3h = ranges_m3h.reshape(-1, 2).T[:, state.model]
    running = solution.flow_m3h > 0
    rated_m3h = solution.flow_m3h / np.where(running, solution.speed, 1.0)
    return running & ((rated_m3h < first_m3h) | (rated_m3h > last_m3h))
