"""From the field's power in each step to the energies and peaks on which a month is billed."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.formats.prices.price_file import PriceFile
from lifecycle.scenario.tariff import Tariff
from lifecycle.scenario.windows import covers
from lifecycle.simulate.bill import Billing
from lifecycle.simulate.horizon import Horizon


@dataclass(frozen=True)
class Meter:
    """Energies and peaks are in the shapes that `Billing` takes."""

    billing: Billing
    # The first step of each billing month.
    first_steps: Ints
    month_by_minute: Ints
    rate_by_minute: Ints
    # (steps, energy rates)
    hours_at_rate: Floats
    # (steps, peaks). A step counts towards every peak whose hours it touches.
    is_counted: Flags

    @classmethod
    def over(cls, tariff: Tariff, file: PriceFile | None, horizon: Horizon, cells: tuple[Ints, Ints, Ints]) -> "Meter":
        """`cells` are the calendar month, day of the week and minute of the day of each minute of the horizon."""
        first_steps = np.unique(horizon.month, return_index=True)[1]
        firsts = [horizon.times[step] for step in first_steps]
        covered = np.add.reduceat(horizon.step_h, first_steps) / [_hours_of_month(first) for first in firsts]
        billing = Billing.of(tariff, file, [f"{first:%Y-%m}" for first in firsts], covered.clip(max=1))

        first_minutes = (horizon.edges_h[:-1] * 60 + 1e-6).astype(int)
        minutes = np.diff(first_minutes, append=len(cells[0]))
        rate_by_minute = np.zeros(len(cells[0]), dtype=int)
        share = np.zeros((len(horizon), len(billing.energy_rates)))
        for column, rate in enumerate(billing.energy_rates):
            rate_by_minute[covers(rate.periods)[cells]] = column
        for column in range(len(billing.energy_rates)):
            share[:, column] = np.add.reduceat(1.0 * (rate_by_minute == column), first_minutes) / minutes.clip(min=1)
        touched = [np.logical_or.reduceat(covers(rate.periods)[cells], first_minutes) for rate in billing.demand_rates]
        is_counted = np.column_stack([np.ones(len(horizon), dtype=bool), *touched])
        hours_at_rate = share * horizon.step_h[:, None]
        return cls(billing, first_steps, horizon.month.repeat(minutes), rate_by_minute, hours_at_rate, is_counted)

    def energy_kwh(self, power_kw: Floats) -> Floats:
        return np.add.reduceat(power_kw[:, None] * self.hours_at_rate, self.first_steps)

    def peaks_kw(self, power_kw: Floats) -> Floats:
        return np.maximum.reduceat(power_kw[:, None] * self.is_counted, self.first_steps)


def _hours_of_month(moment: datetime) -> float:
    """Elapsed hours, of which a clock change adds or takes one."""
    first = moment.replace(day=1, hour=0, minute=0, tzinfo=moment.tzinfo or UTC)
    following = (first + timedelta(days=31)).replace(day=1)
    return (following.timestamp() - first.timestamp()) / 3600
