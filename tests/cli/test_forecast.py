import pytest

from tests.cli.fields import FLOW_M3H, ODD_NAMES, Report, read_csv, write_field, write_station
from tests.cli.harness import run


@pytest.mark.slow
def test_the_page_tells_what_the_files_hold(tmp_path):
    field = write_field(tmp_path / "in", ODD_NAMES, provenance="Rates are assumed.")
    words = "--years", 10, "--set", "pumps.p.min_flow_m3h=35", "--json", "--out", tmp_path / "out"
    summary = run("forecast", field, *words).json
    months, report = read_csv(tmp_path / "out/months.csv"), Report(tmp_path / "out")
    short = next(row for row in months if float(row["flow_m3h"]) < 40 * len(ODD_NAMES))
    assert summary["first_shortfall_month"] == int(short["month"])
    assert f"falls from {len(ODD_NAMES) * FLOW_M3H:.1f} to {float(months[-1]['flow_m3h']):.1f} m³/h" in report.text
    assert f"{short['date'][:4]} (month {short['month']})" in report.text
    assert "largest cause is pump wear" in report.text
    assert "Some inputs are assumed" in report.text
    assert "Limits first broken" in report.headings
    assert {*ODD_NAMES, "demand", "shortfall"} <= set(report.chart_texts)


def test_jobs_are_done_only_on_request(tmp_path):
    field = write_field(tmp_path / "in", jobs=[{"month": 12, "well": "A", "action": "replace"}])
    words = "forecast", field, "--on", "A", "--no-report", "--json", "--out", tmp_path / "out"
    without, done = run(*words), run(*words, "--with-jobs")
    assert "--with-jobs" in without.err
    assert done.json["volume_m3"] > without.json["volume_m3"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"demand": None, "tariff": None, "plan": {"years": 0.1}}, "gives no demand"),
        ({"outlets": [{"node": "plant", "head_m": 300}]}, "delivers no water"),
    ],
)
@pytest.mark.slow
def test_bare_fields_have_a_page(changes, said, tmp_path):
    run("forecast", write_field(tmp_path / "in", ["A"], **changes), "--out", tmp_path / "out")
    assert said in Report(tmp_path / "out").text


@pytest.mark.slow
def test_a_station_without_wells_has_a_page(tmp_path):
    run("forecast", write_station(tmp_path / "in"), "--out", tmp_path / "out")
    assert "still delivers 30.0 m³/h" in Report(tmp_path / "out").text
