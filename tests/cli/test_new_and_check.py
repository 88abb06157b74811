import pytest

from lifecycle.formats.scenarios.examples import example_names
from tests.cli.fields import write_field, write_station
from tests.cli.harness import run


def test_a_new_scenario_passes_check(tmp_path):
    assert "lifecycle check" in run("new", tmp_path / "mine").out
    assert run("check", tmp_path / "mine", "--json").json["rows"]["wells"] == 3


def test_new_overwrites_nothing(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    assert run("new", tmp_path).status == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine"


def test_new_suggests_the_nearest_example(tmp_path):
    assert "'radial'" in run("new", tmp_path, "--example", "radail").err


@pytest.mark.parametrize("name", example_names())
def test_every_example_is_sound(name):
    assert "No problems found" in run("check", name).out


def test_check_lists_every_problem_with_its_place(tmp_path):
    write_field(tmp_path, pipes="pipes.csv", plan={"yeers": 3})
    (tmp_path / "pipes.csv").write_text("id,from,to,length_m,diameter_mm,hazen_c\na,plant,x,9,-5,99\nb,x,y,far,99,99\n")
    outcome = run("check", tmp_path, "--json")
    places = [(problem["row"], problem["column"]) for problem in outcome.json["problems"]]
    assert outcome.status == 2
    assert {(2, "diameter_mm"), (3, "length_m")} < set(places)
    assert "years" in outcome.err
    assert outcome.err.count("error: ") == len(places)


def test_check_warns_of_what_happens_with_all_pumps_on(tmp_path):
    outcome = run("check", write_field(tmp_path), "--set", "wells.B.static_depth_m=80")
    assert outcome.status == 0
    assert "B: the pump cannot lift" in outcome.err


def test_a_sound_field_without_an_operating_point_is_a_warning(tmp_path):
    outcome = run("check", write_station(tmp_path), "--set", "boosters.station.default_speed=0")
    assert outcome.status == 0
    assert "no operating point" in outcome.err
