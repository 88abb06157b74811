"""A way of running the field, stepped month by month through the full solver. All reported figures are from here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import State
from lifecycle.optimise.plan.day import Days
from lifecycle.optimise.plan.operation import Operation, usage_of
from lifecycle.optimise.plan.renewals import Renewal, renewing
from lifecycle.optimise.plan.setting import Periods, Setting
from lifecycle.optimise.plan.shares import Modes, peak_kw, share_out
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.operating_point import per_m3
from lifecycle.simulate.stepper import Renew, Usage, step_months
from lifecycle.simulate.tabulate import SHORTFALL_TOLERANCE

# In head, a hundred-thousandth of a metre.
_WEAR_TOLERANCE = 1e-7
_TRIMMING_STEPS = 2


class Month(NamedTuple):
    """The modes in use, with their (modes, blocks) shares."""

    modes: Modes
    share: Floats
    shortfall_m3h: float


# Given months and their states: the modes to choose from, by place among those months, and the cost of running.
Offer = Callable[[Ints, State], tuple[Modes, Floats | float]]


@dataclass(frozen=True)
class Replay:
    """`modes.period` is the month."""

    setting: Setting
    days: Days
    renewals: list[Renewal]
    history: list[Ageing]
    modes: Modes
    block_share: Floats
    shortfall_m3h: Floats

    @classmethod
    def run(
        cls, setting: Setting, days: Days, offer: Offer, renew: Renew, guess: Usage | None, window: int | None = None
    ) -> "Replay":
        """Give each month the cheapest shares of the modes on offer in the state that it is really in."""
        periods = setting.exact_periods(1, days)
        months: dict[int, Month] = {}

        def operate(numbers: Ints, state: State) -> Usage:
            modes, running_cost = offer(numbers, state)
            some = periods.take(numbers)
            shares = share_out(setting, some, modes, running_cost)
            missed_m3h = (shares.shortfall_m3h * some.day_share[:, :, None]).sum(axis=1).max(axis=1)
            for place, month in enumerate(numbers):
                used = np.flatnonzero((modes.period == place) & shares.share.any(axis=1))
                dated = replace(modes.take(used), period=np.full(len(used), month))
                months[month] = Month(dated, shares.share[used], missed_m3h[place])
            return usage_of(some, modes, shares.share)

        history = step_months(setting.start, setting.months, operate, renew, guess, _WEAR_TOLERANCE, window=window)
        modes, share, shortfall_m3h = zip(*(months[month] for month in range(setting.months)), strict=True)
        missed_m3h = np.array(shortfall_m3h)
        missed_m3h[missed_m3h <= SHORTFALL_TOLERANCE * np.maximum(setting.calendar.demand_m3h, 1)] = 0
        return cls(setting, days, [], history, Modes.join(*modes), np.concatenate(share), missed_m3h)

    @cached_property
    def share(self) -> Floats:
        """By mode, its share of its month."""
        return (self.block_share * self.days.share[self.modes.period]).sum(axis=1)

    def monthly(self, values: Floats) -> Floats:
        """By month, the mean of something that each mode has."""
        return self.modes.total(self.share, values, self.setting.months)

    @cached_property
    def flow_m3h(self) -> Floats:
        return self.monthly(self.modes.solution.flow_m3h @ self.setting.requirements.coefficients[0])

    @cached_property
    def power_kw(self) -> Floats:
        return self.monthly(self.modes.solution.power_kw.sum(axis=1))

    @cached_property
    def capacity_m3h(self) -> Floats:
        """By month, the demand that the field would meet flat out within its limits, or did meet."""
        setting, state = self.setting, states_of(self.history[:-1])
        flat_out = setting.tuner.flat_out(state, np.tile(setting.network.available, (setting.months, 1)))
        flows_m3h = (flat_out.flow_m3h, self.monthly(self.modes.solution.flow_m3h))
        return np.max([setting.requirements.delivered_m3h(flow, state.demand_m3h) for flow in flows_m3h], axis=0)

    @property
    def volume_m3(self) -> float:
        return float(self.flow_m3h @ self.setting.calendar.hours)

    @property
    def energy_kwh(self) -> float:
        return float(self.power_kw @ self.setting.calendar.hours)

    @property
    def kwh_per_m3(self) -> float | None:
        return per_m3(self.energy_kwh, self.volume_m3)

    @property
    def shortfall_m3(self) -> float:
        return float(self.shortfall_m3h @ self.setting.calendar.hours)

    @property
    def keeps_limits(self) -> bool:
        return not self.modes.violation.any()

    @cached_property
    def bills(self) -> Floats:
        """By month, not discounted: energy at each block's price, and the demand charge on the largest mode."""
        setting, month = self.setting, self.modes.period
        per_kwh = (self.block_share * self.days.share[month] * self.days.price_per_kwh[month]).sum(axis=1)
        per_h = self.modes.total(per_kwh, self.modes.solution.power_kw.sum(axis=1), setting.months)
        return per_h * setting.calendar.hours + setting.charge_per_kw * peak_kw(
            self.modes, self.block_share, setting.months
        )

    @property
    def costs(self) -> dict[str, float | None]:
        """Present values; None where a price is missing."""
        setting = self.setting
        electricity = float(self.bills @ setting.calendar.discount) if setting.has_prices else np.nan
        work = setting.work_cost(self.renewals)
        residual = float(setting.residual_value(self.history[-1]).sum()) if setting.has_prices else np.nan
        parts = {"cost": electricity + work - residual, "electricity_cost": electricity, "work_cost": work}
        return {
            name: None if np.isnan(value) else value for name, value in {**parts, "residual_value": residual}.items()
        }

    def beats(self, other: "Replay") -> bool:
        """Limits come first, then water, and then the objective."""
        return self.keeps_limits if self.keeps_limits != other.keeps_limits else self.outdoes(other)

    def outdoes(self, other: "Replay") -> bool:
        """As `beats`, but whatever the limits."""
        if abs(self.shortfall_m3 - other.shortfall_m3) > 1e-3 * max(self.shortfall_m3, other.shortfall_m3):
            return self.shortfall_m3 < other.shortfall_m3
        if self.setting.objective == "cost":
            return (self.costs["cost"] or 0.0) < (other.costs["cost"] or 0.0)
        return (self.kwh_per_m3 or 0.0) < (other.kwh_per_m3 or 0.0)


