"""How to run the field in every period, for given renewals.

Each pass prices the modes in use, adds better ones, and shares the periods out anew. Running a pump is charged
with the energy that its wear will cost until it is replaced, so that the months are chosen together.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.optimise.modes.marginal_costs import MarginalCostCurves
from lifecycle.optimise.plan.columns import better_speeds
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal, renewing
from lifecycle.optimise.plan.setting import Periods, Setting
from lifecycle.optimise.plan.shares import Anchor, Modes, Shares, share_out
from lifecycle.optimise.solvers import Deadline
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import states_of
from lifecycle.simulate.stepper import Usage, age_through
from lifecycle.simulate.tabulate import SHORTFALL_TOLERANCE

# The anchor on running times: its tightening after a pass that lost, and its grip when volumes are restored.
_STIFFENING = 2.5
_HELD_STIFFNESS = 10.0
# Decisions are solved again up to so many times, until their running times have stopped moving: in months where
# the capacity is within `_TIGHT` of the demand, and as a share of the objective everywhere.
_SETTLINGS = 3
_SETTLED_MONTHS = 0.02
_SETTLED_COST = 3e-4
_TIGHT = 0.02
# Wear is charged for the shortfall that it causes at no more than this many usual values a m³, so that
# a shortfall that comes and goes between passes does not throw the whole operation about.
_WEAR_VALUE_CAP = 30.0


@dataclass(frozen=True)
class Decisions:
    """The modes in use with their (modes, blocks) shares, and the prices that they were chosen at.

    The first mode of each period, with or without a share, is the field flat out.
    """

    modes: Modes
    shares: Shares
    # (periods, pumps): what a month of running costs through later wear.
    wear_cost: Floats


class Operation:
    """Decisions, solved again in the states to which they themselves lead."""

    def __init__(self, setting: Setting, periods: Periods, renewals: list[Renewal], given: Decisions) -> None:
        self.setting, self.periods, self.renewals = setting, periods, renewals
        self.decisions = given
        for _ in range(_SETTLINGS):
            drift_months = self._solve_again()
            drift_cost = float((given.wear_cost * drift_months).sum())
            # Near the field's capacity, the wear of even a little more running can make a month short.
            safe = np.abs(drift_months.cumsum(axis=0)).max() < _SETTLED_MONTHS or not self._is_tight()
            if safe and abs(drift_cost) < _SETTLED_COST * setting.usual_total:
                break
        else:
            drift_cost = abs(drift_cost)
        short = (self.shortfall_m3h > SHORTFALL_TOLERANCE * np.maximum(periods.needed_m3h, 1)).any(axis=(1, 2))
        self.objective = (
            self._running_cost
            + drift_cost
            + setting.capital(renewals, self.history[-1])
            + setting.short_month_penalty * float(periods.length @ short)
        )

    @classmethod
    def first(cls, setting: Setting, periods: Periods, renewals: list[Renewal]) -> "Operation":
        """The field flat out for part of each period: a start from which passes can improve."""
        count, nothing = len(periods), np.zeros((0, setting.network.unit_count))
        both = Modes.with_extremes(setting, states_of([setting.start]), 1, np.zeros(0, dtype=int), nothing)
        pool = replace(both.take(np.arange(2).repeat(count)), period=np.tile(np.arange(count), 2))
        shares = share_out(setting, periods, pool)
        return cls(setting, periods, renewals, _in_use(pool, shares, shares.running_cost, count))

    def with_renewals(self, renewals: list[Renewal], setting: Setting | None = None) -> "Operation":
        return Operation(setting or self.setting, self.periods, renewals, self.decisions)

    def over(self, periods: Periods) -> "Operation":
        """The same decisions over other periods, each run as the one in which it starts."""
        if np.array_equal(periods.first_month, self.periods.first_month):
            return self
        parent = np.searchsorted(self.periods.first_month, periods.first_month, side="right") - 1
        old, shares = self.decisions.modes, self.decisions.shares
        mode, period = np.nonzero(old.period[:, None] == parent)
        moved = shares._replace(
            share=shares.share[mode],
            value=shares.value[parent],
            price=shares.price[parent],
            running_cost=shares.running_cost[parent],
        )
        decisions = Decisions(replace(old.take(mode), period=period), moved, self.decisions.wear_cost[parent])
        return Operation(self.setting, periods, self.renewals, decisions)

    def improved(self, passes: int, deadline: Deadline, tolerance: float = 1e-4) -> "Operation":
        """The best of up to so many passes. They end early once two in a row gain less than `tolerance`."""
        best = latest = self
        idle_passes = setbacks = 0
        for number in range(passes):
            if deadline.passed or idle_passes == 2:
                break
            latest = latest._next(number, setbacks)
            gained = best.objective - latest.objective
            idle_passes = idle_passes + 1 if abs(gained) < tolerance * self.setting.usual_total else 0
            setbacks += gained < 0
            best = latest if gained > 0 else best
        return best

    @property
    def kwh_per_m3(self) -> float:
        modes = self.decisions.modes
        hours = (self.decisions.shares.share * self.periods.hours[modes.period]).sum(axis=1)
        produced_m3h = modes.solution.flow_m3h @ self.setting.requirements.coefficients[0]
        return float(hours @ modes.solution.power_kw.sum(axis=1) / max(hours @ produced_m3h, 1e-9))

    @cached_property
    def uses(self) -> tuple[Ints, Ints]:
        """The mode and the block of every share."""
        mode, block = np.nonzero(self.decisions.shares.share)
        return mode, block

    @cached_property
    def offers(self) -> MarginalCostCurves:
        """For each of `uses`."""
        modes, shares, (mode, block) = self.decisions.modes, self.decisions.shares, self.uses
        period = modes.period[mode]
        outlook = self.setting.tuner.linearise(self.state.take(period), modes.solution.take(mode))
        return MarginalCostCurves(outlook, shares.price[period, block, None], shares.value[period, block])

    def _solve_again(self) -> Floats:
        """Age the field by the decisions, and restore their volumes. Returns the running months that this adds."""
        setting, periods, given, count = self.setting, self.periods, self.decisions, len(self.periods)
        self._usage = usage_of(periods, given.modes, given.shares.share)
        by_month = Usage(*(array.repeat(periods.length, axis=0)[:, None] for array in self._usage))
        self.history = age_through(setting.start, by_month, renewing(self.renewals))
        self.state = states_of([self.history[month] for month in periods.month])
        period, old = given.modes.period, given.modes.solution
        self._pool = Modes.with_extremes(
            setting, self.state, count, period[count:], old.speed[count:], old.link_flow_m3h
        )
        held = share_out(setting, periods, self._pool, given.shares.running_cost, self._anchor(_HELD_STIFFNESS))
        self.decisions = _in_use(self._pool, given.shares._replace(share=held.share), given.wear_cost, count)
        self.shortfall_m3h, self._running_cost = held.shortfall_m3h, held.cost
        return (usage_of(periods, self._pool, held.share).run_share - self._usage.run_share) * periods.length[:, None]

    def _is_tight(self) -> bool:
        """Whether the field flat out only just meets some requirement."""
        flat_out_m3h = self._pool.solution.flow_m3h[: len(self.periods)] @ self.setting.requirements.coefficients.T
        needed_m3h = self.periods.needed_m3h.mean(axis=1)
        return bool((np.abs(flat_out_m3h - needed_m3h) < _TIGHT * needed_m3h).any())

    def _next(self, number: int, setbacks: int) -> "Operation":
        """One pass. After setbacks it moves the running times and their prices more warily."""
        setting, periods, decisions = self.setting, self.periods, self.decisions
        wear_cost = self._wear_cost()
        if setbacks:
            wear_cost = (wear_cost + decisions.wear_cost) / 2
        mode, block = self.uses
        period, shares = decisions.modes.period[mode], decisions.shares
        hourly_cost = (shares.running_cost - decisions.wear_cost + wear_cost) * periods.length[:, None]
        hourly_cost /= periods.hours.sum(axis=1, keepdims=True)
        use, speeds = better_speeds(
            setting.tuner,
            self.offers,
            shares.value[period, block],
            hourly_cost[period],
            _is_longest(period * periods.hours.shape[1] + block, shares.share[mode, block]),
            periods.needed_m3h[period, 0] if periods.hours.shape[1] == 1 else None,
            setting.penalty * float(periods.needed_m3h.max()),
            number,
        )
        fresh = _unseen(self._pool, period[use], speeds)
        guess_m3h = decisions.modes.solution.link_flow_m3h[mode[use[fresh]]]
        pool = Modes.join(self._pool, Modes.solved(setting, self.state, period[use[fresh]], speeds[fresh], guess_m3h))
        chosen = share_out(setting, periods, pool, wear_cost, self._anchor(_STIFFENING**setbacks))
        return Operation(setting, periods, self.renewals, _in_use(pool, chosen, wear_cost, len(periods)))

    @cached_property
    def _life(self) -> Ints:
        """(periods, pumps): the number of the pump that is in place, counted through all places."""
        new = np.zeros((self.setting.months, self.setting.network.unit_count), dtype=int)
        for month, unit, model in self.renewals:
            new[month, unit] |= model != REHABILITATION
        counts = new.cumsum(axis=0)[self.periods.month]
        lives = counts + np.arange(new.shape[1]) * (counts.max() + 1)
        return np.unique(lives, return_inverse=True)[1].reshape(lives.shape)

    def _wear_cost(self) -> Floats:
        """(periods, pumps): what a month more of running costs over the rest of that pump's life."""
        setting, periods, decisions = self.setting, self.periods, self.decisions
        (mode, block), count = self.uses, len(periods)
        used = decisions.modes.take(mode)
        cap = _WEAR_VALUE_CAP * setting.usual_value
        value, price = (array[used.period, block] for array in (decisions.shares.value, decisions.shares.price))
        head_cost = self.offers.head_cost
        if np.abs(value).max(initial=0) > cap:
            head_cost = self.offers.linearised.head_cost(price[:, None], np.clip(value, -cap, cap))
        hours = decisions.shares.share[mode, block] * periods.hours[used.period, block]
        cost = used.total(hours, head_cost * used.solution.speed**2, count) * setting.head_lost_m[self.state.model]
        later = np.zeros(cost.shape)
        if setting.objective == "cost":
            later[-1] = setting.end_discount * setting.worth.loss_per_running_year(self.history[-1]) / MONTHS_PER_YEAR
        same_pump = self._life[1:] == self._life[:-1]
        for period in range(count - 2, -1, -1):
            later[period] = (later[period + 1] + cost[period + 1]) * same_pump[period]
        return later + cost * ((periods.length - 1) / (2 * periods.length))[:, None]

    def _anchor(self, stiffening: float) -> Anchor:
        periods, life = self.periods, self._life
        length = np.broadcast_to(periods.length[:, None], life.shape)
        months = np.bincount(life.ravel(), length.ravel()).astype(float)
        curvature = self.setting.kw_worn[self.state.model] * (periods.hours * periods.weight).sum(axis=1, keepdims=True)
        stiffness = stiffening * np.bincount(life.ravel(), curvature.ravel()) / months
        return Anchor(
            life, np.bincount(life.ravel(), (self._usage.run_share * length).ravel()).astype(float), months, stiffness
        )


