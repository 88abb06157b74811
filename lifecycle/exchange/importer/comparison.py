"""EPANET's own flows at the starting time, to check an imported scenario against."""

from typing import NamedTuple

import numpy as np

from lifecycle.exchange.toolkit import Project
from lifecycle.hydraulics import network_of, solve_states
from lifecycle.scenario import Scenario

_ACCURACY, _TRIALS = 1e-5, 200
# Differences in smaller flows are measured against this one.
_SMALL_FLOW_M3H = 1.0


class Agreement(NamedTuple):
    """The pump whose flow differs most between the scenario and EPANET."""

    pump: str
    flow_m3h: float
    epanet_flow_m3h: float
    difference_pct: float


def pump_flows(project: Project, speeds: dict[int, float]) -> list[float] | None:
    """In the file's units, for pumps by index, without controls and speed patterns. None if EPANET finds none."""
    api = project.api
    for control in range(project.getcount(api.CONTROLCOUNT), 0, -1):
        project.deletecontrol(control)
    project.setoption(api.ACCURACY, _ACCURACY)
    project.setoption(api.TRIALS, _TRIALS)
    project.initH(api.INITFLOW)
    for index, speed in speeds.items():
        project.setlinkvalue(index, api.LINKPATTERN, 0)
        project.setlinkvalue(index, api.SETTING, speed)
    try:
        project.runH()
    except Exception:  # The toolkit raises nothing more specific.
        return None
    if project.getstatistic(api.ITERATIONS) > _TRIALS:
        return None
    return [max(project.getlinkvalue(index, api.FLOW), 0.0) for index in speeds]


def agreement(scenario: Scenario, speeds: dict[str, float], epanet_m3h: dict[str, float]) -> Agreement | None:
    if not epanet_m3h:
        return None
    network = network_of(scenario)
    solution = solve_states(network, np.array([speeds[name] for name in network.unit_ids]), tank_limits=True)
    ours, theirs = solution.flow_m3h[0], np.array([epanet_m3h[name] for name in network.unit_ids])
    differences_pct = 100 * np.abs(ours - theirs) / np.maximum(np.maximum(ours, theirs), _SMALL_FLOW_M3H)
    worst = differences_pct.argmax()
    return Agreement(network.unit_ids[worst], *map(float, (ours[worst], theirs[worst], differences_pct[worst])))
