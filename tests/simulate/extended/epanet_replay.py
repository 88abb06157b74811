"""Runs hourly pump speeds in EPANET's own toolkit, on a model file as it was published."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

ANYTOWN = "anytown/any-town.inp"
VAN_ZYL = "van-zyl/van_zyl.inp"
ANYTOWN_PRESSURES_M = {"55": 42, "90": 51, "170": 30}


class Replay(NamedTuple):
    cost: float
    # By id: the level at each full hour, and the lowest pressure at any time.
    level_m: dict
    least_pressure_m: dict
    warned: bool
    # The most by which a level fails to follow from the flows: EPANET can overfill or overdraw a tank unnoticed.
    unexplained_m: float


def replay_in_epanet(path, speeds):
    """`speeds` holds a list for each pump id, from the model's starting time."""
    from epanet import toolkit as en

    project = en.createproject()
    with TemporaryDirectory() as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        en.open(project, str(path), str(Path(scratch) / "report.txt"), "")
        pumps = [en.getlinkindex(project, name) for name in speeds]
        shift = en.gettimeparam(project, en.PATTERNSTART) // 3600
        for pump, row in zip(pumps, speeds.values(), strict=True):
            pattern = int(en.getlinkvalue(project, pump, en.LINKPATTERN))
            for period, speed in enumerate(np.roll(row, shift), start=1):
                en.setpatternvalue(project, pattern, period, float(speed))
        nodes = {en.getnodeid(project, node): node for node in range(1, en.getcount(project, en.NODECOUNT) + 1)}
        tanks = {name: node for name, node in nodes.items() if en.getnodetype(project, node) == en.TANK}
        level_m, least_m, cost, lasts_s = {name: [] for name in tanks}, dict.fromkeys(nodes, np.inf), 0.0, 1
        rise_m = np.zeros(len(tanks))
        en.openH(project)
        en.initH(project, 0)
        while lasts_s:
            now_s = en.runH(project)
            for name, node in nodes.items():
                above_m = en.getnodevalue(project, node, en.HEAD) - en.getnodevalue(project, node, en.ELEVATION)
                least_m[name] = min(least_m[name], above_m)
                if name in tanks and now_s % 3600 == 0:
                    level_m[name].append(above_m)
            per_hour = sum(_cost_per_hour(en, project, pump, (now_s // 3600 + shift) % 24) for pump in pumps)
            rates = [_rise_m_s(en, project, node) for node in tanks.values()]
            lasts_s = en.nextH(project)
            rise_m += np.multiply(rates, lasts_s)
            cost += per_hour * lasts_s / 3600
        en.close(project)
    en.deleteproject(project)
    unexplained_m = np.abs(rise_m - [levels[-1] - levels[0] for levels in level_m.values()]).max()
    return Replay(cost, level_m, least_m, bool(caught), unexplained_m)


def _rise_m_s(en, project, tank):
    per_m3_s = {en.LPS: 1e3, en.CMH: 3600}[en.getflowunits(project)]
    return (
        en.getnodevalue(project, tank, en.DEMAND)
        / per_m3_s
        / (np.pi * en.getnodevalue(project, tank, en.TANKDIAM) ** 2 / 4)
    )


def _cost_per_hour(en, project, pump, hour):
    factor = en.getpatternvalue(project, int(en.getlinkvalue(project, pump, en.PUMP_EPAT)), hour + 1)
    return en.getlinkvalue(project, pump, en.ENERGY) * en.getlinkvalue(project, pump, en.PUMP_ECOST) * factor
