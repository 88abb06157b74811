"""Long horizons, larger layouts, and the ways in which a schedule can end."""

import signal
from functools import partial

import numpy as np
import pytest

import lifecycle
from lifecycle import InputError, NoAnswerError
from lifecycle.optimise.schedule.problem import SchedulingProblem
from lifecycle.optimise.schedule.search import rolling_horizon
from lifecycle.optimise.schedule.settings import ScheduleSettings, StoppingRule
from lifecycle.optimise.schedule.stations.decomposition import stations_of
from lifecycle.simulate.extended import Conditions
from lifecycle.simulate.extended.stepping import run_step
from lifecycle.simulate.extended.switching import Switching
from lifecycle.simulate.horizon import Horizon
from tests.fields import random_field
from tests.simulate.extended.small_fields import (
    flow_m3h,
    hourly_tariff,
    keeps_switching_limits,
    power_kw,
    wells_to_storage,
    wells_to_tank,
)

NIGHT_AND_DAY = [0.05] * 7 + [0.2] * 17
# These fields are small enough to be solved whole, and what is tested does not need the last per cent.
QUICK = ScheduleSettings(one_window_binaries=0, window=StoppingRule(0.05, 1), trials_per_mode=100, solving_work=20_000)
rolled = partial(lifecycle.schedule, settings=QUICK)


def test_a_rolling_horizon_fills_up_for_dear_days_that_no_window_sees():
    tariff = {"price_per_kwh": 0.3, "periods": [{"from": "00:00", "to": "24:00", "price_per_kwh": 0.1, "days": "fri"}]}
    field = wells_to_storage([50], flow_m3h(50) / 4, storage={"volume_m3": 3000, "initial_m3": 0}, tariff=tariff)
    found = rolled(field, start="2027-01-01", hours=96, settings=ScheduleSettings(one_window_binaries=0))
    assert found.cost == pytest.approx(24 * 0.1 * power_kw(flow_m3h(50)))


@pytest.mark.slow
def test_switching_limits_hold_across_windows():
    limits = {"max_starts": 2, "min_run_minutes": 240, "min_rest_minutes": 180}
    prices = np.random.default_rng(1).uniform(0.05, 0.3, 24)
    found = rolled(wells_to_storage([45, 60], 70, prices, {"volume_m3": 600}, schedule=limits), hours=52)
    assert all(keeps_switching_limits(on, 2, 4, 3, repeats=False) for on in found.speeds.T > 0)
    stored_m3 = 300 + np.cumsum(found.speeds @ flow_m3h(np.array([45, 60])) - 70)
    assert stored_m3.min() >= 0 and stored_m3.max() <= 600 and stored_m3[-1] >= 300
    assert found.cost < found.baseline["cost"]


@pytest.mark.slow
def test_each_billing_month_pays_for_its_own_peak():
    demand = {"flow_m3h": 60, "monthly": [1, 2] + [1] * 10}
    tariff = hourly_tariff(NIGHT_AND_DAY, demand_charge_per_kw=50)
    field = wells_to_storage([50, 50, 50], 0, storage={"volume_m3": 900}, demand=demand, tariff=tariff)
    found = rolled(field, start="2027-01-30", hours=96)
    assert found.speeds.sum(axis=1).reshape(2, -1).max(axis=1).tolist() == [1, 2]
    assert found.demand_cost == pytest.approx(50 * 3 * power_kw(flow_m3h(50)))


@pytest.mark.slow
def test_many_wells_with_drives_keep_every_limit_near_the_bound():
    field = random_field(1, 8, drives=0.5, limits=True, interference=True)
    field = field.replace(tariff=hourly_tariff(NIGHT_AND_DAY[4:]), storage={"volume_m3": 1000})
    found = lifecycle.schedule(field, hours=8, max_starts=1)
    solved = lifecycle.solve_many(field, found.speeds)
    assert found.energy_kwh == pytest.approx(solved.power_kw.sum())
    stored_m3 = 500 + np.cumsum(solved.flow_m3h.sum(axis=1) - field.demand.flow_m3h)
    assert stored_m3.min() > -1e-3 and stored_m3.max() < 1000 + 1e-3 and stored_m3[-1] > 500 - 1e-3
    assert (solved.drawdown_m <= np.array([well.max_drawdown_m for well in field.wells]) + 1e-4)[found.speeds > 0].all()
    assert all(keeps_switching_limits(on, 1) for on in found.speeds.T > 0)
    assert 0 < found.gap < 0.04


def test_stations_add_up_to_the_network():
    field = lifecycle.load("two-lift")
    conditions = Conditions.of(field, Horizon.of(field))
    speeds, volume_m3 = np.array([[1, 0, 1, 0.95, 1]]), conditions.stores.start_m3
    parts = [
        run_step(station.conditions, 8, speeds[:, station.units], volume_m3, hold_levels=True).inflow_m3h
        for station in stations_of(
            SchedulingProblem(conditions, Switching.of(conditions.network, conditions.horizon), True)
        )
    ]
    assert len(parts) == 2
    assert sum(parts) == pytest.approx(run_step(conditions, 8, speeds, volume_m3, hold_levels=True).inflow_m3h)


