import pytest

from lifecycle import InputError, load, solve
from lifecycle.formats.scenarios.examples import create_scenario, example_names
from lifecycle.formats.scenarios.reader import read_scenario


@pytest.mark.parametrize("name", example_names())
def test_an_example_runs_and_says_what_it_assumes(name):
    loaded = read_scenario(name)
    assert "assumed" in loaded.scenario.provenance.lower()
    assert loaded.notices == ()
    assert solve(loaded.scenario).flow_m3h > 0


def test_the_template_keeps_its_comments(tmp_path):
    path = create_scenario(tmp_path / "new" / "field")
    assert path.read_text(encoding="utf-8").startswith("# ")
    assert len(load(path).wells) == 3


def test_an_unknown_example_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'radial'"):
        create_scenario(tmp_path / "field", "radail")
    assert not (tmp_path / "field").exists()
