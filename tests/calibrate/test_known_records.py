"""Made-up records of each kind that are easy to misread, against the values from which they were made."""

from pathlib import Path

import numpy as np
import pytest

import lifecycle
from lifecycle.design.kinds import run_design
from tests.calibrate import synthetic

RECORDS = Path(__file__).parents[1] / "data" / "records"
FIELD = RECORDS / "field"


def test_a_time_rounded_past_the_end_of_its_step_stays_in_that_step(calibrate):
    columns = "time_days,drawdown_m,flow_m3h=20/40/60"
    fit = calibrate("step-test", RECORDS / "b-step-test.txt", "--columns", columns, "--step-minutes", 100)
    assert (fit.value("specific_capacity_m2h"), fit.value("well_loss_h2_m5")) == pytest.approx((5, 0.0008), rel=0.003)
    columns = "time_days,drawdown_m,flow_m3h=70/0,distance_m=2"
    fit = calibrate(
        "pumping-test", RECORDS / "b-recovery-test.txt", "--columns", columns, "--step-minutes", 20, "--thickness", 25
    )
    assert (fit.value("conductivity_m_day"), fit.value("storativity")) == pytest.approx((50, 0.0003), rel=0.02)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("spelling", "minutes"),
    [
        ("{:.3f}", (10, 50, 100, 110, 150, 200)),
        ("{:.2e}", (10, 50, 100, 110, 150, 200)),
        ("{:.6f}", (10, 30, 80, 105, 130, 190)),
    ],
)
def test_steps_begin_on_time_however_the_readings_are_rounded_or_placed(calibrate, spelling, minutes):
    hours = np.array(minutes) / 60
    drawdown_m = 60 * (synthetic.theis_m(hours, 20, 7, 2e-4) - synthetic.theis_m(hours - 100 / 60, 20, 7, 2e-4))
    text = "".join(f"{spelling.format(hour)} {level:.4f}\n" for hour, level in zip(hours, drawdown_m, strict=True))
    fit = calibrate(
        "pumping-test", text, "--columns", "time_h,drawdown_m,flow_m3h=60/0,distance_m=20", "--step-minutes", 100
    )
    assert fit.value("transmissivity_m2h") == pytest.approx(7, rel=0.02)


@pytest.mark.parametrize(
    ("points", "settings"),
    [(3, []), (1, []), (1, ["pumps.P2.efficiency_loss_pct_per_year=2", "wells.W2.pump_age_years=3"])],
)
def test_an_audited_loss_of_efficiency_reaches_the_scenario(calibrate, points, settings):
    header, *lines = (RECORDS / "c-pump-audit.csv").read_text().splitlines()
    text = "\n".join([header, *(lines if points == 3 else lines[1:2])])
    fit = calibrate("pump-audit", text, FIELD, *(f"--set={setting}" for setting in settings))
    solved = lifecycle.solve(fit.scenario).wells.loc["W2"]
    assert (solved.flow_m3h, solved.power_kw) == pytest.approx((73.1, 19.46), rel=0.005)


def test_a_metered_loss_of_efficiency_reaches_the_scenario(calibrate):
    truth = lifecycle.load(FIELD, ["pumps.P2.peak_efficiency=0.64"])
    fit = calibrate("meters", synthetic.meters(truth, 0, patterns=[(1, 1), (0, 1), (1, 0)]), FIELD)
    np.testing.assert_allclose(*(lifecycle.solve(field).wells.power_kw for field in (fit.scenario, truth)), rtol=0.005)


def test_a_history_is_freed_of_the_well_loss(calibrate):
    fit = calibrate("history", RECORDS / "d-history.csv", FIELD, "--law", "exponential")
    assert fit.value("clogging_per_year", "W1") == pytest.approx(0.04, rel=0.02)
    assert "point to another" not in fit.warnings


def test_years_of_meter_records_give_the_last_state_and_the_rates(calibrate):
    fit = calibrate("meters", RECORDS / "e-meters.csv", FIELD)
    wells, pumps = fit.scenario.wells, fit.scenario.pumps
    assert [fit.value("wear_pct", well.id) for well in wells] == pytest.approx([12, 6], abs=0.3)
    assert [well.specific_capacity_m2h for well in wells] == pytest.approx([6.28, 9.44], rel=0.01)
    assert [well.clogging_per_year for well in wells] == pytest.approx([0.06, 0.04], rel=0.05)
    assert [pump.wear_pct_per_year for pump in pumps] == pytest.approx([2, 1], rel=0.08)


