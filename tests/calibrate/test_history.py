import numpy as np
import pandas as pd
import pytest

import lifecycle
from tests.calibrate import synthetic

WELLS = {"W1": (7.7, 0.03, 0.8), "W2": (6.2, 0.09, 0.6), "W3": (7.0, 0.05, 0.9)}
EXPONENTIAL = "--law", "exponential"


def field_of(count, seed=1):
    random = np.random.default_rng(seed)
    return {f"w{n}": (10.0, 0.05 * np.exp(0.4 * random.normal()), random.uniform(0.5, 0.9)) for n in range(count)}


def test_exact_records_give_each_wells_rate_and_recovery_and_update_the_scenario(calibrate):
    fit = calibrate("history", synthetic.history(WELLS, 0), "three-wells")
    assert fit.json["law"] == "exponential"
    for well in fit.scenario.wells:
        new_m2h, rate, recovery = WELLS[well.id]
        assert well.clogging_per_year == pytest.approx(rate, rel=0.01)
        assert well.rehab_recovery == pytest.approx(recovery, abs=0.01)
        assert well.new_specific_capacity_m2h == pytest.approx(new_m2h, rel=0.01)
        assert well.years_since_rehab == pytest.approx(4.5, abs=0.01)
        assert 0 < well.clogging_per_year_sd < 0.002
    assert "records.csv" in fit.scenario.provenance


def test_intervals_hold_the_true_rates_about_four_times_in_five(calibrate):
    wells = field_of(150)
    fit = calibrate("history", synthetic.history(wells, 0.05), *EXPONENTIAL)
    rows = [(fit["clogging_per_year", name], truth[1]) for name, truth in wells.items()]
    assert 0.7 < np.mean([row["low"] < rate < row["high"] for row, rate in rows]) < 0.92


def test_a_well_with_few_tests_borrows_from_the_field(calibrate):
    rows = synthetic.history(field_of(12), 0.05)
    rows += [{"well": "once", "date": "2020-01-15", "specific_capacity_m2h": 9}]
    rows += [{"well": "twice", "date": f"2020-{month}-15", "specific_capacity_m2h": q} for month, q in ((1, 9), (7, 8))]
    fit = calibrate("history", rows, *EXPONENTIAL)
    field = fit.json["parameters"][0]["value"]
    assert fit.value("clogging_per_year", "once") == pytest.approx(field, rel=0.05)
    # Its own two tests would give 0.24 a year.
    assert field < fit.value("clogging_per_year", "twice") < 0.1
    once, often = fit["clogging_per_year", "once"], fit["clogging_per_year", "w0"]
    assert once["high"] - once["low"] > 1.5 * (often["high"] - often["low"])


@pytest.mark.slow
def test_a_relapsing_field_is_recognised_and_its_forecast_goes_on_as_the_wells_would(calibrate):
    wells = {"W1": (7.7, 0.06, 0.8), "W2": (6.2, 0.15, 0.6), "W3": (7.0, 0.1, 0.7)}
    law = {"noise": 0.0, "slowdown": 0.8, "rise": 0.25}
    fit = calibrate("history", synthetic.history(wells, **law), "three-wells", "--set", "plan.start=2026-07")
    assert fit.json["law"] == "relapsing"
    assert fit.value("clogging_slowdown") == pytest.approx(0.8, abs=0.03)
    assert fit.value("clogging_rise_per_rehab") == pytest.approx(0.25, abs=0.02)
    future = synthetic.history({"W2": wells["W2"]}, years=(16, 26), rehabs=(6, 12, 19), **law)
    now_m2h, later_m2h = (future[row]["specific_capacity_m2h"] for row in (-3, -1))
    field = fit.scenario.replace_rows("wells", {"W2": {"specific_capacity_m2h": now_m2h}})
    field = field.replace(jobs=[{"month": 36, "well": "W2", "action": "rehabilitate"}])
    last = lifecycle.forecast(field, 121 / 12, with_jobs=True).wells.query("well == 'W2'").iloc[-1]
    assert last.flow_m3h / last.drawdown_m == pytest.approx(later_m2h, rel=0.01)


