"""Random day schedules of Anytown and van Zyl, in the extended-period simulation and in EPANET."""

import numpy as np

from lifecycle.exchange.importer.model_import import import_epanet
from lifecycle.simulate.extended import Conditions, simulate
from lifecycle.simulate.horizon import Horizon
from tests.benchmarks.harness import Row, public_file
from tests.simulate.extended.epanet_replay import ANYTOWN, VAN_ZYL, replay_in_epanet

SCHEDULES = 100
LEVEL_M, COST_SHARE = 0.01, 0.002


def run():
    yield from _compare("Anytown", public_file(ANYTOWN), (0.33, 0.6))
    yield from _compare("van Zyl", public_file(VAN_ZYL), (0.15, 0.6))


def _compare(name, path, shares_on):
    field, rng = import_epanet(path).scenario, np.random.default_rng(0)
    conditions, cases = Conditions.of(field, Horizon.of(field)), []
    for _ in range(SCHEDULES):
        speeds = 1.0 * (rng.random((24, len(field.units))) < rng.uniform(*shares_on))
        theirs = replay_in_epanet(path, dict(zip((unit.id for unit in field.units), speeds.T, strict=True)))
        if theirs.warned or theirs.unexplained_m > LEVEL_M / 5:
            continue
        ours = simulate(conditions, speeds)
        level_m = np.transpose([theirs.level_m[tank.node] for tank in field.tanks])
        fills = np.isclose(level_m, conditions.network.tank_max_level_m, atol=1e-3, rtol=0).any()
        empties = np.isclose(level_m, conditions.network.tank_min_level_m, atol=1e-3, rtol=0).any()
        cases.append((np.abs(ours.level_m - level_m).max(), abs(ours.cost / theirs.cost - 1), fills, empties))
    apart_m, share, fills, empties = np.transpose(cases)
    agree = (apart_m <= LEVEL_M) & (share <= COST_SHARE)
    measured = (
        f"{agree.sum()} of {len(cases)} agree; at worst {1e3 * apart_m.max():.1f} mm and {100 * share.max():.2f} %; "
        f"a tank fills in {fills.sum():.0f} and empties in {empties.sum():.0f}"
    )
    yield Row(name, measured, "within 10 mm and 0.2 %", bool(agree.all()))
    yield Row(f"{name}, left out", f"{SCHEDULES - len(cases)}, in which EPANET warns or loses water")
