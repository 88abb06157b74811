"""Network models: their own controls as the baseline, many tanks, and what comes of a search that finds nothing."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import lifecycle
from lifecycle import NoAnswerError
from lifecycle.formats.scenarios.writer import write_scenario
from lifecycle.optimise.schedule.settings import ScheduleSettings
from tests.cli.harness import run
from tests.epanet_day import epanet_day
from tests.simulate.extended.small_fields import (
    LIFT_M,
    TANK_AREA_M2,
    flow_m3h,
    hourly_tariff,
    keeps_switching_limits,
    power_kw,
    wells_to_tank,
)

pytestmark = pytest.mark.slow
MODELS = Path(__file__).parents[2] / "data" / "epanet"
# Every network then goes to successive linearisation, with no tables and no dynamic programme.
LINEARISED = ScheduleSettings(small_network_links=-100, table_work=0)
# Our water is this much heavier than EPANET's.
WEIGHT = 9.81 / 9.802


def model(name):
    return lifecycle.import_epanet(MODELS / f"{name}.inp").scenario


@pytest.mark.parametrize(
    ("name", "own_cost", "best_known"),
    [("prv-booster", 40.56, 38.48), ("fcv-tank", 54.65, 50.11), ("two-prices", 157.64, 43.97)],
)
def test_a_schedule_is_as_cheap_as_the_best_known_and_replays_in_epanet(name, own_cost, best_known, tmp_path):
    field = model(name)
    found = lifecycle.schedule(field, settings=LINEARISED)
    assert found.baselines["as_controlled"]["cost"] == pytest.approx(WEIGHT * own_cost, rel=1e-3)
    assert found.cost <= WEIGHT * (best_known + 0.005)
    found.schedule.to_csv(tmp_path / "schedule.csv", index=False)
    lifecycle.export_epanet(field, schedule=tmp_path).write(tmp_path / "model.inp")
    day = epanet_day(tmp_path / "model.inp")
    assert day.cost == pytest.approx(found.cost, rel=1e-3)
    assert day.level_m["T1"][-1] > day.level_m["T1"][0] - 1e-3


def test_a_negative_pressure_is_named():
    found = lifecycle.schedule(model("negative-pressure"), hours=2, settings=LINEARISED)
    assert any("HILL" in warning and "negative" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("seed", "starts", "run_h", "per_kw", "within"), [(0, 9, 1, 0, 1e-6), (1, 1, 1, 0, 0.02), (2, 2, 2, 0.3, 2e-3)]
)
def test_four_tanks_come_near_brute_force(seed, starts, run_h, per_kw, within):
    """Each tank has a well of its own, so only the demand charge joins them."""
    prices, shutoffs_m, steps = np.random.default_rng(seed).uniform(0.05, 0.3, 7), [45, 50, 55, 60], 7
    every = np.array(list(product([False, True], repeat=steps)))
    may_switch = np.array([keeps_switching_limits(on, starts, run_h) for on in every.tolist()])
    costs, powers_kw = [], []
    for shutoff_m in shutoffs_m:
        level_m, allowed, by_step = np.full(len(every), 2.5), may_switch.copy(), []
        for on in every.T:
            by_step.append(power_kw(flow := on * flow_m3h(shutoff_m, LIFT_M + level_m), LIFT_M + level_m))
            level_m = level_m + (flow - 25) / TANK_AREA_M2
            allowed &= (level_m >= 1) & (level_m <= 4)
        powers_kw.append(np.transpose(by_step)[allowed & (level_m >= 2.5)])
        costs.append(powers_kw[-1] @ prices)
    if per_kw:
        total_kw = sum(kw.reshape(*[1] * k, -1, *[1] * (3 - k), steps) for k, kw in enumerate(powers_kw))
        least = (total_kw @ prices + per_kw * total_kw.max(axis=-1)).min()
    else:
        least = sum(map(min, costs))

    one = wells_to_tank(shutoffs_m, 25, level_m=2.5)
    field = one.replace(
        wells=[well.replace(node=f"T{k}") for k, well in enumerate(one.wells)],
        tanks=[one.tanks[0].replace(node=f"T{k}") for k in range(4)],
        pipes=[one.pipes[0].replace(id=f"P{k}", from_node=f"T{k}", to_node=f"N{k}") for k in range(4)],
        nodes=[one.nodes[0].replace(id=f"N{k}") for k in range(4)],
        tariff=hourly_tariff(prices, demand_charge_per_kw=per_kw),
        schedule={"max_starts": starts, "min_run_minutes": 60 * run_h},
    )
    assert lifecycle.schedule(field, hours=steps, settings=LINEARISED).cost == pytest.approx(least, rel=within)


def test_controls_that_no_hourly_schedule_can_match_are_the_answer(tmp_path):
    # The tank holds 15 m³, so an hour of running overfills it and an hour of rest empties it.
    field = wells_to_tank([50], 30, level_m=1.5).replace_rows("tanks", {"top": {"diameter_m": 2.5}})
    switches = [{"status": "open", "below_m": 1.5}, {"status": "closed", "above_m": 3.5}]
    field = field.replace(controls=[{"link": "W0", "node": "top", **switch} for switch in switches])
    folder = write_scenario(field, tmp_path / "field")
    summary = run("schedule", folder, "--hours", 2, "--json", "--out", tmp_path / "o").json
    assert summary["follows_controls"] and summary["cost"] == summary["baselines"]["as_controlled"]["cost"]
    lifecycle.export_epanet(field, schedule=tmp_path / "o").write(tmp_path / "model.inp")
    assert epanet_day(tmp_path / "model.inp", hours=2).cost == pytest.approx(summary["cost"], rel=1e-2)


def test_a_failed_search_claims_no_proof_and_gives_the_nearest_schedule():
    with pytest.raises(NoAnswerError, match=r"does not prove.*With every pump running") as failure:
        lifecycle.schedule(wells_to_tank([50], 80), hours=2, settings=LINEARISED)
    nearest = failure.value.nearest
    assert nearest.speeds.tolist() == [[1], [1]] and not nearest.keeps_limits
    assert ["tank top ends" in breach["message"] for breach in nearest.breaches] == [True]


def test_a_time_limit_that_has_passed_leaves_the_controls_in_whole_steps():
    found = lifecycle.schedule(model("fcv-tank"), time_limit_s=1e-6, settings=LINEARISED)
    assert found.status == "time limit" and found.cost <= found.baselines["as_controlled"]["cost"]
