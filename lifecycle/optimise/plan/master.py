"""The master problem: the Pyomo model that picks one programme of jobs for each well, within the caps."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.plan.problem import PlanningProblem
from lifecycle.optimise.plan.work import Programme
from lifecycle.optimise.solvers import Deadline, solve_model
from lifecycle.simulate.jobs import Job

# Of programmes with the same numbers of jobs, so many go to the model where dates are capped too.
_ALIKE_KEPT = 12
# The estimates are no more exact than this gap, so more nodes would prove nothing.
_RELATIVE_GAP, _MOST_NODES = 5e-3, 300
# So many periods join the guarded ones at a time, which mostly makes one more solve enough.
_NEWLY_GUARDED = 4
# A spare capacity within this of nothing counts as this, since the estimates are no more exact.
_LEAST_SPARE_M3H = 0.2
# HiGHS advises costs of no more than about this size.
_GREATEST_COEFFICIENT = 1e5


class Proposal(NamedTuple):
    programmes: list[Programme]
    # The estimated change of the objective.
    change: float


@dataclass
class MasterProblem:
    """`columns[unit][0]` is the present programme, and `changes` the estimated effect of each on the objective."""

    problem: PlanningProblem
    columns: list[list[Programme]]
    changes: list[Floats]
    # (periods, programmes, pumps): the field's spare capacity if that well alone changed its programme.
    spare_m3h: Floats
    solver: str
    deadline: Deadline
    # Programmes that the full solver has refused.
    tabu: set[tuple[int, Programme]] = field(default_factory=set)
    # The periods whose capacity the model guards. One joins them when a proposal would leave it short.
    guarded: list[int] = field(default_factory=list)

    def propose(self, max_changed: int | None = None, max_spent: float | None = None) -> Proposal | None:
        """The best combination that changes at most so many wells and spends at most so much, if there is one."""
        while (model := self.build(max_changed, max_spent)) is not None:
            if not solve_model(
                model, self.solver, self.deadline.remaining_s, _RELATIVE_GAP, mip_max_nodes=_MOST_NODES
            ).found:
                break
            chosen = [key for key in model.programmes if (model.follow[key].value or 0) > 0.5]
            taken = np.sum([self._spare_taken[:, number, unit] for unit, number in chosen], axis=0)
            short = [
                period for period in np.argsort(-taken).tolist() if taken[period] > 1.001 and period not in self.guarded
            ]
            if not short:
                programmes = [self.columns[unit][number] for unit, number in chosen]
                return Proposal(programmes, sum(self._change(*key) for key in chosen))
            self.guarded += short[:_NEWLY_GUARDED]
        return None

    def with_one_job_fewer(self, unit: int, kind: type[Job]) -> Proposal | None:
        """The best combination in which one well gives up a job of one kind, whatever that is estimated to cost."""
        counts = {programme: sum(isinstance(job, kind) for job in programme) for programme in self.columns[unit]}
        as_many = {(unit, programme) for programme, count in counts.items() if count >= counts[self.columns[unit][0]]}
        return replace(self, tabu=as_many).propose()

    def build(self, max_changed: int | None = None, max_spent: float | None = None) -> Any:
        """None where some well has no column left."""
        import pyomo.environ as pyo

        shortlists = [self._shortlist(unit) for unit in range(len(self.columns))]
        greatest_gain = -sum(min([0.0, *changes[own]]) for changes, own in zip(self.changes, shortlists, strict=True))
        if max_spent is None and all(0 in own for own in shortlists):
            # A programme that loses more than all the others can gain is never part of an improvement.
            shortlists = [
                [n for n in own if changes[n] <= greatest_gain]
                for changes, own in zip(self.changes, shortlists, strict=True)
            ]
        if not all(shortlists):
            return None
        model = pyo.ConcreteModel(name="plan")
        model.wells = pyo.Set(initialize=range(len(self.columns)))
        model.programmes = pyo.Set(dimen=2, initialize=[(unit, n) for unit, own in enumerate(shortlists) for n in own])
        model.follow = pyo.Var(model.programmes, domain=pyo.Binary)
        # The least gain that matters must lie above the solvers' tolerances, and penalties within their range.
        unit_of_change = max(self.problem.job_penalty, greatest_gain / _GREATEST_COEFFICIENT)
        change = (self._change(*key) / unit_of_change * model.follow[key] for key in model.programmes)
        model.change_of_objective = pyo.Objective(expr=sum(change))
        self._add_one_programme_each(model, shortlists)
        self._add_caps(model)
        self._add_capacity(model)
        if max_changed is not None:
            self._add_trust_region(model, max_changed)
        if max_spent is not None:
            self._add_spending_limit(model, max_spent)
        return model

    def _add_one_programme_each(self, model: Any, shortlists: list[list[int]]) -> None:
        import pyomo.environ as pyo

        model.one_programme = pyo.Constraint(
            model.wells, rule=lambda m, unit: sum(m.follow[unit, number] for number in shortlists[unit]) == 1
        )

    def _add_caps(self, model: Any) -> None:
        """One family for each rule that caps work, indexed by that rule's periods."""
        import pyomo.environ as pyo

        work = self.problem.work
        claims: dict[int, list[Any]] = defaultdict(list)
        for unit, number in model.programmes:
            for cap, amount in (claim for job in self.columns[unit][number] for claim in work.claims(job)):
                claims[cap].append(amount * model.follow[unit, number])
        for rule in work.caps:
            own = sorted(cap for cap in claims if work.cap_rows[cap][0] is rule)
            rows = {int(rule.months[work.cap_rows[cap][1]]): sum(claims[cap]) <= float(work.room[cap]) for cap in own}
            model.add_component(rule.name, pyo.Constraint(list(rows), rule=rows))

    def _add_capacity(self, model: Any) -> None:
        """Each well is appraised as if the others stayed as they are, so two could count on the same spare."""
        import pyomo.environ as pyo

        def within_spare(m: Any, period: int) -> Any:
            taken = self._spare_taken[period]
            return sum(float(taken[n, unit]) * m.follow[unit, n] for unit, n in m.programmes) <= 1

        model.capacity = pyo.Constraint(self.guarded, rule=within_spare)

    def _add_trust_region(self, model: Any, max_changed: int) -> None:
        import pyomo.environ as pyo

        if changing := [model.follow[unit, number] for unit, number in model.programmes if number]:
            model.trust_region = pyo.Constraint(expr=sum(changing) <= max_changed)

    def _add_spending_limit(self, model: Any, max_spent: float) -> None:
        import pyomo.environ as pyo

        outlay = self.problem.work.outlay
        spent = (outlay(self.columns[unit][number]) * model.follow[unit, number] for unit, number in model.programmes)
        model.spending = pyo.Constraint(expr=sum(spent) <= max_spent)

    @cached_property
    def _spare_taken(self) -> Floats:
        """As `spare_m3h`, the share of it that a programme takes. A lack that it causes alone is in its `changes`."""
        spare_m3h = np.median(self.spare_m3h[:, 0], axis=1)[:, None, None]
        taken = (self.spare_m3h[:, :1] - self.spare_m3h) / np.maximum(spare_m3h, _LEAST_SPARE_M3H)
        return np.minimum(taken, 1) * (spare_m3h > -_LEAST_SPARE_M3H)

    def _change(self, unit: int, number: int) -> float:
        """Among equals, the present programme stays."""
        return float(self.changes[unit][number]) + 0.1 * self.problem.job_penalty * bool(number)

    def _shortlist(self, unit: int) -> list[int]:
        """The present programme, and the best of those that take the same from the caps."""
        kept, seen = [] if (unit, self.columns[unit][0]) in self.tabu else [0], set()
        alike: dict[tuple[str, ...], int] = defaultdict(int)
        for number in np.argsort(self.changes[unit], kind="stable").tolist():
            programme = self.columns[unit][number]
            counts = tuple(sorted(job.action for job in programme))
            if (
                not number
                or alike[counts] == _ALIKE_KEPT
                or (unit, programme) in self.tabu
                or not self.problem.work.keeps_caps(programme)
            ):
                continue
            claims = (counts, *sorted(claim for job in programme for claim in self.problem.work.claims(job)))
            if claims not in seen:
                seen.add(claims)
                alike[counts] += 1
                kept.append(number)
        return kept
