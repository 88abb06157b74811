"""EPANET's own flows at the starting time, to check an import or an export against."""

from collections.abc import Iterable
from typing import NamedTuple

from lifecycle.exchange.toolkit import Project

_ACCURACY, _TRIALS = 1e-5, 200
# Differences in smaller flows are measured against this one.
_SMALL_FLOW_M3H = 1.0
_TOLERATED_PCT = 0.5


class Agreement(NamedTuple):
    """The pump whose flow differs most between the scenario and EPANET."""

    pump: str
    flow_m3h: float
    epanet_flow_m3h: float
    difference_pct: float


def run_all_pumps(project: Project, speeds: dict[int, float]) -> None:
    """Have the pumps, by index, start at these speeds, whatever the file's controls and patterns say."""
    api = project.api
    for control in range(project.getcount(api.CONTROLCOUNT), 0, -1):
        project.deletecontrol(control)
    for index, speed in speeds.items():
        project.setlinkvalue(index, api.LINKPATTERN, 0)
        project.setlinkvalue(index, api.INITSTATUS, api.OPEN)
        project.setlinkvalue(index, api.INITSETTING, speed)


def pump_flows(project: Project, pumps: Iterable[int]) -> list[float] | None:
    """At the starting time, in the file's units, for pumps by index. None if EPANET finds no solution."""
    api = project.api
    project.setoption(api.ACCURACY, _ACCURACY)
    project.setoption(api.TRIALS, _TRIALS)
    project.initH(api.INITFLOW)
    try:
        project.runH()
    except Exception:  # The toolkit raises nothing more specific.
        return None
    if project.getstatistic(api.ITERATIONS) > _TRIALS:
        return None
    return [max(project.getlinkvalue(index, api.FLOW), 0.0) for index in pumps]


def agreement(ours_m3h: dict[str, float], epanet_m3h: dict[str, float]) -> Agreement | None:
    """From the pumps' flows by id; None where EPANET gave none."""
    pumps = []
    for name, theirs in epanet_m3h.items():
        ours = ours_m3h[name]
        pumps.append(Agreement(name, ours, theirs, 100 * abs(ours - theirs) / max(ours, theirs, _SMALL_FLOW_M3H)))
    return max(pumps, key=lambda pump: pump.difference_pct, default=None)


def disagreement(worst: Agreement | None) -> list[str]:
    """A warning, if one is due."""
    if worst is None or worst.difference_pct <= _TOLERATED_PCT:
        return []
    flows = f"{worst.flow_m3h:.1f} m³/h in the scenario and {worst.epanet_flow_m3h:.1f} in EPANET"
    return [f"Pump {worst.pump} gives {flows}. See what was left out or approximated."]
