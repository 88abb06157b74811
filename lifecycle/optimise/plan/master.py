"""The Pyomo model that picks one programme of renewals for each pump place, within the caps."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.plan.programmes import Programme
from lifecycle.optimise.plan.renewals import REHABILITATION
from lifecycle.optimise.plan.work import Account, Work
from lifecycle.optimise.solvers import solve_model

# Of programmes with the same numbers of jobs, so many go to the model where dates are capped too.
_ALIKE_KEPT = 10


class Proposal(NamedTuple):
    programmes: list[Programme]
    # The estimated change of the objective.
    change: float


@dataclass
class Master:
    """`options[unit][0]` is the present programme, and `changes` the estimated effect of each option."""

    work: Work
    options: list[list[Programme]]
    changes: list[Floats]
    # Added for each job, so that none is done for nothing; it also sets the model's scale.
    nuisance: float
    solver: str

    def __post_init__(self) -> None:
        self._barred: set[tuple[int, Programme]] = set()

    def bar(self, unit: int, programme: Programme) -> None:
        self._barred.add((unit, programme))

    def with_fewer(self, unit: int, rehabilitations: bool) -> Proposal | None:
        """The best combination in which one place gives up a job of one kind, whatever that is estimated to cost."""

        def count(programme: Programme) -> int:
            return sum((job.model == REHABILITATION) == rehabilitations for job in programme)

        forced = replace(self)
        for programme in self.options[unit]:
            if count(programme) >= count(self.options[unit][0]):
                forced.bar(unit, programme)
        return forced.propose(len(self.options)) if forced._shortlist(unit) else None

    def propose(self, max_changed: int, max_spent: float | None = None) -> Proposal | None:
        """The best combination that changes at most so many places, and spends at most so much if that is given."""
        import pyomo.environ as pyo

        offered = [(unit, option) for unit in range(len(self.options)) for option in self._shortlist(unit)]
        model = pyo.ConcreteModel()
        model.follow = pyo.Var(offered, domain=pyo.Binary)
        model.rules = pyo.ConstraintList()
        self._one_programme_each(model, offered)
        self._keep_caps(model, offered)
        if changing := [model.follow[unit, option] for unit, option in offered if option]:
            model.rules.add(sum(changing) <= max_changed)
        if max_spent is not None:
            spent = (
                self.work.outlay(self.options[unit][option]) * model.follow[unit, option] for unit, option in offered
            )
            model.rules.add(sum(spent) <= max_spent)
        model.change = pyo.Objective(expr=sum(self._score(*key) / self.nuisance * model.follow[key] for key in offered))
        if not solve_model(model, self.solver, relative_gap=5e-3, mip_max_nodes=300).found:
            return None
        chosen = [key for key in offered if model.follow[key].value > 0.5]
        return Proposal(
            [self.options[unit][option] for unit, option in chosen], sum(self._score(*key) for key in chosen)
        )

    def _score(self, unit: int, option: int) -> float:
        more_jobs = len(self.options[unit][option]) - len(self.options[unit][0])
        return float(self.changes[unit][option]) + self.nuisance * (more_jobs + 0.1 * bool(option))

    def _shortlist(self, unit: int) -> list[int]:
        """The present programme, and the best of those that take the same from the caps."""
        kept, seen = [] if (unit, self.options[unit][0]) in self._barred else [0], set()
        alike: dict[tuple[int, int], int] = defaultdict(int)
        for option in np.argsort(self.changes[unit], kind="stable").tolist():
            programme = self.options[unit][option]
            counts = (len(programme), sum(job.model == REHABILITATION for job in programme))
            if not option or (unit, programme) in self._barred or alike[counts] == _ALIKE_KEPT:
                continue
            claims = (counts, *sorted(claim for job in programme for claim in self.work.takes(job)))
            if claims not in seen:
                seen.add(claims)
                alike[counts] += 1
                kept.append(option)
        return kept

    def _one_programme_each(self, model: Any, offered: list[tuple[int, int]]) -> None:
        by_unit = defaultdict(list)
        for key in offered:
            by_unit[key[0]].append(model.follow[key])
        for choices in by_unit.values():
            model.rules.add(sum(choices) == 1)

    def _keep_caps(self, model: Any, offered: list[tuple[int, int]]) -> None:
        claims: dict[Account, list[Any]] = defaultdict(list)
        for unit, option in offered:
            for job in self.options[unit][option]:
                for account, amount in self.work.takes(job):
                    claims[account].append(amount * model.follow[unit, option])
        for account, amounts in claims.items():
            model.rules.add(sum(amounts) <= self.work.room(account))
