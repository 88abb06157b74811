import pickle

import pytest

from lifecycle import InputError, load
from lifecycle.formats.scenarios.overrides import apply_overrides
from lifecycle.formats.scenarios.writer import write_scenario
from lifecycle.formats.tables.units import concentration_key
from lifecycle.scenario.rows import Well
from tests.formats.folders import places, problems_of

WELL = {"id": "w", "pump": "p", "node": "n", "ground_m": 1, "static_depth_m": 1, "specific_capacity_m2h": 1}


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("nitrate_mg_l", ("nitrate_mg_l", 1)),
        ("Nitrate (mg/L)", ("nitrate_mg_l", 1)),
        ("Total iron, ppm", ("total_iron_mg_l", 1)),
        ("NO₃ [mg/l]", ("no3_mg_l", 1)),
        ("Nitrate (mg/L as N)", ("nitrate_as_n_mg_l", 1)),
        ("Arsenic (µg/L)", ("arsenic_mg_l", 0.001)),
        ("Нитраты, мг/дм³", ("нитраты_mg_l", 1)),
        ("Mg (mg/L)", ("mg_mg_l", 1)),
        ("nitrate_mg_l_per_year", ("nitrate_mg_l_per_year", 1)),
        ("Nitrate trend (mg/L/yr)", ("nitrate_mg_l_per_year", 1)),
        ("mg/L", None),
        ("nitrate", None),
    ],
)
def test_headers_that_name_a_substance(header, expected):
    assert concentration_key(header) == expected


def test_substances_pass_through_overrides_files_and_copies(tmp_path):
    first, second = (well.id for well in load("three-wells").wells[:2])
    changes = ["wells.*.nitrate_mg_l=30", f"wells.{first}.Nitrate (mg/L/yr)=0,5", f"wells.{second}.iron_ug_l=200"]
    field = load("three-wells", changes)
    expected = [{"nitrate": (30, 0.5)}, {"nitrate": (30, 0), "iron": (0.2, 0)}, {"nitrate": (30, 0)}]
    copies = (load(write_scenario(field, tmp_path)), pickle.loads(pickle.dumps(field)), apply_overrides(field, []))
    for copy in (field, *copies, field.replace_rows("wells", {"*": {"vfd": True}})):
        assert [well.concentrations for well in copy.wells] == expected
    assert field != field.replace_rows("wells", {first: {"nitrate_mg_l": 31}})


def test_substances_in_python():
    assert Well(**WELL, nitrate_mg_l=30, Iron_mg_l=1, lead_mg_l=None).concentrations == {
        "nitrate": (30, 0),
        "iron": (1, 0),
    }


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"nitrate_mg_l": -1}, "nitrate_mg_l: -1 is too small"),
        ({"nitrate_mg_l": "much"}, "Give a number"),
        ({"nitrate_mg_l": float("nan")}, "Give a finite number"),
        ({"nitrate_mg_l_per_year": 1}, "Give nitrate_mg_l too"),
        ({"radius": 1}, "Did you mean 'radius_m'"),
    ],
)
def test_impossible_values_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        Well(**WELL, **values)


def test_a_bad_concentration_is_placed():
    assert places(problems_of("three-wells", ["wells.*.nitrate_mg_l=-1"])) == [
        ("--set wells.*.nitrate_mg_l", None, None)
    ]