@pytest.mark.slow
def test_two_lifts_deliver_what_the_town_draws_and_repeat_exactly():
    settings = ScheduleSettings(solving_work=50_000)
    found, again = (lifecycle.schedule(lifecycle.load("two-lift"), hours=8, settings=settings) for _ in range(2))
    assert np.array_equal(found.speeds, again.speeds)
    gained_m3 = found.run.stored_m3[-1] - found.run.stored_m3[0]
    assert gained_m3.min() > -1e-4
    assert found.volume_m3 - gained_m3.sum() == pytest.approx(110 * 5.4, abs=0.2)


def test_a_vast_tank_takes_the_demand_as_an_outlet():
    field = wells_to_tank([50], 0, demand={"flow_m3h": 20}, storage={"volume_m3": 400})
    found = lifecycle.schedule(field.replace_rows("tanks", {"top": {"diameter_m": 5000}}), hours=6)
    assert found.volume_m3 == pytest.approx(2 * flow_m3h(50, 32))
    assert any("taken as an outlet" in warning for warning in found.warnings)


@pytest.mark.slow
def test_a_tank_that_cannot_be_kept_from_filling_is_shut_off_with_a_warning():
    field = wells_to_tank([90], 20, level_m=4).replace_rows("wells", {"W0": {"node": "town"}})
    found = lifecycle.schedule(field, hours=2)
    assert found.run.level_m[-1, 0] == pytest.approx(4)
    assert any("shut_full_tanks" in warning for warning in found.warnings)


def test_a_drive_brings_a_tank_that_began_full_back_to_its_brim():
    found = lifecycle.schedule(wells_to_tank([50], 30, [0.2, 0.1], level_m=4, drives=True), hours=2)
    assert found.run.level_m[-1, 0] == pytest.approx(4, abs=1.001e-3)
    assert found.volume_m3 == pytest.approx(60 + np.diff(found.run.stored_m3[[0, -1], 0])[0], abs=1e-3)


@pytest.mark.slow
def test_an_aged_field_takes_more_energy():
    field = wells_to_storage([60], 50, drives=True).replace_rows("wells", {"W0": {"level_decline_m_per_year": 1}})
    assert lifecycle.schedule(field, hours=1, month=60).energy_kwh == pytest.approx(power_kw(50, 35))


def test_a_time_limit_gives_a_schedule_that_keeps_the_limits():
    field = wells_to_storage([45, 60], 70, NIGHT_AND_DAY, {"volume_m3": 600})
    found = rolled(field, hours=72, max_starts=3, time_limit_s=1e-6)
    assert found.status == "time limit" and any("best schedule so far" in warning for warning in found.warnings)
    assert found.run.breach is None and found.run.end_breach is None and max(found.starts.values()) <= 3
    assert found.lower_bound_cost <= found.cost


def test_ctrl_c_gives_the_best_so_far(monkeypatch):
    def choose_and_interrupt(*arguments):
        signal.raise_signal(signal.SIGINT)
        return choose(*arguments)

    choose = rolling_horizon.choose_modes
    monkeypatch.setattr(rolling_horizon, "choose_modes", choose_and_interrupt)
    found = rolled(wells_to_storage([45, 60], 70, NIGHT_AND_DAY, {"volume_m3": 600}), hours=72)
    assert found.status == "interrupted"
    assert found.volume_m3 >= 70 * 72


@pytest.mark.parametrize(
    ("field", "words"),
    [
        # 200 m³ last for 2.5 hours at 80 m³/h more than the well gives.
        (wells_to_storage([50], flow_m3h(50) + 80, storage={"volume_m3": 400}), "01 02:30 .step 2.: the storage falls"),
        (wells_to_storage([50], flow_m3h(50) + 1, storage={"volume_m3": 400}), "storage ends 24 m³ lower"),
        (
            wells_to_storage([50], 0, demand={"flow_m3h": 50, "hourly": [1] * 9 + [2] * 15}),
            "09:00.*less than the demand",
        ),
        (wells_to_storage([50], 30, storage={"volume_m3": 20}), "overflows|reserve_m3"),
        (wells_to_storage([50], 30, storage={"volume_m3": 400}, schedule={"max_starts": 0}), "loosen max_starts"),
        (wells_to_tank([50], 150), "tank top runs empty"),
        (
            wells_to_tank([50], 30).replace_rows("nodes", {"town": {"min_pressure_m": 40}}),
            "00:00 .step 0.: town: pressure 31.99 m is below min_pressure_m",
        ),
    ],
)
@pytest.mark.slow
def test_no_schedule_names_the_limit_and_the_time(field, words):
    with pytest.raises(NoAnswerError, match=words):
        rolled(field)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"objective": "cots"}, "Did you mean 'cost'"),
        ({"tariff": {}}, {}, "--objective energy"),
        ({"demand": {}}, {}, "Nothing draws any water"),
        ({}, {"hours": 0}, "not a horizon"),
    ],
)
def test_bad_input_is_refused(changes, options, words):
    with pytest.raises(InputError, match=words):
        lifecycle.schedule(wells_to_storage([50], 30).replace(**changes), **options)
