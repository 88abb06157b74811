"""The plan's lower bound lies under every plan that brute force finds, and near the best."""

import numpy as np
import pytest

import lifecycle
from tests.optimise.small_fields import best_by_brute_force, varied_small_field

pytestmark = pytest.mark.usefixtures("without_attribution")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_programme_beats_the_bound_and_none_beats_the_plan_by_much(seed):
    field = varied_small_field(seed)
    plan, wells = lifecycle.plan(field), len(field.wells)
    best = best_by_brute_force(field, every=2 * wells, steps=9)
    is_cost = plan.objective == "cost"
    bound = plan.lower_bound_cost if is_cost else plan.lower_bound_kwh_per_m3 * plan.volume_m3
    achieved = plan.cost if is_cost else plan.energy_kwh
    # The brute force runs each month for its own sake and tries fewer dates, so it can be beaten.
    assert bound <= achieved <= 1.002 * best
    assert plan.bound_gap == pytest.approx(1 - bound / achieved)
    assert plan.bound_gap <= (0.02 if wells == 1 else 0.06)


@pytest.mark.slow
def test_there_is_no_bound_with_boosters_and_the_reason_is_given():
    plan = lifecycle.plan(
        lifecycle.load("two-lift", {"plan.max_replacements": 0, "plan.max_rehabilitations": 0}), 1 / 12
    )
    assert (plan.lower_bound_kwh_per_m3, plan.bound_gap) == (None, None)
    assert "boosters" in plan.bound_of


@pytest.mark.parametrize("seed", range(6))
def test_the_recursion_equals_a_walk_through_every_policy(seed):
    """One replacement on offer in each of four stages, and two steps of running in each."""
    from itertools import product

    from lifecycle.optimise.plan.well_recursion import best_policy

    rng, stages, ages = np.random.default_rng(seed), 4, 10
    gain, end, price = (
        rng.normal(size=(stages, 1, 3, ages, 2)),
        rng.normal(size=(1, ages, 2)),
        rng.uniform(0, 1, (1, stages)),
    )

    def walked(replaces, runs):
        age, total = 1, 0.0
        for stage in range(stages):
            age *= not replaces[stage]
            total += gain[stage, 0, runs[stage], age, 0] - price[0, stage] * replaces[stage]
            age += runs[stage]
        return total + end[0, age, 0]

    nowhere = [np.zeros(shape, dtype=np.int64) for shape in ((1, 1), (1, ages), (1, stages, 1))]
    layout = np.arange(ages, dtype=float), np.zeros((stages + 1, 1)), np.ones(stages, dtype=np.int64), 1
    total, path = best_policy(gain, end, *layout, price, np.zeros((1, stages), dtype=bool), *nowhere, True)
    policies = product(product((0, 1), repeat=stages), product(range(3), repeat=stages))
    assert total == pytest.approx(max(walked(*policy) for policy in policies))
    assert walked(path[:, 4], path[:, 3]) == pytest.approx(total)
