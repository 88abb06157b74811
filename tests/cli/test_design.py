import csv
import re

import pytest

import lifecycle
from lifecycle.design.kinds import KINDS, example_brief, run_design
from tests.cli.harness import run


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_prints_and_saves_its_sheet(kind, tmp_path):
    printed = run("design", kind, "--out", tmp_path)
    assert printed.status == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "sheet.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len({row["key"] for row in rows}) == len(rows) > 5
    assert all(row["step"] in printed.out and row["check"] != "failed" for row in rows)
    assert "Calculation sheet" in page


def test_the_written_scenario_loads_and_delivers(tmp_path):
    summary = run("design", "wellfield", "--json", "--no-report", "--out", tmp_path).json
    assert summary["passed"]
    assert summary["assumed"]["prices.price_per_kwh"] == 0.15
    field = lifecycle.load(tmp_path / "scenario")
    assert "price_per_kwh = 0.15" in field.provenance
    assert len(field.wells) == summary["values"]["working_wells"] + summary["values"]["standby_wells"]
    assert lifecycle.solve(field).flow_m3h > field.demand.flow_m3h == pytest.approx(67_000 / 24)


def test_a_failed_check_is_a_result_with_a_warning(tmp_path):
    outcome = run("design", "vessel", "--set", "volume_m3=0.1", "--json", "--no-report", "--out", tmp_path)
    assert (outcome.status, outcome.json["passed"]) == (0, False)
    assert "Check failed: Most starts" in outcome.err


def test_a_new_brief_runs_and_is_never_overwritten(tmp_path):
    brief = tmp_path / "mine.toml"
    assert run("design", "river", brief, "--new").status == 0
    edited = brief.read_text(encoding="utf-8").replace("Crib intake", "<b>Водозабор</b> {x}")
    brief.write_text(edited, encoding="utf-8")
    assert run("design", "river", brief, "--new").status == 2
    assert run("design", "river", brief, "--out", tmp_path / "out").status == 0
    assert "&lt;b&gt;Водозабор" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
def test_the_commented_keys_of_an_example_are_real_and_show_the_defaults(kind, tmp_path):
    text = example_brief(kind).read_text(encoding="utf-8")
    commented = dict(re.findall(r"^# (\w+) = (\S+)", text, re.MULTILINE))
    for key, value in run_design(kind).assumed.items():
        shown = commented.get(key.rpartition(".")[2], value)
        assert shown.strip('"') == value if isinstance(value, str) else float(shown) == value
    brief = tmp_path / "all.toml"
    brief.write_text(re.sub(r"^# (?!catalogue|points)(\w+ = )", r"\1", text, flags=re.MULTILINE), encoding="utf-8")
    assert run_design(kind, brief).steps


def test_every_problem_of_a_brief_is_listed_with_its_line(tmp_path):
    brief = tmp_path / "brief.toml"
    brief.write_text('velocity_m_h = 12\niron_mgl_ = "much"\nflow_m3hh = 5\n')
    outcome = run("design", "iron-filter", brief, "--json")
    assert outcome.status == 2
    assert [(problem["file"], problem["row"]) for problem in outcome.json["problems"]] == [
        ("brief.toml", row) for row in (1, 2, 3)
    ]
    assert "Did you mean 'flow_m3h'?" in outcome.err


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("iron-filter", "velocity_m_h=6", "from 7 to 11 m/h"),
        ("iron-filter", "iron_mg_l=0.2", "above 0.2"),
        ("river", "rack.gap_mm=80", "from 30 to 50 mm"),
        ("river", "river.flood_level_m=100", "at least the low level, 101.49 m"),
        ("siphon", "wells.2.static_depth_m=11", "from 0 to 10 m"),
        ("siphon", "wells.2.id=1", "'1' is used twice"),
        ("tank", "hourly_demand=[1, 2]", "Give 24"),
        ("trim", "head_m=60", "from 0 to 53.2 m"),
        ("trim", "flow_m3h=100", "from 200 to 420 m³/h"),
        ("vessel", "cut_out_mpa=3.5", "from 0 to 2.5 MPa"),
        ("vessel", "cut_out_mpa=0.1", "more than cut_in_mpa"),
        ("wellfield", "site.microbial_travel_days=50", "from 100 to 400 days"),
        ("wellfield", "site.delivery_head_m=30", "at least 123.1 m"),
        ("wellfield", "aquifer.head_m=10", "at least its thickness, 17.7 m"),
        ("wellfield", "aquifer.storativity=none", "radius_of_influence_m"),
        ("wellfield", "wells.screen_length_m=20", "up to 17.7 m"),
        ("wellfield", "mains.linear_diameters_mm=[300]", "Give 6"),
        ("wellfield", "demand_m3_day=1e300", "out of all proportion"),
    ],
)
def test_input_outside_a_range_is_refused_with_the_range(kind, change, words, tmp_path):
    outcome = run("design", kind, "--set", change, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert f"--set {change.partition('=')[0]}" in outcome.err
    assert words in outcome.err
    assert not (tmp_path / "out").exists()


def test_an_unknown_kind_or_file_is_named(tmp_path):
    assert "Did you mean 'wellfield'?" in run("design", "well-field").err
    missing = run("design", "tank", tmp_path / "absent.toml")
    assert (missing.status, "absent.toml" in missing.err) == (2, True)


def test_each_value_stands_next_to_its_step(tmp_path):
    assert re.search(
        r"Working wells +12 +enough for all", run("design", "wellfield", "--no-report", "--out", tmp_path).out
    )


def test_the_results_are_saved_although_the_output_is_closed(tmp_path, monkeypatch):
    def closed(text=""):
        raise BrokenPipeError

    monkeypatch.setattr("lifecycle.cli.terminal.say", closed)
    monkeypatch.setattr("lifecycle.cli.terminal.discard_output", lambda: None)
    assert run("design", "tank", "--no-report", "--out", tmp_path).status == 141
    assert (tmp_path / "sheet.csv").is_file()
