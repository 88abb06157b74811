"""A tariff laid over time: the price at any moment, and the charges on peak power."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property, lru_cache

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.errors import InputError, Problem
from lifecycle.formats.prices.price_file import MarketPrices, PriceFile
from lifecycle.formats.prices.reader import read_prices
from lifecycle.scenario import Scenario
from lifecycle.scenario.tariff import Tariff, week_prices
from lifecycle.scenario.windows import MINUTES_PER_DAY, MONTHS
from lifecycle.simulate.horizon import Horizon, local_zone

_WEEKDAY_OF_1970 = date(1970, 1, 1).weekday()


@dataclass(frozen=True)
class PeakCharge:
    """`per_kw` times the highest of the mean powers of `steps`, which all lie in one billing month."""

    month: str
    per_kw: float
    steps: Ints


@dataclass(frozen=True)
class Prices:
    """A scenario's tariff over a horizon. Times are hours elapsed since its start."""

    horizon: Horizon
    currency: str
    # The price is `per_kwh[i]` from `edges_h[i]` to `edges_h[i + 1]`, and differs from its neighbours.
    edges_h: Floats
    per_kwh: Floats
    peak_charges: tuple[PeakCharge, ...]
    warnings: list[str]

    @classmethod
    def over(cls, scenario: Scenario, horizon: Horizon) -> "Prices":
        """Raises InputError if any minute of the horizon has no price."""
        tariff, file = scenario.tariff, _price_file(scenario)
        minutes = horizon.start_minute + np.arange(int(np.ceil(horizon.hours * 60 - 1e-6)))
        cells = _week_cells(minutes, horizon.start.tzinfo)
        if file and file.market:
            by_minute = file.market.at(minutes)
            if np.isnan(by_minute).any():
                raise InputError(_gap(file.name, file.market, horizon, by_minute))
        else:
            by_minute = _week_prices(tariff, file)[cells]
        changes = np.flatnonzero(np.diff(by_minute, prepend=np.nan) != 0)
        charges = _peak_charges(tariff, file, horizon, cells)
        return cls(
            horizon=horizon,
            currency=currency_of(scenario),
            edges_h=np.append(changes / 60, horizon.hours),
            per_kwh=by_minute[changes] + tariff.adder_per_kwh,
            peak_charges=charges,
            warnings=tariff_warnings(scenario) + _part_month_warnings(tariff, horizon, charges),
        )

    def mean(self, from_h: Values, to_h: Values) -> Values:
        """The time-weighted price per kWh of each interval; of an empty one, the price at that moment."""
        last_piece = len(self.per_kwh) - 1
        piece = np.clip(np.searchsorted(self.edges_h, from_h, side="right") - 1, 0, last_piece)
        within_piece = (to_h <= self.edges_h[piece + 1]) | (piece == last_piece)
        paid = np.interp(to_h, self.edges_h, self._paid) - np.interp(from_h, self.edges_h, self._paid)
        return np.where(within_piece, self.per_kwh[piece], paid / np.where(within_piece, 1, to_h - from_h))

    @cached_property
    def _paid(self) -> Floats:
        """What 1 kW has cost by each edge."""
        return np.append(0, np.cumsum(self.per_kwh * np.diff(self.edges_h)))

    @cached_property
    def by_step(self) -> Floats:
        return self.mean(self.horizon.edges_h[:-1], self.horizon.edges_h[1:])

    def demand_cost(self, power_kw: Floats) -> float:
        """All charges on peaks, given the field's mean power in each step."""
        return float(sum(charge.per_kw * power_kw[charge.steps].max() for charge in self.peak_charges))


def has_prices(scenario: Scenario) -> bool:
    tariff = scenario.tariff
    return tariff.price_per_kwh is not None or bool(tariff.periods) or tariff.prices is not None


def currency_of(scenario: Scenario) -> str:
    """That of the price file where it names one, since nothing is converted."""
    file = read_prices(scenario)
    return (file.currency if file else "") or scenario.tariff.currency


def tariff_warnings(scenario: Scenario) -> list[str]:
    """What a price file leaves out, overrides or assumes. Raises InputError if it cannot be read."""
    file = read_prices(scenario)
    return list(file.remarks) if file else []


def typical_day_prices(scenario: Scenario, month: str) -> Floats:
    """The mean price per kWh in each of the 24 clock hours of a month such as '2027-01'.

    The days of the week weigh alike. Of market prices it takes that calendar month, whatever the year.
    """
    file = _price_file(scenario)
    calendar_month = int(month[5:7]) - 1
    prices = _typical_days(scenario.tariff, file, local_zone(scenario))[calendar_month]
    if file and np.isnan(prices).any():
        message = f"There is no whole day of prices in {MONTHS[calendar_month].title()}."
        mend = "A plan needs prices in each of its calendar months: use a file that spans a year."
        raise InputError(Problem(message, mend, file.name))
    return prices + scenario.tariff.adder_per_kwh


