"""The plan against brute force on small fields, and the study's plan against every single change of a job."""

import lifecycle
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.search import coarse_periods
from lifecycle.optimise.solvers import Deadline
from lifecycle.simulate.ageing import REHABILITATION
from tests.benchmarks.harness import Row
from tests.optimise.small_fields import best_by_brute_force, fast_ageing_field

REPLAYED_IN_FULL = 5


def small_fields():
    excess = []
    for seed in range(36):
        wells, objective = seed % 3 + 1, ("energy", "cost")[seed // 6 % 2]
        drives = (seed // 3 % 2) * (wells < 3) / wells
        field = fast_ageing_field(seed, wells, 3, drives=drives, objective=objective, replacements=1 + (wells == 1))
        plan = lifecycle.plan(field)
        best = best_by_brute_force(field, every=wells + 2 * bool(drives), steps=13)
        excess.append(100 * ((plan.cost if objective == "cost" else plan.energy_kwh) / best - 1))
    measured = f"from {min(excess):+.2f} to {max(excess):+.2f} %"
    return Row("36 fields of 1 to 3 wells, against brute force", measured, "at most +0.2 %", max(excess) <= 0.2)


def neighbours(jobs, network, months):
    for job in jobs:
        others = [other for other in jobs if other != job]
        yield others
        changed = [job._replace(month=job.month + shift) for shift in (-12, 12) if 0 <= job.month + shift < months]
        for unit in set(range(network.unit_count)) - {job.unit}:
            model = REHABILITATION if job.model == REHABILITATION else int(network.model[unit])
            changed.append(job._replace(unit=unit, model=model))
        yield from (sorted([*others, new]) for new in changed if new not in others)


def replayed(field, network, jobs):
    rows = [
        {"month": month, "well": network.unit_ids[unit], "action": "rehabilitate" if model < 0 else "replace"}
        for month, unit, model in jobs
    ]
    return lifecycle.plan(field.replace(jobs=rows, plan=field.plan.replace(only_fixed_jobs=True)))


def study():
    """Every neighbour is operated anew by quarters; the most promising are then planned and replayed in full."""
    field = lifecycle.load("petrovshchina-study")
    plan = lifecycle.plan(field)
    setting = plan._played.setting
    operation = Operation.first(setting, coarse_periods(setting), plan.renewals).improved(30, Deadline(), 1e-5)
    tried = [
        (operation.with_renewals(jobs).improved(3, Deadline()).objective, jobs)
        for jobs in neighbours(plan.renewals, plan.network, setting.months)
    ]
    by_quarters = 100 * (1 - min(tried)[0] / operation.objective)
    yield Row(
        f"best of {len(tried)} single changes, by quarters",
        f"saves {by_quarters:.3f} %",
        "at most 0.1 %",
        by_quarters <= 0.1,
    )
    rivals = [replayed(field, plan.network, jobs) for _, jobs in sorted(tried)[:REPLAYED_IN_FULL]]
    gain = max(100 * (1 - rival.kwh_per_m3 / plan.kwh_per_m3) for rival in rivals)
    yield Row(f"best of the first {REPLAYED_IN_FULL}, replayed", f"saves {gain:.3f} %", "at most 0.1 %", gain <= 0.1)


def run():
    yield small_fields()
    yield from study()