def usage_of(periods: Periods, modes: Modes, share: Floats) -> Usage:
    """(periods, pumps)"""
    of_period = (share * periods.day_share[modes.period]).sum(axis=1)
    return Usage(*(modes.total(of_period, part, len(periods)) for part in Usage.of(modes.solution)))


def _in_use(pool: Modes, shares: Shares, wear_cost: Floats, periods: int) -> Decisions:
    kept = shares.share.any(axis=1) | (np.arange(len(pool)) < periods)
    return Decisions(pool.take(kept), shares._replace(share=shares.share[kept]), wear_cost)


def _is_longest(group: Ints, share: Floats) -> Flags:
    order = np.lexsort([-share, group])
    longest = np.zeros(len(group), dtype=bool)
    longest[order[np.unique(group[order], return_index=True)[1]]] = True
    return longest


def _unseen(pool: Modes, period: Ints, speeds: Floats) -> Ints:
    """Which of the new modes differ from those in the pool and from each other."""
    table = np.column_stack([np.r_[pool.period, period], np.concatenate([pool.solution.speed, speeds]).round(5)])
    keys = np.ascontiguousarray(table).view(np.dtype((np.void, table.shape[1] * table.itemsize)))
    first = np.sort(np.unique(keys.ravel(), return_index=True)[1])
    return first[first >= len(pool)] - len(pool)
