"""What electricity costs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import Field, field_validator, model_validator

from lifecycle.arrays import Floats
from lifecycle.errors import suggest
from lifecycle.scenario.base import Efficiency, GrowthPct, Id, NonNegative, Record
from lifecycle.scenario.windows import WEEK_SHAPE, Window, first_stretch

PriceUnit = Literal["per-kwh", "per-mwh", "cents-per-kwh"]


class Period(Window):
    """A zone of a multi-zone tariff."""

    price_per_kwh: float
    name: str | None = None


class DemandCharge(Record):
    """A charge on each billing month's highest kW within some hours."""

    per_kw: NonNegative
    periods: Annotated[tuple[Window, ...], Field(min_length=1)]


class Tariff(Record):
    """Energy is priced by `prices` if given; else by `periods`, and by `price_per_kwh` outside them."""

    # What a comparison of tariffs calls it.
    id: Id | None = None
    currency: str = ""
    price_per_kwh: float | None = None
    periods: tuple[Period, ...] = ()
    prices: Path | None = None
    # Which series of a file that holds several, and its unit if the header has none.
    price_zone: str | None = None
    price_sequence: str | None = None
    price_column: str | None = None
    price_unit: PriceUnit | None = None
    # Whether a time marks the start or the end of its interval, if the file does not say.
    price_times: Literal["start", "end"] | None = None
    # The clock of the file's times, if the file does not say and it is not the field's.
    price_timezone: str | None = None
    # Network fees and levies, on top of every price.
    adder_per_kwh: float = 0.0
    demand_charge_per_kw: NonNegative = 0.0
    demand_charges: tuple[DemandCharge, ...] = ()
    # True charges a month by the share of it that a horizon covers; false in full, as the bill would.
    prorate_demand_charges: bool = False
    # kW for each kVA, where demand is billed in kVA.
    power_factor: Efficiency | None = None
    # The highest monthly peak before the horizon, to which a ratchet looks back.
    earlier_peak_kw: NonNegative | None = None
    timezone: str | None = None
    # Real escalation of every price and charge, from the plan's start.
    growth_pct_per_year: GrowthPct = 0.0

    @property
    def has_prices(self) -> bool:
        return self.price_per_kwh is not None or bool(self.periods) or self.prices is not None

    @field_validator("timezone", "price_timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            zones = sorted(available_timezones())
            by_city = [zone for zone in zones if zone.lower().endswith(f"/{name}".lower())]
            mend = suggest(by_city[0] if by_city else str(name), zones)
            if not mend.startswith("Did"):
                mend = 'Name one such as "Europe/Minsk".'
            raise ValueError(f"'{name}' is not a time zone. {mend}") from None

    @model_validator(mode="after")
    def _one_price_at_each_minute(self) -> Self:
        if self.periods:
            week_prices(self.periods, self.price_per_kwh)
        return self


class NamedTariff(Tariff):
    """Another tariff on offer, for comparison with the one in force."""

    id: Id


def week_prices(periods: Sequence[Period], otherwise: float | None) -> Floats:
    """The price by month, day of the week and minute. Raises ValueError where it has two, or none."""
    prices = np.full(WEEK_SHAPE, np.nan)
    set_by = np.zeros(WEEK_SHAPE, dtype=np.int32)
    for number, period in enumerate(periods, start=1):
        covered = period.covers()
        if (clash := covered & (set_by > 0) & (prices != period.price_per_kwh)).any():
            other = set_by[clash][0]
            raise ValueError(
                f"Periods {other} and {number} give different prices for "
                f"{first_stretch(clash & (set_by == other))}. Narrow the hours, days or months of one."
            )
        prices[covered], set_by[covered] = period.price_per_kwh, number
    if (uncovered := set_by == 0).any():
        if otherwise is None:
            raise ValueError(
                f"No period covers {first_stretch(uncovered)}. "
                "Add one, or give the tariff a price_per_kwh for all other hours."
            )
        prices[uncovered] = otherwise
    return prices