def test_held_out_tests_change_nothing_but_the_score(calibrate):
    rows = synthetic.history(WELLS, 0.03)
    spoilt = [row | {"specific_capacity_m2h": 1} if row["date"] == "2026-07-01" else row for row in rows]
    fits = [calibrate("history", records, "--hold-out") for records in (rows, spoilt)]
    assert fits[0].json["parameters"] == fits[1].json["parameters"]
    predictions = [pd.read_csv(fit.folder / "residuals.csv")[["fitted", "low", "high"]] for fit in fits]
    pd.testing.assert_frame_equal(*predictions)
    assert fits[0].json["hold_out"]["tests"] == 3
    assert fits[1].json["hold_out"]["coverage"] == 0


@pytest.mark.parametrize(
    "text",
    [
        # Halved in ten years, rehabilitated, and halved again.
        "well,date,specific_capacity_m2h,rehabilitated\nA,2000-01-15,8,\nA,2010-01-15,4,\nA,2010-01-15,,yes\n"
        "A,2010-01-15,6.727,\nA,2020-01-15,3.364,\n",
        "well;date;flow_ls;drawdown_m;rehab_date\nA;15.01.2020;3,364;3,6;16.01.2010\nA;16.01.2010;6,727;3,6;16.01.2010\n"
        "A;15.01.2010;4;3,6;\nA;15.01.2000;8;3,6;\n",
        "well,age_years,capacity_pct,rehab_count,since_rehab_years\nA,0,100,0,0\nA,10,84.09,1,0\nA,10,50,0,10\n"
        "A,20,42.05,1,10\n",
    ],
)
def test_the_ways_of_keeping_records_agree(calibrate, text):
    fit = calibrate("history", text, *EXPONENTIAL)
    assert fit.value("clogging_per_year", "A") == pytest.approx(np.log(2) / 10, rel=0.02)
    assert fit.value("rehab_recovery", "A") == pytest.approx(0.75, abs=0.02)


def test_without_a_rehabilitation_the_recovery_is_left_alone(calibrate):
    fit = calibrate("history", synthetic.history(WELLS, 0.01, rehabs=()), "three-wells", *EXPONENTIAL)
    assert {(well.rehab_recovery, well.rehab_recovery_sd) for well in fit.scenario.wells} == {(0.8, 0)}
    assert "nothing of the recovery" in fit.warnings


def test_a_well_that_improves_gets_no_negative_rate(calibrate):
    fit = calibrate("history", synthetic.history({"W1": (6.5, -0.02, 0)}, 0.005, rehabs=()), "three-wells")
    assert 0 <= fit.scenario.wells[0].clogging_per_year < 0.01


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("A,01/02/2010,8\nA,03/04/2015,7", "files.date_order"),
        ("A,2010-01-15,8\nA,2015-01-15,-7", "row 3, column specific_capacity_m2h"),
        ("A,2010-01-15,8\nA,,7", "row 3, column date"),
        ("A,2010-01-15,8\nA,2015-01-15,", "neither a test nor"),
        ("A,2010-01-15,8\nB,2015-01-15,7", "two different times"),
    ],
)
def test_bad_records_are_refused(calibrate, rows, said):
    assert said in calibrate("history", f"well,date,specific_capacity_m2h\n{rows}\n", status=2)


def test_a_misspelt_column_is_refused_and_a_foreign_one_is_named(calibrate):
    rows = "\nA,2010-01-15,8,\nA,2015-01-15,7,1\n"
    assert "'rehabilitated'" in calibrate("history", f"well,date,specific_capacity_m2h,rehabilitatd{rows}", status=2)
    assert (
        "not used: iron" in calibrate("history", f"well,date,specific_capacity_m2h,iron{rows}", *EXPONENTIAL).warnings
    )


def test_the_order_of_dates_can_be_set_without_a_scenario(calibrate):
    text = "well,date,specific_capacity_m2h\nA,01/01/2010,8\nA,01/12/2010,7.3\nA,01/12/2011,6.6\n"
    fit = calibrate("history", text, "--set", "files.date_order=dmy", *EXPONENTIAL)
    assert pd.read_csv(fit.folder / "residuals.csv").years[1] == pytest.approx(2010 + 11 / 12, abs=0.01)


@pytest.mark.slow
def test_berlin_hold_out_beats_the_regression_with_honest_intervals(calibrate, public):
    scores = calibrate("history", public / "berlin-wells/specific-capacity.csv", "--hold-out").json["hold_out"]
    assert scores["tests"] == 735
    assert scores["previous_test_error_pct"] == pytest.approx(15.3, abs=0.05)
    assert scores["mean_absolute_error_pct"] < 11.5
    assert 0.75 <= scores["coverage"] <= 0.85
