import pandas as pd
import pytest
from pydantic import ValidationError

from lifecycle import InputError
from lifecycle.scenario.rows import Pipe
from tests.scenario.small import PIPE, WELL, small, two_wells


def test_a_scenario_is_immutable_and_hashable():
    with pytest.raises(ValidationError, match="frozen"):
        small().wells[0].vfd = True
    assert len({small(), small()}) == 1


def test_a_row_built_alone_is_checked():
    with pytest.raises(InputError, match="diameter_mm: -1 is too small"):
        Pipe(**PIPE | {"diameter_mm": -1})


def test_all_bad_rows_are_listed():
    with pytest.raises(InputError) as caught:
        small(**two_wells({"ground_m": "high"}, {"vfd": 3}), plan={"objective": "fun"})
    assert {problem.column for problem in caught.value.problems} == {
        "wells[0].ground_m",
        "wells[1].vfd",
        "plan.objective",
    }


def test_a_changed_copy_is_checked_and_leaves_the_original():
    field = small(**two_wells({}, {}))
    changed = field.replace_rows("wells", {"*": {"vfd": True}, "v": {"vfd": False}}).replace(name="B")
    assert ([well.vfd for well in changed.wells], changed.name) == ([True, False], "B")
    assert field == small(**two_wells({}, {}))
    with pytest.raises(InputError, match="no outlet"):
        field.replace(outlets=[])
    with pytest.raises(InputError, match="no pump 'x'"):
        field.replace_rows("wells", {"w": {"pump": "x"}})
    with pytest.raises(InputError, match="no 'x' in wells"):
        field.replace_rows("wells", {"x": {"vfd": True}})


def test_tables_as_data_frames_with_defaults():
    frame = pd.DataFrame([WELL | {"id": 7, "max_drawdown_m": 9, "_mine": 1}, WELL | {"id": 8}])
    field = small(wells=frame, defaults={"wells": {"max_drawdown_m": 20}})
    assert [(well.id, well.max_drawdown_m) for well in field.wells] == [("7", 9), ("8", 20)]
