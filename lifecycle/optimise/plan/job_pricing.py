"""New programmes of jobs for the master problem: each well's dynamic programme, and small changes to a programme."""

from collections.abc import Iterator

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.plan.best_response import BestResponse
from lifecycle.optimise.plan.periods import Periods
from lifecycle.optimise.plan.problem import PlanningProblem
from lifecycle.optimise.plan.settings import SETTINGS
from lifecycle.optimise.plan.well_programme import Resolution, WellProgrammes
from lifecycle.optimise.plan.work import Programme, Work
from lifecycle.optimise.solvers import Deadline
from lifecycle.physics.constants import HOURS_PER_DAY, MONTHS_PER_YEAR
from lifecycle.simulate.ageing import states_of
from lifecycle.simulate.jobs import Job

# A job moves by so many periods. Doubling reaches any date in a few rounds.
_SHIFTS = (1, 2, 4, 8, 16)
# Nodes on each axis of a well's state. Fewer miss a limit's cliff; more gain nothing.
_NODES = (6, 20)
# A multiplier changes by up to this factor in an update, and each well sees it scattered by about this factor.
# The scatter yields programmes with a few more and fewer jobs, among which the master can trade.
_LARGEST_STEP, _SCATTER = 2.5, 1.5


class JobTariff:
    """The prices of every offered job in `WellProgrammes`, given a Lagrange multiplier on each cap."""

    def __init__(self, wells: WellProgrammes, with_penalty: bool) -> None:
        """The search adds its small penalty on every job, and the bound must not."""
        from scipy.sparse import csr_array

        problem, work = wells.problem, wells.problem.work
        self._own, self._claims, self._parts = [], [], []
        for unit in range(problem.network.unit_count):
            jobs = [job for dated in wells.offered(unit) for job in dated]
            self._own.append(
                np.array(
                    [problem.job_cost([job]) - problem.job_penalty * (not with_penalty) if job else 0.0 for job in jobs]
                )
            )
            entries = [(amount, row, cap) for row, job in enumerate(jobs) if job for cap, amount in work.claims(job)]
            amount, row, cap = np.reshape(entries, (-1, 3)).T
            self._claims.append(
                csr_array((amount, (row.astype(int), cap.astype(int))), shape=(len(jobs), len(work.room)))
            )
            self._parts.append(wells.part(unit)[:, None] * np.ones(len(wells.stages)))

    def prices(self, unit: int, multipliers: Floats) -> Floats:
        """(kinds, stages)"""
        return (self._own[unit] + self._claims[unit] @ multipliers).reshape(self._parts[unit].shape) * self._parts[unit]


class JobPricing:
    """The pricing step for jobs: each well's best response to the rest of the field, with the caps priced."""

    def __init__(self, problem: PlanningProblem, periods: Periods) -> None:
        self._problem, units = problem, problem.network.unit_count
        kinds = max(len(options) for options in problem.work.options)
        nodes = int(np.clip(np.sqrt(SETTINGS.pricing_nodes / units / max(kinds - 1, 1)), *_NODES))
        resolution = Resolution(SETTINGS.pricing_steps, SETTINGS.pricing_clogging_levels, nodes + 2, nodes)
        self._wells = WellProgrammes(problem, periods, resolution, optimistic=False)
        self._tariff = JobTariff(self._wells, with_penalty=True)
        # A job usually gains about a year's per cent of one well's energy. The multipliers carry over between rounds.
        self._least = problem.job_penalty / problem.work.usual_claims
        self.multipliers = self._least + 0.01 * problem.usual_total / units / problem.work.usual_claims / max(
            len(problem.work.room), 1
        ) * (not problem.counts_money)
        self._random = np.random.default_rng(0)

    def programmes(self, response: BestResponse, deadline: Deadline) -> list[list[Programme]]:
        """By pump, the programmes met while the subgradient method moves the caps' multipliers."""
        work = self._problem.work
        found: list[dict[Programme, None]] = [{} for _ in work.options]
        gains = self._gains(response)
        for iteration in range(SETTINGS.pricing_iterations):
            used = np.zeros(len(work.room))
            for unit in (unit for unit, options in enumerate(work.options) if options and not deadline.passed):
                scatter = (
                    _SCATTER ** self._random.normal(size=len(work.room) + 1)
                    if iteration
                    else np.ones(len(work.room) + 1)
                )
                price = self._tariff.prices(unit, self.multipliers * scatter[1:]) * scatter[0]
                programme = self._wells.solve(unit, gains[unit], price).programme
                found[unit][programme] = None
                used += work.claimed(programme)
            excess = (used - work.room) / np.maximum(work.room / 2, work.usual_claims)
            self.multipliers = np.maximum(self.multipliers * _LARGEST_STEP ** np.clip(excess, -1, 2), self._least)
        return [list(programmes) for programmes in found]

    def _gains(self, response: BestResponse) -> Floats:
        """(pumps, stages, equipment, steps + 1, age nodes, clogging nodes): a constant less the group's cost."""
        problem, wells, steps = self._problem, self._wells, self._wells.resolution.steps
        equipment, *nodes = wells.node_shape
        gains = np.empty(
            (problem.network.unit_count, len(wells.stages), equipment, steps + 1, *nodes), dtype=np.float32
        )
        node = np.indices((equipment * nodes[0] * nodes[1], problem.network.unit_count))[0]
        for stage, month in enumerate(wells.stages.month.tolist()):
            ageing = wells.nodes_in(month)
            points = response.duty_points([stage], states_of([ageing]))
            factor = problem.counts_money * problem.calendar.discount[month] * problem.work_price_factor[month]
            failures = problem.failures.per_year(ageing.model, ageing.run_years + 0.5 / MONTHS_PER_YEAR)
            failures_per_h = factor * failures / (365 * HOURS_PER_DAY)
            cost = np.array(
                [response.respond(stage, points, node, failures_per_h, step / steps).cost for step in range(steps + 1)]
            )
            gains[:, stage] = (
                (cost.min(axis=(0, 1)) - cost).reshape(steps + 1, equipment, *nodes, -1).transpose(4, 1, 0, 2, 3)
            )
        return gains


def nearby_programmes(work: Work, unit: int, present: Programme, stride: int, months: int) -> Iterator[list[Job]]:
    """Drop, move or change one job, move neighbouring jobs together, or add one."""
    shifts = sorted({sign * step for step in (*(stride * n for n in _SHIFTS), MONTHS_PER_YEAR) for sign in (1, -1)})
    for job in present:
        others = [other for other in present if other is not job]
        yield others
        yield from ([*others, job.in_month(job.month + shift)] for shift in shifts)
        yield from ([*others, option.in_month(job.month)] for option in work.options[unit] if type(option) is type(job))
    for first in range(len(present) - 1):
        for shift in (-2 * stride, -stride, stride, 2 * stride):
            yield [*present[:first], *(job.in_month(job.month + shift) for job in present[first:])]
    for option in work.options[unit]:
        dates = [0, *(job.month for job in present if type(job) is type(option))]
        gaps = zip(dates, [*dates[1:], months], strict=True)
        for month in sorted(
            {0, *(start + share * (end - start) for start, end in gaps for share in (0.25, 0.5, 0.75))}
        ):
            yield [*present, option.in_month(int(month // stride) * stride)]