def typical_demand_charge_per_kw(scenario: Scenario, month: str) -> float:
    """All demand charges of a month such as '2027-01', as if its peak fell in the hours of each."""
    tariff, file = scenario.tariff, _price_file(scenario)
    return tariff.demand_charge_per_kw + sum(
        charge.per_kw
        for charge in (*tariff.demand_charges, *(file.demand_charges if file else ()))
        if any(int(month[5:7]) in window.months for window in charge.periods)
    )


def _price_file(scenario: Scenario) -> PriceFile | None:
    """The tariff's file, if it has one. A tariff without any price is refused."""
    if not has_prices(scenario):
        mend = "Give [tariff] a price_per_kwh, [[tariff.periods]] or a file of prices."
        raise InputError(Problem("Electricity has no price.", mend, column="tariff"))
    return read_prices(scenario)


def _week_prices(tariff: Tariff, file: PriceFile | None) -> Floats:
    return week_prices((file or tariff).periods, tariff.price_per_kwh)


def _week_cells(minutes: Ints, zone: tzinfo | None) -> tuple[Ints, Ints, Ints]:
    """The local month, day of the week and minute of the day, for minutes since 1970 in UTC."""
    if zone is not None:
        import pandas as pd

        moments = pd.DatetimeIndex((minutes * 60).astype("datetime64[s]"), tz=UTC)
        minutes = moments.tz_convert(zone).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64) // 60
    days, minute = np.divmod(minutes, MINUTES_PER_DAY)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return months % len(MONTHS), (days + _WEEKDAY_OF_1970) % 7, minute


def _gap(name: str, market: MarketPrices, horizon: Horizon, by_minute: Floats) -> Problem:
    def local(minute: int) -> str:
        return f"{horizon.time_at((minute - horizon.start_minute) / 60):%Y-%m-%d %H:%M %Z}".strip()

    first = horizon.start_minute + int(np.isnan(by_minute).argmax())
    resumes = next((minute for minute in market.from_minute if minute > first), None)
    stretch = f"from {local(first)} " + ("on" if resumes is None else f"until {local(resumes)}")
    span = f"The file runs from {local(market.from_minute[0])} to {local(market.to_minute[-1])}."
    mend = "Add the missing prices, or choose a --start and --hours that avoid them."
    return Problem(f"There is no price {stretch}. {span}", mend, name)


def _peak_charges(
    tariff: Tariff, file: PriceFile | None, horizon: Horizon, cells: tuple[Ints, Ints, Ints]
) -> tuple[PeakCharge, ...]:
    """A step counts towards every charge whose hours it touches."""
    first_minutes = (horizon.edges_h[:-1] * 60 + 1e-6).astype(int)
    counted = [(tariff.demand_charge_per_kw, np.ones(len(horizon), dtype=bool))]
    for charge in (*tariff.demand_charges, *(file.demand_charges if file else ())):
        covered = np.logical_or.reduce([window.covers() for window in charge.periods])
        counted.append((charge.per_kw, np.logical_or.reduceat(covered[cells], first_minutes)))
    charges = []
    for month in np.unique(horizon.month):
        in_month = horizon.month == month
        first = horizon.times[in_month.argmax()]
        share = min(horizon.step_h[in_month].sum() / _hours_of_month(first), 1) if tariff.prorate_demand_charges else 1
        charges += [
            PeakCharge(f"{first:%Y-%m}", per_kw * float(share), np.flatnonzero(touched & in_month))
            for per_kw, touched in counted
            if per_kw > 0 and (touched & in_month).any()
        ]
    return tuple(charges)


def _hours_of_month(moment: datetime) -> float:
    """Elapsed hours, of which a clock change adds or takes one."""
    first = moment.replace(day=1, hour=0, minute=0, tzinfo=moment.tzinfo or UTC)
    following = (first + timedelta(days=31)).replace(day=1)
    return (following.timestamp() - first.timestamp()) / 3600


def _part_month_warnings(tariff: Tariff, horizon: Horizon, charges: tuple[PeakCharge, ...]) -> list[str]:
    ends = (horizon.start, horizon.time_at(horizon.hours))
    whole_months = all((end.day, end.hour, end.minute) == (1, 0, 0) for end in ends)
    if whole_months or tariff.prorate_demand_charges or not charges:
        return []
    return [
        "The cost holds a whole month's demand charge for a month that the horizon covers only in part. "
        "For a day or week that stands for its month, set tariff.prorate_demand_charges = true."
    ]


@lru_cache(maxsize=8)
def _typical_days(tariff: Tariff, file: PriceFile | None, zone: tzinfo | None) -> Floats:
    """(12, 24) by calendar month and clock hour; NaN where a market file has no price."""
    market = file.market if file else None
    if market is None:
        return _week_prices(tariff, file).reshape(len(MONTHS), 7, 24, 60).mean(axis=(1, 3))
    minutes = np.arange(market.from_minute[0], market.to_minute[-1])
    prices = market.at(minutes)
    known = ~np.isnan(prices)
    month, _, minute = _week_cells(minutes[known], zone)
    cell, size = month * 24 + minute // 60, len(MONTHS) * 24
    with np.errstate(invalid="ignore"):
        return (np.bincount(cell, prices[known], size) / np.bincount(cell, minlength=size)).reshape(-1, 24)
