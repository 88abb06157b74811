import numpy as np
import pytest
from scipy.integrate import quad

import lifecycle
from lifecycle.formats.scenarios.writer import write_scenario
from tests.calibrate import synthetic


def with_aquifer(folder, kind):
    field = lifecycle.load("three-wells")
    field = field.replace(aquifers=[{"id": "sand", "kind": kind, "conductivity_m_day": 30, "thickness_m": 20}])
    places = {name: {"aquifer": "sand", "x_m": 300 * n, "y_m": 0} for n, name in enumerate(("W1", "W2", "W3"))}
    return write_scenario(field.replace_rows("wells", places), folder / "field")


def test_a_timed_step_test_gives_the_well_loss_and_the_capacity_after_one_step(calibrate):
    well = calibrate("step-test", synthetic.step_test(0), "three-wells").scenario.wells[0]
    assert well.well_loss_h2_m5 == pytest.approx(4e-4, rel=0.005)
    assert well.specific_capacity_m2h == pytest.approx(1 / synthetic.theis_m(2, 0.15, 7, 2e-4), rel=0.002)
    assert well.test_duration_h == 2


def test_one_reading_a_step_gives_jacobs_line(calibrate):
    fit = calibrate("step-test", [{"flow_m3h": q, "drawdown_m": q / 5 + 0.001 * q * q} for q in (20, 40, 60)])
    assert fit.value("specific_capacity_m2h") == pytest.approx(5)
    assert fit.value("well_loss_s2_m5") == pytest.approx(12960)


def test_dewatering_of_an_unconfined_aquifer_is_not_taken_for_well_loss(calibrate, tmp_path):
    rows = [{"flow_m3h": q, "drawdown_m": 20 - np.sqrt(400 - 40 * q / 8) + 2e-4 * q * q} for q in (15, 30, 45, 60)]
    fit = calibrate("step-test", rows, with_aquifer(tmp_path, "unconfined"), "--well", "W2")
    assert fit.value("specific_capacity_m2h", "W2") == pytest.approx(8, rel=1e-4)
    assert fit.value("well_loss_h2_m5", "W2") == pytest.approx(2e-4, rel=1e-3)


def test_two_steps_have_no_interval(calibrate):
    fit = calibrate("step-test", "flow_m3h,drawdown_m\n20,4.4\n40,9.6\n")
    assert fit["specific_capacity_m2h"]["high"] is None
    assert "no intervals" in fit.warnings


@pytest.mark.parametrize("stop_h", [np.inf, 8])
def test_a_pumping_test_gives_the_aquifer_also_with_a_recovery(calibrate, tmp_path, stop_h):
    fit = calibrate("pumping-test", synthetic.pumping_test(0, stop_h=stop_h), with_aquifer(tmp_path, "confined"))
    (aquifer,) = fit.scenario.aquifers
    assert aquifer.conductivity_m_day == pytest.approx(8.4, rel=1e-3)
    assert aquifer.storativity == pytest.approx(2e-4, rel=1e-3)


def test_a_leaky_aquifer_gives_its_leakage_factor(calibrate):
    rows = synthetic.pumping_test(0)
    for row in rows:
        u, leak = row["distance_m"] ** 2 * 2e-4 / (4 * 7 * row["time_min"] / 60), row["distance_m"] / 300
        integral = quad(lambda y, b: np.exp(-np.exp(y) - b * b / 4 / np.exp(y)), np.log(u), 6, args=(leak,))[0]
        row["drawdown_m"] = 60 * integral / (4 * np.pi * 7)
    fit = calibrate("pumping-test", rows, "--leaky")
    assert fit.value("transmissivity_m2h") == pytest.approx(7, rel=1e-3)
    assert fit.value("leakage_factor_m") == pytest.approx(300, rel=1e-3)


def test_leakage_that_the_readings_do_not_show_is_not_written(calibrate, tmp_path):
    fit = calibrate("pumping-test", synthetic.pumping_test(0.03, 1), with_aquifer(tmp_path, "confined"), "--leaky")
    assert not fit["leakage_factor_m"]["determined"]
    assert fit.scenario.aquifers[0].leakage_factor_m is None


@pytest.mark.parametrize(
    ("kind", "text", "words", "said"),
    [
        ("step-test", "flow_m3h,drawdown_m\n20,4\n20,4.1\n", (), "only one rate"),
        ("step-test", "flow_m3h,drawdown_m\n20,-4\n40,-9\n", (), "positive number"),
        ("step-test", "flow_m3h,drawdown_m\n20,4\n40,9\n", ("three-wells",), "--well"),
        ("step-test", "flow_m3h,drawdown_m\n20,4\n40,9\n", ("three-wells", "--well", "W11"), "Did you mean 'W1'"),
        ("pumping-test", "time_h,flow_m3h,drawdown_m\n1,20,4\n", (), "distance_m"),
        ("pumping-test", "time_h,flow_m3h,distance_m,drawdown_m\n1,20,30,4\n", (), "too few"),
    ],
)
def test_bad_tests_are_refused(calibrate, kind, text, words, said):
    assert said in calibrate(kind, text, *words, status=2)


def test_clarks_step_test_gives_the_published_well_loss(calibrate, public):
    layout = "--columns", "time_s,drawdown_m,flow_m3d=1306/1693/2423/3261/4094/5019", "--step-minutes", 180
    fit = calibrate("step-test", public / "pumping-tests/clark1977_step_eha_ds1.dat", *layout)
    assert 0.95 * 980 < fit.value("well_loss_s2_m5") < 1.05 * 1045


def test_oude_korendijk_gives_the_published_conductivity(calibrate, public):
    near, far = (public / f"pumping-tests/oude_korendijk_piezometer_h{metres}.txt" for metres in (30, 90))
    layouts = [f"--columns=time_min,-drawdown_m,flow_m3d=788,distance_m={metres}" for metres in (30, 90)]
    fit = calibrate("pumping-test", near, "--pumping-test", far, *layouts, "--thickness", 7)
    assert fit.value("conductivity_m_day") == pytest.approx(66.09, rel=0.002)