def replay(operation: Operation) -> Replay:
    """The operation's decisions, with shares and speeds trimmed so that each month gets its volume."""
    setting = operation.setting
    operation = operation.over(setting.periods(1))
    periods, decisions = operation.periods, operation.decisions
    chosen, alone = _distinct_modes(setting, periods, decisions.modes, decisions.shares.share)

    def offer(numbers: Ints, state: State) -> tuple[Modes, Floats]:
        taken = np.flatnonzero(np.isin(chosen.period, numbers))
        place = np.searchsorted(numbers, chosen.period[taken])
        speeds = chosen.solution.speed[taken]
        if (single := alone[taken]).any():
            needed_m3h = setting.needed_m3h[numbers[place[single]]]
            own = state.take(place[single])
            speeds[single] = setting.tuner.for_demand(
                own, speeds[single] > 0, needed_m3h, _TRIMMING_STEPS, speeds[single]
            ).speed
        modes = Modes.with_extremes(setting, state, len(numbers), place, speeds)
        return modes, decisions.shares.running_cost[numbers]

    guess = usage_of(periods, decisions.modes, decisions.shares.share)
    played = Replay.run(setting, setting.days, offer, renewing(operation.renewals), guess)
    return replace(played, renewals=operation.renewals)


def imitation(setting: Setting, other: Replay) -> Replay:
    """Another replay's jobs and modes on this setting's pumps, within their limits."""

    def offer(numbers: Ints, state: State) -> tuple[Modes, float]:
        used = other.modes.take(np.isin(other.modes.period, numbers))
        speeds = np.minimum(used.solution.speed, setting.network.max_speed)
        return Modes.with_extremes(setting, state, len(numbers), np.searchsorted(numbers, used.period), speeds), 0.0

    guess = Usage(*(other.monthly(part) for part in Usage.of(other.modes.solution)))
    return replace(Replay.run(setting, setting.days, offer, renewing(other.renewals), guess), renewals=other.renewals)


def _distinct_modes(setting: Setting, periods: Periods, modes: Modes, share: Floats) -> tuple[Modes, np.ndarray]:
    """The modes in use. A month that runs one set of pumps throughout keeps one mode, marked to be trimmed."""
    used = modes.take(share.any(axis=1))
    if periods.hours.shape[1] > 1 or not setting.network.has_drive.any() or setting.tuner.may_misjudge:
        return used, np.zeros(len(used), dtype=bool)
    first = np.unique(used.period, return_index=True)[1]
    differs = (used.running != used.running[first[used.period]]).any(axis=1)
    one_set = (np.bincount(used.period, differs) == 0)[used.period] & used.running.any(axis=1)
    kept = ~one_set | (np.arange(len(used)) == first[used.period])
    return used.take(kept), one_set[kept]
