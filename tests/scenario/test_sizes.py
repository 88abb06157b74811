from pathlib import Path

import pytest

import lifecycle
from lifecycle.scenario.sizes import LIMITS

FIELD = lifecycle.load("linear")


def with_wells(count, **changes):
    """Unchecked, since a refusal must come before any work on the wells."""
    return FIELD.model_copy(update={"wells": (FIELD.wells[0].replace(**changes),) * count})


@pytest.mark.parametrize("study", ["dispatch", "plan", "schedule"])
def test_an_optimiser_refuses_a_field_beyond_its_limit(study):
    with pytest.raises(lifecycle.InputError, match=f"up to {LIMITS[study].pumps} pumps"):
        getattr(lifecycle, study)(with_wells(LIMITS[study].pumps + 1))


@pytest.mark.parametrize("study", [lifecycle.solve, lifecycle.forecast, lifecycle.run_simulation])
def test_too_many_wells_that_interfere_are_refused(study):
    with pytest.raises(lifecycle.InputError, match="2,000 wells that interfere"):
        study(with_wells(2001))


def test_a_large_field_has_a_shorter_horizon():
    with pytest.raises(lifecycle.InputError, match="up to 200 months, and not 1,200"):
        lifecycle.forecast(with_wells(10_000, aquifer=None), 100)


def test_the_limits_are_those_documented():
    lines = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text(encoding="utf-8").splitlines()
    for study, size in LIMITS.items():
        assert any(
            f"`{study}`" in it and it.endswith(f"| {size.pumps:,} | {size.interfering_wells:,} |") for it in lines
        )
