"""The search over renewals: the master proposes, and the full solver accepts or refuses."""

from itertools import product

import numpy as np

from lifecycle.optimise.plan.estimate import Estimator
from lifecycle.optimise.plan.master import Master
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.programmes import Programme, Programmes
from lifecycle.optimise.plan.renewals import Renewal
from lifecycle.optimise.plan.setting import Periods, Setting
from lifecycle.optimise.solvers import Deadline
from lifecycle.progress import Advance

# As shares of the whole objective: the least gain worth a trial, the price put on any job, and the most by which
# another start may be worse and still be searched from.
_WORTH_TRYING = 4e-5
_NUISANCE = 2e-6
_WORTH_FOLLOWING = 0.01
_FOLLOWING_ROUNDS = 3
_FEW_PLACES = 4
_TRIAL_PASSES = 3
_PATIENCE = 3
# Programmes estimated in a round, over all pump places.
_BREADTH = 1200
_MOST_PER_PLACE = 400
_COARSE_PERIODS = 100


def coarse_periods(setting: Setting, most: int = _COARSE_PERIODS) -> Periods:
    """The horizon in at most so many periods, where most of the search is done."""
    return setting.periods(-(-setting.months // most))


class Search:
    """Holds the best operation so far, which is a plan that keeps the caps at every moment."""

    def __init__(self, start: Operation, solver: str, deadline: Deadline) -> None:
        self.best, self._solver, self._deadline = start, solver, deadline
        # How many pump places a proposal may change.
        self._reach = start.setting.network.unit_count
        # A proposal adds up small gains at many places, so among many it must promise more.
        self._least_gain = _WORTH_TRYING * np.sqrt(self._reach) * start.setting.usual_total
        self._random = np.random.default_rng(0)
        # What the last master still expected to gain, as a share of the objective; None before the first.
        self.expected_gain: float | None = None

    def run(self, rounds: int, redraw: bool, advance: Advance) -> None:
        """Improve until nothing more is expected, or for at most so many rounds."""
        setting = self.best.setting
        if not any(setting.work.options):
            self.expected_gain = 0.0
            return
        for _ in range(rounds):
            if self._deadline.passed or not self._round(self.master(redraw)):
                break
            advance(1)
        self._reach = setting.network.unit_count

    def shake(self, advance: Advance) -> None:
        """Take a job from each place in turn and search on from there.

        Among few wells a job is worth far more once a rival has lost its own, which the estimates do not see.
        """
        setting = self.best.setting
        if not 1 < sum(map(bool, setting.work.options)) <= _FEW_PLACES or self._deadline.passed:
            return
        master = self.master(redraw=True)
        for unit, rehabilitations in product(range(setting.network.unit_count), (False, True)):
            if self._deadline.passed or (proposal := master.with_fewer(unit, rehabilitations)) is None:
                continue
            other = Search(self._operated(proposal.programmes), self._solver, self._deadline)
            if other.best.objective - self.best.objective < _WORTH_FOLLOWING * setting.usual_total:
                other.run(_FOLLOWING_ROUNDS, redraw=True, advance=advance)
            if other.best.objective < self.best.objective - self._least_gain:
                self.best = other.best
                master = self.master(redraw=True)

    def _round(self, master: Master) -> bool:
        """Try the master's proposals, changing fewer places after each refusal, until one is better."""
        present = [options[0] for options in master.options]
        free = master.propose(len(present))
        self.expected_gain = min(max(0.0, -free.change) / max(abs(self.best.objective), 1e-9), 1.0) if free else 0.0
        proposal = free if self._reach >= len(present) else master.propose(self._reach)
        refusals = 0
        while proposal and -proposal.change > self._least_gain:
            if self._deadline.passed or refusals == _PATIENCE:
                break
            changed = [unit for unit, programme in enumerate(proposal.programmes) if programme != present[unit]]
            gain = self._try(proposal.programmes, -proposal.change)
            if gain > 0:
                self._reach = 2 * self._reach if gain > -0.5 * proposal.change else max(len(changed), 2)
                return True
            if len(changed) <= 2:
                refusals += 1
                for unit in changed:
                    master.bar(unit, proposal.programmes[unit])
            self._reach = max(len(changed) // 3, min(2, len(present) - 1), 1)
            proposal = master.propose(self._reach)
        return False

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

    def _operated(self, programmes: list[Programme]) -> Operation:
        return self.best.with_renewals(self.jobs_of(programmes)).improved(_TRIAL_PASSES, self._deadline)

    def _try(self, programmes: list[Programme], hoped: float) -> float:
        """Operate the field with these programmes, keep them if they are better, and return the gain."""
        trial = self._operated(programmes)
        # The trial has had fewer passes than the plan that it challenges, so a near miss gets some more.
        if 0 <= trial.objective - self.best.objective < hoped:
            trial = trial.improved(_TRIAL_PASSES, self._deadline)
        gain = self.best.objective - trial.objective
        if gain > 0:
            # After a large change the operation is still moving, and would flatter whatever is tried next.
            unsettled = gain > _WORTH_FOLLOWING * self.best.setting.usual_total
            self.best = trial.improved(2 * _TRIAL_PASSES, self._deadline, 1e-3) if unsettled else trial
        return gain
