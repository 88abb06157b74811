"""The plan and its bound against brute force, on small fields."""

import lifecycle
from tests.benchmarks.harness import Row
from tests.optimise.small_fields import best_by_brute_force, varied_small_field

# The tests take the seeds before these.
SEEDS = range(8, 26)


def run():
    excess, margins, single_gaps = [], [], []
    for field in map(varied_small_field, SEEDS):
        plan, wells = lifecycle.plan(field), len(field.wells)
        if plan.shortfall_m3:
            continue
        best = best_by_brute_force(field, every=2 * wells, steps=9)
        achieved = plan.cost if plan.objective == "cost" else plan.energy_kwh
        excess.append(achieved / best - 1)
        margins.append(1 - achieved * (1 - plan.bound_gap) / best)
        single_gaps += [plan.bound_gap] * (wells == 1)
    measured = f"from {min(excess):+.2%} to {max(excess):+.2%}"
    yield Row(
        f"{len(excess)} plans that meet the demand, against brute force",
        measured,
        "at most +0.2%",
        max(excess) <= 0.002,
    )
    yield Row("the bound under brute force", f"by {min(margins):.2%} at least", "always", min(margins) >= 0)
    yield Row("the largest gap on a single well", f"{max(single_gaps):.1%}", "at most 2%", max(single_gaps) <= 0.02)
