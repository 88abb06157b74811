"""The search over renewals: the master proposes, and the full solver accepts or refuses."""

import numpy as np

from lifecycle.optimise.plan.estimate import Estimator
from lifecycle.optimise.plan.master import Master
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.programmes import Programme, Programmes
from lifecycle.optimise.plan.setting import Periods, Setting
from lifecycle.optimise.solvers import Deadline
from lifecycle.progress import Advance
from lifecycle.simulate.ageing import Renewal

# As shares of the whole objective: the least gain worth a trial, and the price put on any job.
_WORTH_TRYING = 6e-5
_NUISANCE = 2e-6
_TRIAL_PASSES = 3
_PATIENCE = 3
# Programmes estimated in a round, over all pump places.
_BREADTH = 1200
_MOST_PER_PLACE = 400
_COARSE_PERIODS = 100


def coarse_periods(setting: Setting) -> Periods:
    """Where most of the search is done: the horizon in about a hundred periods."""
    return setting.periods(-(-setting.months // _COARSE_PERIODS))


class Search:
    """Holds the best operation so far, which is a plan that keeps the caps at every moment."""

    def __init__(self, start: Operation, solver: str, deadline: Deadline) -> None:
        self.best, self._solver, self._deadline = start, solver, deadline
        self._random = np.random.default_rng(0)
        # What the last master still expected to gain, as a share of the objective; None before the first.
        self.expected_gain: float | None = None

    def run(self, rounds: int, redraw: bool, advance: Advance) -> None:
        """Improve until nothing more is expected, or for at most so many rounds."""
        setting = self.best.setting
        if not any(setting.work.options):
            self.expected_gain = 0.0
            return
        reach, refusals = setting.network.unit_count, 0
        for _ in range(rounds):
            if self._deadline.passed:
                return
            master = self.master(redraw)
            present = [options[0] for options in master.options]
            free = master.propose(len(present))
            self.expected_gain = max(-free.change, 0) / max(abs(self.best.objective), 1e-9) if free else 0.0
            while True:
                proposal = free if reach >= len(present) else master.propose(reach)
                if proposal is None or proposal.change > -_WORTH_TRYING * setting.usual_total or self._deadline.passed:
                    return
                changed = [unit for unit, programme in enumerate(proposal.programmes) if programme != present[unit]]
                gain = self._try(proposal.programmes, -proposal.change)
                if gain > 0:
                    reach = max(len(changed), reach) * 2 if gain > -0.5 * proposal.change else max(len(changed), 2)
                    refusals = 0
                    break
                if len(changed) <= 2:
                    refusals += 1
                    for unit in changed:
                        master.bar(unit, proposal.programmes[unit])
                if refusals >= _PATIENCE:
                    return
                reach, free = max(len(changed) // 3, min(2, len(present) - 1), 1), master.propose(len(present))
            advance(1)

    def master(self, redraw: bool) -> Master:
        """Programmes near the present ones, with their estimated effects."""
        operation, setting = self.best, self.best.setting
        units, stride = setting.network.unit_count, int(operation.periods.length[0])
        free = [job for job in operation.renewals if job not in setting.work.fixed]
        options = [
            Programmes(setting, unit, stride, self._random).near(
                tuple(sorted(job for job in free if job.unit == unit)),
                min(_BREADTH // units, _MOST_PER_PLACE) // (1 if redraw else 2),
                redraw,
            )
            for unit in range(units)
        ]
        changes = Estimator(operation).changes(options)
        return Master(setting.work, options, changes, _NUISANCE * setting.usual_total, self._solver)

    def jobs_of(self, programmes: list[Programme]) -> list[Renewal]:
        return sorted([*self.best.setting.work.fixed, *(job for programme in programmes for job in programme)])

    def _try(self, programmes: list[Programme], hoped: float) -> float:
        """Operate the field with these programmes, keep them if they are better, and return the gain."""
        trial = self.best.with_renewals(self.jobs_of(programmes)).improved(_TRIAL_PASSES, self._deadline)
        # The trial has had fewer passes than the plan that it challenges, so a near miss gets some more.
        if 0 <= trial.objective - self.best.objective < hoped:
            trial = trial.improved(_TRIAL_PASSES, self._deadline)
        gain = self.best.objective - trial.objective
        if gain > 0:
            self.best = trial
        return gain
