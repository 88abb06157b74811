"""What a tariff's file of prices holds once it is read."""

from dataclasses import dataclass

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.formats.prices.rates import DemandRate, EnergyRate, Ratchet
from lifecycle.scenario.tariff import Period


@dataclass(frozen=True, eq=False)
class MarketPrices:
    """Intervals in order, in minutes since 1970 in UTC. A gap has no interval."""

    from_minute: Ints
    to_minute: Ints
    per_kwh: Floats

    def at(self, minutes: Ints) -> Floats:
        """NaN in a gap."""
        row = np.searchsorted(self.from_minute, minutes, side="right") - 1
        return np.where((row >= 0) & (minutes < self.to_minute[row]), self.per_kwh[row], np.nan)


@dataclass(frozen=True, eq=False)
class PriceFile:
    """Either market prices, or the periods and charges of a rate record."""

    name: str
    currency: str
    # What was left out, overridden or assumed.
    remarks: tuple[str, ...]
    # What was read, in words.
    reading: str
    market: MarketPrices | None = None
    # The clock that the file keeps, if it says.
    timezone: str | None = None
    # At the prices of the first tiers.
    periods: tuple[Period, ...] = ()
    # Empty unless some period has several tiers.
    energy_rates: tuple[EnergyRate, ...] = ()
    demand_rates: tuple[DemandRate, ...] = ()
    ratchet: Ratchet | None = None
