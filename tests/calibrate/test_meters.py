import numpy as np
import pytest

import lifecycle
from tests.calibrate import synthetic

TRUE = {("wear_pct", well): value for well, value in synthetic.WEAR_PCT.items()}
TRUE |= {("specific_capacity_m2h", well): value for well, value in synthetic.CAPACITY_M2H.items()}
TRUE |= {("resistance_factor", None): synthetic.RESISTANCE_FACTOR}


@pytest.fixture(scope="module")
def truth():
    return synthetic.aged(lifecycle.load("three-wells"))


@pytest.mark.slow
def test_noisy_records_give_the_known_values_within_honest_intervals(calibrate, truth):
    inside = []
    for seed in range(8):
        fit = calibrate("meters", synthetic.meters(truth, 0.015, seed), "three-wells")
        for key, value in TRUE.items():
            assert fit.value(*key) == pytest.approx(value, **{"abs": 1.7} if "wear" in key[0] else {"rel": 0.05})
            inside.append(fit[key]["low"] < value < fit[key]["high"])
    assert 0.68 < np.mean(inside) < 0.97


@pytest.mark.parametrize("law", ["hazen-williams", "darcy-weisbach"])
def test_the_updated_scenario_runs_as_the_true_field(calibrate, law):
    settings = [f"headloss={law}", "pipes.*.roughness_mm=0.5", "wells.*.riser_roughness_mm=0.1"]
    truth = synthetic.aged(lifecycle.load("three-wells", settings))
    fit = calibrate("meters", synthetic.meters(truth, 0), "three-wells", *(f"--set={text}" for text in settings))
    flows = [lifecycle.solve(field).wells.flow_m3h.to_numpy() for field in (fit.scenario, truth)]
    np.testing.assert_allclose(*flows, rtol=1e-3)


def test_flows_of_one_pattern_cannot_tell_wear_from_clogging(calibrate, truth):
    rows = synthetic.meters(truth, 0.005, patterns=[(1, 1, 1)] * 4)
    fit = calibrate(
        "meters", [{key: row[key] for key in ("record", "well", "flow_m3h")} for row in rows], "three-wells"
    )
    assert any({"wear_pct of W2", "specific_capacity_m2h of W2"} <= {*group} for group in fit.json["cannot_tell_apart"])
    assert not any(row["determined"] for row in fit.json["parameters"])
    assert fit.scenario.wells == lifecycle.load("three-wells").wells


def test_pipes_in_series_cannot_be_told_apart(calibrate, truth):
    rows = synthetic.meters(truth, 0.005, patterns=[(1, 0, 0)] * 4)
    fit = calibrate("meters", rows, "three-wells", "--each-pipe")
    assert fit.json["cannot_tell_apart"] == [["resistance_factor of p1", "resistance_factor of main"]]
    assert fit.value("wear_pct", "W1") == pytest.approx(4, abs=0.7)


def test_the_level_of_an_outlet_and_of_a_well_at_rest_are_taken_in(calibrate, truth):
    changed = truth.replace_rows("outlets", {"plant": {"head_m": 133}})
    rows = synthetic.meters(changed.replace_rows("wells", {"W1": {"static_depth_m": 14}}), 0)
    rows += [{"record": record, "node": "plant", "head_m": 133} for record in range(1, 8)]
    fit = calibrate("meters", [*rows, {"record": 1, "well": "W1", "water_depth_m": 14}], "three-wells")
    assert fit.scenario.wells[0].static_depth_m == pytest.approx(14, abs=0.02)
    assert [fit.value(*key) for key in TRUE] == pytest.approx([*TRUE.values()], rel=0.01)


def test_a_stray_reading_is_named_and_does_not_spoil_the_fit(calibrate, truth):
    rows = synthetic.meters(truth, 0.005)
    rows[4]["drawdown_m"] *= 2
    fit = calibrate("meters", rows, "three-wells")
    assert "far from the fit: 6." in fit.warnings
    assert [fit.value(*key) for key in TRUE] == pytest.approx([*TRUE.values()], rel=0.1)


@pytest.mark.parametrize(
    ("text", "words", "said"),
    [
        ("record,well,flow_m3h\n1,W1,50\n", (), "Name its scenario"),
        ("record,well,flow_m3h\n1,W7,50\n", ("three-wells",), "no well 'W7'"),
        ("record,well,node,flow_m3h,pressure_m\n1,W1,,50,\n1,,junction,,20\n", ("three-wells",), "elevation_m"),
        ("record,well,flow_m3h\n1,W1,0\n", ("three-wells",), "no reading with a pump running"),
    ],
)
def test_bad_records_are_refused(calibrate, text, words, said):
    assert said in calibrate("meters", text, *words, status=2)
