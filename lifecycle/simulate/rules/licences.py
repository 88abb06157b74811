"""Abstraction licences: the volume that a group of wells may give in a year and in a day."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import Network, State
from lifecycle.physics.constants import HOURS_PER_DAY, MONTHS_PER_YEAR
from lifecycle.scenario.rules import Licence
from lifecycle.simulate.jobs import Job
from lifecycle.simulate.rules.base import FlowLimits, Rule, UsageConstraints


def licensed_wells(network: Network, licence: Licence) -> Floats:
    """By pump: 1 where the licence covers it."""
    is_well = np.arange(network.unit_count) < network.wells.count
    return 1.0 * (np.isin(network.unit_ids, licence.wells) if licence.wells else is_well)


class AnnualLicence(Rule):
    """A row for each licence year. A part year at either end of the horizon is prorated by days."""

    name, title, unit, limits_flows = "licence", "licence {}", "m³", True

    def rows(self) -> Iterator[tuple[str, int, float]]:
        start = np.datetime64(self.calendar.dates[0], "M")
        for licence in self._licences:
            for first in np.unique(self._year_starts(licence)).tolist():
                whole = np.array([start + first, start + first + MONTHS_PER_YEAR]).astype("datetime64[D]")
                covered_h = self.calendar.hours[max(first, 0) : first + MONTHS_PER_YEAR].sum()
                share = covered_h / HOURS_PER_DAY / np.diff(whole).astype(float)[0]
                yield licence.id, max(first, 0), share * (licence.max_m3_per_year or 0.0)

    def usage_constraints(self, jobs: Sequence[Job]) -> UsageConstraints:
        years = [np.unique(self._year_starts(licence), return_inverse=True)[1] for licence in self._licences]
        row = np.array([self.ids.index(licence.id) + year for licence, year in zip(self._licences, years, strict=True)])
        wells = np.array([licensed_wells(self.network, licence) for licence in self._licences])
        month, unit = np.ogrid[: len(self.calendar), : self.network.unit_count]
        volume = wells[:, None] * self.calendar.hours[:, None]
        return UsageConstraints.of(self, self.limit, row[:, :, None], month, unit, flow=volume)

    @cached_property
    def _licences(self) -> list[Licence]:
        return [licence for licence in self.network.scenario.licences if licence.max_m3_per_year is not None]

    def _year_starts(self, licence: Licence) -> Ints:
        """By month, the month in which its licence year began; negative if that was before the start."""
        months = np.arange(len(self.calendar))
        return months - (self.calendar.month_of_year - licence.first_month) % MONTHS_PER_YEAR


class DailyLicence(Rule):
    """A row for each month, which limits its mean day."""

    name, title, unit, limits_flows = "licence_daily", "the daily limit of licence {}", "m³/day", True

    def rows(self) -> Iterator[tuple[str, int, float]]:
        for licence in _with_daily_limit(self.network):
            yield from ((licence.id, month, licence.max_m3_per_day or 0.0) for month in range(len(self.calendar)))

    def usage_constraints(self, jobs: Sequence[Job]) -> UsageConstraints:
        wells = np.array([licensed_wells(self.network, licence) for licence in _with_daily_limit(self.network)])
        row, unit = np.ogrid[: len(self.ids), : self.network.unit_count]
        per_day = HOURS_PER_DAY * wells.repeat(len(self.calendar), axis=0)
        return UsageConstraints.of(self, self.limit, row, self.months[:, None], unit, flow=per_day)

    @classmethod
    def flow_limits(cls, network: Network, state: State, sustained: bool) -> FlowLimits | None:
        if not (sustained and (licences := _with_daily_limit(network))):
            return None
        wells = np.array([[licensed_wells(network, licence) for licence in licences]])
        most_m3h = np.array([licence.max_m3_per_day for licence in licences]) / HOURS_PER_DAY
        return FlowLimits("max_m3_per_day", [f"Licence {row.id}" for row in licences], "flow", "m³/h", wells, most_m3h)


def _with_daily_limit(network: Network) -> list[Licence]:
    return [licence for licence in network.scenario.licences if licence.max_m3_per_day is not None]