def test_a_curve_that_does_not_fit_is_said_to_and_names_the_law_that_does(calibrate):
    fit = calibrate("pumping-test", RECORDS / "f-leaky-test.csv", "--thickness", 15)
    assert "does not fit" in fit.warnings
    assert "--leaky" in fit.warnings
    assert not fit["conductivity_m_day"]["determined"]
    fit = calibrate("pumping-test", RECORDS / "f-leaky-test.csv", "--thickness", 15, "--leaky")
    assert (fit.value("conductivity_m_day"), fit.value("leakage_factor_m")) == pytest.approx((20, 400), rel=0.01)
    assert not fit.warnings


def test_step_tests_and_meters_that_do_not_fit_are_said_to(calibrate):
    assert "does not fit" in calibrate("step-test", "flow_m3h,drawdown_m\n20,4\n40,12\n60,13\n80,22\n").warnings
    rows = synthetic.meters(lifecycle.load(FIELD), 0.15, patterns=[(1, 1)] * 6)
    assert "does not fit" in calibrate("meters", rows, FIELD).warnings


def test_depths_to_water_are_counted_from_the_level_at_rest(calibrate):
    fit = calibrate("step-test", RECORDS / "g-step-depths.csv")
    assert (fit.value("specific_capacity_m2h"), fit.value("well_loss_h2_m5")) == pytest.approx((7, 0.0005), rel=0.005)
    fit = calibrate("pumping-test", RECORDS / "g-pumping-depths.csv", "--thickness", 12)
    assert (fit.value("conductivity_m_day"), fit.value("storativity")) == pytest.approx((25, 0.0004), rel=0.01)
    fit = calibrate("step-test", "20 12.4\n40 17.6\n", "--columns", "flow_m3h,water_depth_m,static_depth_m=8")
    assert fit.value("specific_capacity_m2h") == pytest.approx(5)
    assert "at rest is unknown" in calibrate("step-test", "flow_m3h,water_depth_m\n20,12.4\n40,17.6\n", status=2)


def test_a_history_may_give_depths(calibrate):
    rows = [f"W,{2010 + year}-01,50,{8 + year},{8 + year + 10 * np.exp(0.05 * year):.3f}" for year in range(6)]
    text = "\n".join(["well,date,flow_m3h,static_depth_m,water_depth_m", *rows])
    assert calibrate("history", text, "--law", "exponential").value("clogging_per_year", "W") == pytest.approx(
        0.05, rel=0.02
    )


def test_a_brief_may_name_other_units():
    values = run_design("vessel", RECORDS / "h-vessel.toml").summary()["values"]
    assert (values["volume_m3"], values["mean_flow_m3h"]) == pytest.approx((0.519, 5.04), rel=0.002)


@pytest.mark.parametrize(
    ("kind", "own", "other"),
    [
        ("iron-filter", "velocity_m_h=8", "velocity_m_day=192"),
        ("iron-filter", "iron_mg_l=2", "iron_ug_l=2000"),
        ("siphon", "max_vacuum_m=6", "max_vacuum_kpa=58.86"),
    ],
)
def test_other_units_of_a_brief_give_the_same_design(kind, own, other):
    assert run_design(kind, None, [other]).summary()["values"] == pytest.approx(
        run_design(kind, None, [own]).summary()["values"]
    )


def test_one_python_call_fits_any_kind_and_refuses_the_options_of_another():
    columns = "time_days,drawdown_m,flow_m3h=20/40/60"
    field, path = lifecycle.load(FIELD), RECORDS / "b-step-test.txt"
    fit = lifecycle.run_calibration("step-test", path, field, columns=columns, step_minutes=100, well="W2")
    assert fit.scenario.wells[1].specific_capacity_m2h == pytest.approx(5, rel=0.003)
    assert "b-step-test.txt" in fit.scenario.provenance
    with pytest.raises(lifecycle.InputError, match="'leaky' does not go with step-test"):
        lifecycle.run_calibration("step-test", path, leaky=True)
