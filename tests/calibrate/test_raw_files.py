import pytest

# s = Q/5 + 0.001·Q² at 20, 40 and 60 m³/h, read at the end of each hour, as a fall of the head.
LOG = "Logger export\n# time (min), level (m), °C\n60 -4.4 9\n120 -9.6 9\n180 -15.6 9\n"
COLUMNS = "time_min,-drawdown_m,_,flow_m3d=480/960/1440"


def test_a_loggers_file_is_read_by_the_given_columns_and_rates(calibrate):
    fit = calibrate("step-test", LOG, "--columns", COLUMNS + ",well=007", "--step-minutes", 60)
    assert fit.value("specific_capacity_m2h", "007") == pytest.approx(5)
    assert fit.value("well_loss_h2_m5") == pytest.approx(0.001)


def test_several_files_are_one_table(calibrate, tmp_path):
    (more := tmp_path / "more.csv").write_text("drawdown_cm;flow_m3h\n960;40\n1560;60\n")
    fit = calibrate("step-test", "flow_m3h,drawdown_m\n20,4.4\n", "--step-test", more)
    assert fit.value("specific_capacity_m2h") == pytest.approx(5)


@pytest.mark.parametrize("kind", ["step-test", "pumping-test", "pump-audit", "history"])
def test_a_file_in_its_own_layout_gets_one_error_that_shows_the_way(calibrate, kind):
    said = calibrate(kind, LOG, status=2)
    assert said.count("error:") == 1
    assert "as in: --columns " in said


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--columns", COLUMNS), "--step-minutes"),
        (("--columns", COLUMNS, "--step-minutes", 50), "row 5, column time_min: This reading comes after the 3 steps"),
        (("--columns", "time_min,drawdown_m,flow_m3h=20"), "row 3: This row has 3 cells"),
        (("--columns", "time_min,drawdwn_m,_,flow_m3h=20"), "Did you mean 'drawdown_m'"),
        (("--columns", "time_min,drawdown_m,_"), "add flow_m3h=VALUE"),
        (("--columns", "time_min,drawdown_m,flow_ls,flow_m3h=20"), "twice"),
        (("--columns", "time_min,drawdown_m,_,flow_m3h=much"), "not a number"),
        (("--columns", "time_min,drawdown_m,_,flow_m3h=20"), "-drawdown_m"),
        (("--columns", "flow_m3h,drawdown_m,-well"), "no sign"),
        (("--columns", COLUMNS, "--columns", COLUMNS), "one for each file"),
        (("--step-minutes", 60), "needs the rates"),
    ],
)
def test_a_wrong_description_is_refused(calibrate, words, said):
    assert said in calibrate("step-test", LOG, *words, status=2)
