import pytest

from lifecycle.formats.scenarios.examples import example_path
from tests.calibrate import synthetic
from tests.cli.harness import run


def test_the_shipped_records_are_what_their_generator_writes():
    shipped = {path.name: path.read_text("utf-8") for path in (example_path("three-wells") / "records").iterdir()}
    assert shipped == synthetic.examples()


@pytest.mark.parametrize("kind", ["history", "step-test", "pumping-test", "pump-audit", "meters"])
@pytest.mark.slow
def test_every_kind_has_an_example_and_a_report(kind, tmp_path):
    scenario = [] if kind == "pumping-test" else ["three-wells"]
    assert run("calibrate", *scenario, f"--{kind}", "example", "--out", tmp_path).status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Fit and residuals", "P90", "<figure", "synthetic"))
    assert (tmp_path / "scenario/scenario.toml").exists() == bool(scenario)


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    rows = synthetic.history({"<b>$x$": (8, 0.04, 0.7), "=1+1": (5, 0.05, 0.7)}, 0.01)
    run("calibrate", "--history", synthetic.save(tmp_path, rows), "--law", "exponential", "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>$x$" not in page
    assert "&lt;b&gt;$x$" in page
    assert "\n=1+1" not in (tmp_path / "out/parameters.csv").read_text("utf-8")


def test_the_records_are_never_overwritten(tmp_path):
    records = synthetic.save(tmp_path, synthetic.step_test(0), "residuals.csv")
    before = records.read_bytes()
    assert run("calibrate", "--step-test", records, "--no-report", "--out", tmp_path).status == 2
    assert records.read_bytes() == before


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["three-wells"], "Give one file of records"),
        (["--history", "example", "--meters", "example"], "Give one file of records"),
        (["--history", "example", "--leaky"], "does not go with --history"),
        (["--history", "example", "--law", "relapse"], "Did you mean 'relapsing'"),
        (["--history", "example", "--set", "plan.years=3"], "no scenario"),
        (["three-wells", "--pumping-test", "example"], "aquifer"),
        (["--history", "missing.csv"], "missing.csv"),
    ],
)
def test_wrong_options_are_refused(words, said, tmp_path):
    outcome = run("calibrate", *words, "--out", tmp_path)
    assert outcome.status == 2
    assert said in outcome.err
