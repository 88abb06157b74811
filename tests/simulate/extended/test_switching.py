from itertools import product

import numpy as np
import pytest

from lifecycle import InputError
from lifecycle.hydraulics import network_of
from lifecycle.simulate.extended.switching import Switching
from lifecycle.simulate.horizon import Horizon
from tests.simulate.extended.small_fields import hourly_tariff, keeps_switching_limits, wells_to_storage


def switching(hours, wells=1, start=None, max_starts=None, tariff=None, **section):
    field = wells_to_storage([50] * wells, 10, schedule=section, tariff=tariff or hourly_tariff([]))
    return Switching.of(network_of(field), Horizon.of(field, start, hours), max_starts)


@pytest.mark.parametrize(("starts", "run_h", "rest_h"), [(1, 1, 1), (0, 1, 1), (2, 2, 1), (3, 1, 3), (2, 3, 2)])
def test_every_pattern_around_the_clock(starts, run_h, rest_h):
    rules = switching(7, max_starts=starts, min_run_minutes=60 * run_h, min_rest_minutes=60 * rest_h)
    for on in product([False, True], repeat=7):
        assert rules.allows(np.array(on)[:, None]) == keeps_switching_limits(on, starts, run_h, rest_h), on


def test_random_patterns_over_several_days():
    rules, verdicts = switching(60, max_starts=2, min_run_minutes=170, min_rest_minutes=120), set()
    for on in np.cumsum(np.random.default_rng(0).random((150, 60)) < 0.1, axis=1) % 2 > 0:
        verdicts.add(verdict := keeps_switching_limits(on, 2, 3, 2, repeats=False))
        assert rules.allows(on[:, None]) == verdict
    assert verdicts == {True, False}


def test_a_pump_may_have_its_own_limits_and_the_option_overrides_all():
    section = {"pumps": [{"id": "W1", "max_starts": 5, "min_run_minutes": 90}], "min_run_minutes": 200}
    assert switching(24, 2, **section).max_starts.tolist() == [np.inf, 5]
    assert switching(24, 2, **section).run_steps.tolist() == [4, 2]
    assert switching(24, 2, max_starts=1, **section).max_starts.tolist() == [1, 1]


def test_days_follow_the_local_clock():
    berlin = hourly_tariff([], timezone="Europe/Berlin")
    assert switching(25, start="2025-10-26", tariff=berlin).repeats
    assert np.bincount(switching(47, start="2025-03-30", tariff=berlin).day).tolist() == [23, 24]


@pytest.mark.parametrize("starts", [-1, 1.5, "two"])
def test_a_bad_number_of_starts_is_refused(starts):
    with pytest.raises(InputError, match="not a number of starts"):
        switching(24, max_starts=starts)
