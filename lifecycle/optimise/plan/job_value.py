"""Why each job of a plan is done, and what it saves: the plan without that one job, as a best response."""

from typing import NamedTuple

import numpy as np

from lifecycle.optimise.plan.appraisal import Appraisal, appraise
from lifecycle.optimise.plan.exact_response import best_response
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.solvers import Deadline
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.jobs import Job

# A job is done for the water if the field would otherwise lack more than this share of a month's demand.
_NOTICEABLE_SHARE = 1e-3


class JobValue(NamedTuple):
    """Savings are spread over the years until the next such job on that pump, or until the horizon."""

    reason: str
    saving_kwh_per_year: float = np.nan
    # Electricity and expected failures, not discounted; NaN without prices.
    saving_per_year: float = np.nan
    payback_years: float = np.nan


def job_values(operation: Operation, deadline: Deadline) -> dict[Job, JobValue]:
    problem, jobs = operation.problem, operation.jobs
    if deadline.passed or not jobs:
        return {job: JobValue("fixed" if job in problem.work.fixed else "not worked out") for job in jobs}
    by_unit = [tuple(job for job in jobs if job.unit == unit) for unit in range(problem.network.unit_count)]
    programmes = [[own, *(tuple(other for other in own if other != job) for job in own)] for own in by_unit]
    appraisal = np.array(appraise(best_response(operation), programmes)[0])
    values = {}
    for job in jobs:
        if job.unit >= 0:
            lost = Appraisal(*(appraisal[:, 1 + by_unit[job.unit].index(job), job.unit] - appraisal[:, 0, job.unit]))
        else:
            lost = _lost_without(operation, job)
        following = [other.month for other in jobs if other.month > job.month and _is_like(other, job)]
        years = (min(following, default=problem.months) - job.month) / MONTHS_PER_YEAR
        money = float(lost.electricity_cost + lost.failure_cost) / years if problem.has_prices else np.nan
        payback_years = job.price(problem.network) / money if money > 0 else np.nan
        values[job] = JobValue(_reason(operation, job, lost), float(lost.energy_kwh) / years, money, payback_years)
    return values


def _is_like(other: Job, job: Job) -> bool:
    return other.in_month(job.month) == job if job.unit < 0 else type(other) is type(job) and other.unit == job.unit


def _lost_without(operation: Operation, job: Job) -> Appraisal:
    """For a job on the pipes, which no one pump's response shows: the field operated anew without it."""
    others = [other for other in operation.jobs if other != job]
    energy_kwh = np.diff(
        [operation.with_jobs(jobs).improved(2, Deadline()).energy_kwh for jobs in (operation.jobs, others)]
    )
    return Appraisal(*np.outer([0, 1, operation.problem.hourly_prices[job.month :].mean(), 0, 0, 0], energy_kwh)[:, 0])


def _reason(operation: Operation, job: Job, lost: Appraisal) -> str:
    problem, work = operation.problem, operation.problem.work
    if job in work.fixed:
        return "fixed"
    chosen = work.programmes(operation.jobs)[job.unit]
    if work.overdue_months(job.unit, [other for other in chosen if other != job]) > work.overdue_months(
        job.unit, chosen
    ):
        return "maximum age"
    noticeable_m3 = _NOTICEABLE_SHARE * problem.usual_month_m3
    if lost.shortfall_m3 > noticeable_m3:
        return "demand"
    if lost.firm_lack_m3 > noticeable_m3:
        return "firm capacity"
    return "failures" if problem.counts_money and lost.failure_cost > lost.electricity_cost else "energy"
