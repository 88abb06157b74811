"""Jobs and rules in forecasts, and the refusal of those that cannot be meant."""

import pytest

import lifecycle
from tests.optimise.hand_fields import flow_m3h, hand_field, kwh_per_m3

A_M3H, B_M3H = flow_m3h(30), flow_m3h(50)


def flows_m3h(field):
    return lifecycle.forecast(field, with_jobs=True).months.flow_m3h.tolist()


def test_a_well_is_drilled_new_and_another_is_retired():
    wells = {"B": {"available": False, "clogging_per_year": 1.0, "pump_age_years": 9}}
    jobs = [{"date": "2027-03", "well": "B", "action": "drill"}, {"month": 2, "well": "A", "action": "retire"}]
    field = hand_field((30, 50), 0, wells=wells, jobs=jobs)
    assert flows_m3h(field)[:3] == pytest.approx([A_M3H, A_M3H, B_M3H])


def test_a_drive_brings_its_losses():
    field = hand_field((30,), 0, jobs=[{"date": "2027-02", "well": "A", "action": "fit_drive"}])
    assert lifecycle.forecast(field, with_jobs=True).months.kwh_per_m3[:2].tolist() == pytest.approx(
        [kwh_per_m3(30), kwh_per_m3(30) / 0.97]
    )


def test_a_cleaned_pipe_ages_anew():
    main = {
        "id": "main",
        "from": "head",
        "to": "plant",
        "length_m": 900,
        "diameter_mm": 150,
        "hazen_c": 120,
        "resistance_growth": 2,
    }
    field = hand_field(
        (30,), 0, wells={"A": {"node": "head"}}, pipes=[main], jobs=[{"month": 6, "pipe": "main", "action": "clean"}]
    )
    flows = flows_m3h(field)
    assert flows[6:] == pytest.approx(flows[:6])
    assert flows[5] < 0.98 * flows[0]


def test_downtime_takes_its_share_of_the_month():
    field = hand_field(
        (30,), 0, wells={"A": {"replace_days": 7}}, jobs=[{"month": 1, "well": "A", "action": "replace"}]
    )
    assert flows_m3h(field)[:3] == pytest.approx([A_M3H, 0.75 * A_M3H, A_M3H])


def test_forecast_and_solve_report_the_rules_that_they_break():
    field = hand_field(
        (30, 50),
        70,
        wells={
            "A": {"nitrate_mg_l": 40, "nitrate_mg_l_per_year": 24, "pump_fitted": "2017-04"},
            "B": {"nitrate_mg_l": 40},
        },
        pump={"max_age_years": 10},
        plan={"firm_capacity_factor": 1.2},
        licences=[{"id": "North", "max_m3_per_year": 1e6}],
        quality_limits=[{"substance": "Nitrate", "max_mg_l": 45}],
    )
    found = lifecycle.forecast(field)
    too_much_from = int(5 / (2 * A_M3H / (A_M3H + B_M3H))) + 1
    first = {row["limit"]: row["month"] for row in found.limits_broken}
    assert first == {"licence": 0, "firm_capacity": 0, "max_age_years": 3, "max_mg_l": too_much_from}
    assert found.months.firm_capacity_m3h[0] == pytest.approx(B_M3H)
    assert found.rules.set_index("rule").value["licence"] == pytest.approx(8760 * (A_M3H + B_M3H))
    assert any("licence North" in warning for warning in lifecycle.solve(field).warnings)


def test_samples_give_the_chance_that_a_rule_is_broken():
    """The licence is the median sample's volume, less the per cent by which a sample must exceed it."""
    wells = {"A": {"level_decline_m_per_year": 0, "level_decline_m_per_year_sd": 10}}
    field = hand_field((30,), 10, wells=wells, licences=[{"id": "North", "max_m3_per_year": 8760 * A_M3H / 1.01}])
    samples = lifecycle.run_samples(lifecycle.forecast(field), 400, workers=1)
    assert samples.rules_broken == {"licence North": pytest.approx(0.5, abs=0.07)}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"licences": [{"id": "N", "wells": ["Z"], "max_m3_per_year": 1}]}, r"licences\[0\].wells.*no well 'Z'"),
        ({"licences": [{"id": "N"}]}, "sets no limit"),
        ({"quality_limits": [{"substance": "arsenic", "max_mg_l": 1}]}, "No well has any 'arsenic'.*arsenic_mg_l"),
        ({"control_points": [{"id": "P", "aquifer": "X", "x_m": 0, "y_m": 0, "max_drawdown_m": 1}]}, "no aquifer 'X'"),
        ({"jobs": [{"date": "2031-01", "well": "A", "action": "replace"}]}, "after the horizon"),
        ({"jobs": [{"date": "2026-12", "well": "A", "action": "replace"}]}, "before the plan starts"),
        ({"jobs": [{"date": "2027-03", "month": 1, "well": "A", "action": "replace"}]}, "which is month 2"),
        ({"jobs": [{"well": "A", "action": "replace"}]}, "has no time"),
        ({"jobs": [{"month": 1, "well": "A", "action": "drill"}]}, "already in service"),
        ({"jobs": [{"month": 1, "action": "clean"}]}, "needs a pipe"),
        ({"pump": {"failure_cost": 1}}, "failure_life_years"),
        ({"wells": {"A": {"pump_fitted": "2030-01"}}}, "after the plan starts"),
    ],
)
def test_what_cannot_be_meant_is_refused(tables, words):
    with pytest.raises(lifecycle.InputError, match=words):
        hand_field((30,), 10, **tables)
