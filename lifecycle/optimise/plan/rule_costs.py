"""What each rule costs: its shadow prices, the shortfall that it causes, and the rules that it cannot hold with."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.replay import Replay
from lifecycle.optimise.plan.restricted_master import RestrictedMaster
from lifecycle.optimise.plan.search import Search
from lifecycle.optimise.plan.settings import SETTINGS
from lifecycle.optimise.plan.side_constraints import SideConstraints
from lifecycle.optimise.solvers import Deadline
from lifecycle.simulate.rules.base import Rule
from lifecycle.simulate.rules.book import Breach

# A dual price above this share of the penalty on a shortfall is that of missing water, and no price of energy.
_PENALTY_SHARE = 0.05


class Conflict(NamedTuple):
    """Rules that cannot hold together, by their titles, and the first month in which they fail to."""

    month: int
    rules: list[str]


@dataclass
class RuleCosts:
    # By the rule's rows. NaN where a row holds water back, or has no price that a linear programme can give.
    shadow_prices: dict[Rule, Floats] = field(default_factory=dict)
    # The titles of the rules that cause a shortfall.
    holding_back: list[str] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)


def rule_costs(played: Replay, search: Search, deadline: Deadline) -> RuleCosts:
    operation, problem, found = search.best, played.problem, RuleCosts()
    if deadline.passed:
        return found
    duals = operation.rule_duals
    is_penalty = duals > _PENALTY_SHARE * problem.penalty
    penalised = operation.rules.duals_by_rule(1.0 * is_penalty)
    for rule, own in operation.rules.duals_by_rule(duals).items():
        found.shadow_prices[rule] = np.where(penalised[rule] > 0, np.nan, rule.shadow_prices(own, played.field_history))
        if played.shortfall_m3:
            found.holding_back += _titles(rule, penalised[rule] > 0)
    if played.shortfall_m3 and problem.optimiser.has_flow_limits:
        found.holding_back += _blends_that_hold_back(played)
    found.holding_back = list(dict.fromkeys(found.holding_back))
    found.shadow_prices |= _cap_prices(played, search)
    first_of_each = {breach.rule: breach for breach in reversed(played.breaches)}
    found.conflicts = sorted(_conflict(played, operation, breach) for breach in first_of_each.values())
    return found


def _titles(rule: Rule, rows: np.ndarray) -> list[str]:
    return [rule.title.format(name) for name in dict.fromkeys(np.array(rule.ids)[rows].tolist())]


def _blends_that_hold_back(played: Replay) -> list[str]:
    """The limits on every mode that all pumps together would break, in the months that are short."""
    optimiser, months = played.problem.optimiser, np.flatnonzero(played.shortfall_m3h)
    state = played.state.take(months)
    flow_m3h = optimiser.solve(state, optimiser.top_speed(state)).flow_m3h
    titles = []
    for rule in played.problem.rules:
        if (limits := rule.flow_limits(optimiser.network, state, sustained=False)) is not None:
            broken = (limits.value(flow_m3h) > limits.bound).any(axis=0)
            titles += [rule.title.format(name) for name in np.array(limits.ids)[broken]]
    return titles


def _cap_prices(played: Replay, search: Search) -> dict[Rule, Floats]:
    """For a cap on the number of jobs or on money: the best gain for each unit of it, among the programmes at hand.

    Only programmes that this one cap bars are counted.
    """
    work, master = played.problem.work, search.last_master
    if master is None or not work.caps:
        return {}
    left, prices = work.room - work.claimed(work.chosen(played.jobs)), np.zeros(len(work.room))
    for programmes, changes in zip(master.columns, master.changes, strict=True):
        for number in np.flatnonzero(changes < 0):
            excess = work.claimed(programmes[number]) - work.claimed(programmes[0])
            if (barring := np.flatnonzero(excess > left + 1e-9)).size == 1:
                prices[barring] = np.maximum(prices[barring], -changes[number] / excess[barring])
    prices[prices * work.usual_claims > _PENALTY_SHARE * played.problem.penalty * played.problem.usual_month_m3] = (
        np.nan
    )
    by_rule = np.split(prices, np.cumsum([len(rule.ids) for rule in work.caps])[:-1])
    return {rule: own for rule, own in zip(work.caps, by_rule, strict=True) if rule.limit.any()}


def _conflict(played: Replay, operation: Operation, breach: Breach) -> Conflict:
    """A breach, with the fewest other rules that could be found to force it."""
    problem, work = played.problem, played.problem.work
    broken = next(rule for rule in problem.rules if rule.name == breach.rule and breach.id in rule.ids)
    if broken in operation.rules.rules:
        others = _irreducible(operation, broken)
    else:
        # Only a job could mend it, so the caps that bar one by then are to blame.
        left = work.room - work.claimed(work.chosen(played.jobs))
        units = [unit for unit, name in enumerate(problem.network.unit_ids) if breach.id in ("", name)]
        kinds = [job for unit in units for job in work.options[unit] or filter(None, [work.required_job(unit, [])])]
        claims = (work.claims(job.in_month(breach.month)) for job in kinds)
        barring = [{work.cap_rows[cap][0].title for cap, amount in own if amount > left[cap] + 1e-9} for own in claims]
        others = sorted(min(filter(None, barring), key=len, default=()))
        others = ["plan.only_fixed_jobs"] if problem.network.scenario.plan.only_fixed_jobs else others
    return Conflict(breach.month, [breach.title, *others])


def _irreducible(operation: Operation, broken: Rule) -> list[str]:
    """Chinneck's deletion filter: leave out each other rule in turn, and keep it only if the breach then goes."""
    problem, periods = operation.problem, operation.periods
    stated = {
        rule: constraints for rule in operation.rules.rules if (constraints := rule.priced_constraints(operation.jobs))
    }
    things = [(rule, name) for rule in stated if rule is not broken for name in dict.fromkeys(rule.ids)]

    def is_broken(kept: Sequence[tuple[Rule, str]]) -> bool:
        some = []
        for rule, constraints in stated.items():
            active = np.isin(rule.ids, [name for other, name in kept if other is rule]) | (rule is broken)
            some.append((rule, constraints._replace(upper=np.where(active, constraints.upper, np.inf))))
        master = RestrictedMaster(problem, periods, operation.pool, 0.0, 1.0)
        master.add_rules(SideConstraints.of(some, periods, problem.network.unit_count), SETTINGS.rule_factor)
        return master.solve() is None or master.breach_m3h > 1e-6

    for thing in list(things):
        if is_broken([other for other in things if other != thing]):
            things.remove(thing)
    titles = [rule.title.format(name) for rule, name in things]
    if titles:
        return titles
    # What is left are the limits on each mode.
    blends = [
        title
        for rule in problem.rules
        if rule.flow_limits(problem.network, operation.state, False)
        for title in _titles(rule, np.ones(len(rule.ids), bool))
    ]
    return [*blends, "the limits of the pumps and wells"]
