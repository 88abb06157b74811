import numpy as np
import pytest

from lifecycle import InputError
from lifecycle.simulate.extended import Conditions, simulate
from lifecycle.simulate.extended.triggered import level_triggered
from lifecycle.simulate.horizon import Horizon
from tests.simulate.extended.epanet_replay import ANYTOWN, VAN_ZYL, replay_in_epanet
from tests.simulate.extended.small_fields import (
    LIFT_M,
    TANK_AREA_M2,
    flow_m3h,
    hourly_tariff,
    power_kw,
    wells_to_storage,
    wells_to_tank,
)


def run(field, speeds, start=None):
    speeds = np.reshape(speeds, (len(speeds), -1))
    return simulate(Conditions.of(field, Horizon.of(field, start, len(speeds))), speeds)


@pytest.mark.parametrize("minutes", [60, 15])
def test_levels_move_once_in_each_hydraulic_step(minutes):
    field = wells_to_tank([50], 40, [0.1, 0.3], clock={"hydraulic_step_minutes": minutes})
    level_m, cost = 2.0, 0.0
    for price in np.repeat([0.1, 0.3], 60 // minutes):
        flow = flow_m3h(50, LIFT_M + level_m)
        cost += price * power_kw(flow, LIFT_M + level_m) * minutes / 60
        level_m += (flow - 40) / TANK_AREA_M2 * minutes / 60
    replay = run(field, [1, 1])
    assert replay.level_m[-1, 0] == pytest.approx(level_m)
    assert replay.cost == pytest.approx(cost)
    assert replay.breach is None


def test_a_tank_that_empties_is_a_breach_at_that_moment():
    breach = run(wells_to_tank([50], 50), [0, 0, 0]).breach
    assert breach.elapsed_h == pytest.approx(TANK_AREA_M2 / 50)
    assert "tank top runs empty" in breach.message


def test_a_tank_just_above_its_floor_gives_no_free_water():
    replay = run(wells_to_tank([50], 50, level_m=1.00002), [0])
    assert replay.breach.elapsed_h < 1e-3


def test_a_tank_may_begin_at_its_floor_if_it_is_filled_at_once():
    field = wells_to_tank([50], 50, level_m=1)
    assert run(field, [1]).level_m[1, 0] == pytest.approx(1 + (flow_m3h(50, LIFT_M + 1) - 50) / TANK_AREA_M2)
    assert run(field, [1]).breach is None
    assert run(field, [0, 1]).breach.elapsed_h < 1e-3


def test_a_pump_stops_delivering_when_its_tank_fills():
    replay = run(wells_to_tank([50], 0, level_m=3.5), [1])
    assert replay.volume_m3 == pytest.approx(0.5 * TANK_AREA_M2)
    assert replay.breach.elapsed_h == pytest.approx(0.5 * TANK_AREA_M2 / flow_m3h(50, LIFT_M + 3.5))


def test_a_tank_may_not_stand_full_while_pumps_run_on_unless_a_valve_is_meant_to_shut_it():
    field = wells_to_tank([50], 20, level_m=3.9).replace_rows("wells", {"W0": {"node": "town"}})
    assert "tank top is full" in run(field, [1]).breach.message
    replay = run(field.replace(schedule={"shut_full_tanks": True}), [1, 1])
    assert replay.breach is None and replay.flow_m3h[1, 0] == pytest.approx(20)


def test_patterns_that_move_within_a_step_are_followed():
    pattern = {"id": "use", "factors": [1, 2, 0], "step_minutes": 40}
    field = wells_to_tank([50], 9, patterns=[pattern]).replace_rows("nodes", {"town": {"pattern": "use"}})
    assert -np.diff(run(field, [0, 0]).stored_m3[:, 0]) == pytest.approx([12, 6])


def test_storage_is_drawn_by_the_hour_and_season_of_the_date():
    demand = {"flow_m3h": 10, "hourly": [1, 2, 3] * 8, "monthly": [1] * 6 + [2] + [1] * 5}
    field = wells_to_storage([50], 0, storage={"volume_m3": 1000}, demand=demand)
    replay = run(field, [0, 0, 1], start="2027-06-30T22:00")
    assert np.diff(replay.stored_m3[:, 0]) == pytest.approx([-20, -30, flow_m3h(50) - 20])


def test_the_hour_that_the_clocks_repeat_is_drawn_twice():
    demand = {"flow_m3h": 1, "hourly": list(range(24))}
    tariff = hourly_tariff([], timezone="Europe/Berlin")
    field = wells_to_storage([50], 0, storage={"volume_m3": 1000}, demand=demand, tariff=tariff)
    assert -np.diff(run(field, [0] * 5, start="2025-10-26").stored_m3[:, 0]) == pytest.approx([0, 1, 2, 2, 3])


def test_storage_needs_an_outlet_to_stand_behind():
    with pytest.raises(InputError, match="No pump delivers to an outlet"):
        run(wells_to_tank([50], 10, storage={"volume_m3": 100}), [0])


def test_level_switches_start_low_and_stop_high():
    field = wells_to_storage([50], 30, storage={"volume_m3": 1000, "initial_m3": 700})
    baseline = level_triggered(Conditions.of(field, Horizon.of(field, hours=24)))
    # 580 m³ after four hours is below 60 %; eight hours at 48 m³/h net then pass 90 % in the seventh.
    assert baseline.speeds[:12, 0].tolist() == [0] * 4 + [1] * 7 + [0]


def test_without_storage_the_baseline_runs_the_fewest_wells_in_table_order():
    field = wells_to_storage([50, 50, 50], 0, demand={"flow_m3h": 50, "hourly": [1, 4, 2] * 8})
    baseline = level_triggered(Conditions.of(field, Horizon.of(field, hours=3)))
    assert baseline.speeds.tolist() == [[1, 0, 0], [1, 1, 1], [1, 1, 0]]


@pytest.mark.parametrize(
    ("name", "hours_on", "limit"),
    [
        (ANYTOWN, [range(24), range(7, 15), []], None),
        (ANYTOWN, [range(24), range(16), []], "max_level_m"),
        (ANYTOWN, [range(1, 24), range(2, 6), range(12, 15)], "min_level_m"),
        (VAN_ZYL, [range(24), range(1, 2), range(15, 22)], "max_level_m"),
        (VAN_ZYL, [[0, *range(10, 24)], range(10, 24), range(10, 24)], "min_level_m"),
    ],
)
def test_agrees_with_epanet(public, name, hours_on, limit):
    pytest.importorskip("epanet")
    from lifecycle.exchange.importer.model_import import import_epanet

    field = import_epanet(public / name).scenario
    speeds = np.transpose([np.isin(np.arange(24), hours) for hours in hours_on]).astype(float)
    ours = run(field, speeds)
    theirs = replay_in_epanet(public / name, dict(zip((unit.id for unit in field.units), speeds.T, strict=True)))
    assert ours.level_m == pytest.approx(np.transpose([theirs.level_m[tank.node] for tank in field.tanks]), abs=0.01)
    assert ours.cost == pytest.approx(theirs.cost, rel=0.002)
    assert limit is None or np.isclose(ours.level_m, [getattr(tank, limit) for tank in field.tanks], rtol=0).any()
