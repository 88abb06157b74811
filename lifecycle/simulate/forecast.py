"""`forecast`: a field month by month, as it ages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecycle import progress
from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, Outcome, Solution, State, Status, network_of
from lifecycle.hydraulics.zones import Zones
from lifecycle.scenario import Scenario
from lifecycle.scenario.notices import monthly_study_notices, notices
from lifecycle.simulate.ageing import Ageing, fixed_renewals, renewing, states_of
from lifecycle.simulate.causes import loss_by_cause
from lifecycle.simulate.findings import findings, require_solved
from lifecycle.simulate.months import Calendar
from lifecycle.simulate.operating_point import chosen_speeds, per_m3
from lifecycle.simulate.stepper import run_steadily
from lifecycle.simulate.tabulate import first_short_month, months_table, pumps_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Forecast:
    """A finished forecast. `state` and `solution` hold one state a month."""

    network: Network
    calendar: Calendar
    speeds: Floats
    state: State
    solution: Solution
    with_jobs: bool

    @property
    def scenario(self) -> Scenario:
        return self.network.scenario

    @property
    def volume_m3(self) -> float:
        return float(self._flow_m3h @ self.calendar.hours)

    @property
    def energy_kwh(self) -> float:
        return float(self.solution.power_kw.sum(axis=1) @ self.calendar.hours)

    @property
    def kwh_per_m3(self) -> float | None:
        return per_m3(self.energy_kwh, self.volume_m3)

    @property
    def first_shortfall_month(self) -> int | None:
        return first_short_month(self.calendar.demand_m3h - self._flow_m3h, self.calendar.demand_m3h)

    @cached_property
    def limits_broken(self) -> list[dict[str, Any]]:
        """When each pump or node first breaks each limit."""
        return [
            {
                "month": month,
                "date": self.calendar.dates[month],
                "id": name,
                "limit": limit,
                "message": message,
            }
            for month, name, limit, message in findings(self.network, self.solution, self.state)
        ]

    @cached_property
    def loss_by_cause(self) -> dict[str, dict[str, float | None]]:
        """The change from the first month to the last, shared among its causes."""
        return loss_by_cause(self.network, self.speeds, self.state.take([0]), self.state.take([-1]))

    @property
    def warnings(self) -> list[str]:
        said = notices(self.scenario) + monthly_study_notices(self.scenario)
        if self.scenario.jobs and not self.with_jobs:
            said.append("The scenario's jobs are left out of this forecast; --with-jobs carries them out.")
        if not self.solution.converged.all():
            date = self.calendar.dates[int(self.solution.converged.argmin())]
            said.append(f"From {date}, the pumps cannot supply some nodes at all; such months show no flow.")
        if (month := self.first_shortfall_month) is not None:
            said.append(f"The field first falls short of demand in {self.calendar.dates[month]} (month {month}).")
        return said + [f"From {row['date']}, {row['message']}" for row in self.limits_broken]

    @cached_property
    def months(self) -> pd.DataFrame:
        return months_table(self.calendar, self._flow_m3h, self.solution.power_kw.sum(axis=1))

    @cached_property
    def wells(self) -> pd.DataFrame:
        """A row for each month and pump, boosters too."""
        solution = self.solution
        table = pumps_table(
            self.network,
            len(self.calendar),
            flow_m3h=solution.flow_m3h,
            drawdown_m=solution.drawdown_m,
            power_kw=solution.power_kw,
            wear_pct=100 * self.state.wear,
        )
        return table.assign(status=np.array([status.label for status in Status])[solution.status.ravel()])

    def summary(self) -> dict[str, Any]:
        keys = [
            "volume_m3",
            "energy_kwh",
            "kwh_per_m3",
            "first_shortfall_month",
            "limits_broken",
            "loss_by_cause",
        ]
        return {key: getattr(self, key) for key in [*keys, "warnings"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"months": self.months, "wells": self.wells}

    @cached_property
    def _flow_m3h(self) -> Floats:
        return self.solution.flow_m3h @ Zones(self.network).produces


def forecast(
    scenario: Scenario,
    years: float | None = None,
    *,
    on: Iterable[str] | None = None,
    speeds: Mapping[str, float] | None = None,
    with_jobs: bool = False,
) -> Forecast:
    """Step the field through `years` (by default `plan.years`) with all pumps running and nothing renewed.

    `on` and `speeds` choose the pumps as for `solve`; `with_jobs` carries out the scenario's `jobs`.
    """
    network = network_of(scenario)
    calendar = Calendar.of(network, years)
    chosen = chosen_speeds(network, on, speeds)
    renew = renewing(fixed_renewals(network)) if with_jobs else None
    with progress.task("Forecasting", len(calendar)) as advance:
        history, solution = run_steadily(Ageing.at_start(network, len(calendar)), len(calendar), chosen, renew, advance)
    # Demand that the pumps can no longer reach is a finding; a field that never could has no forecast.
    for month in [0, *np.flatnonzero(solution.outcome == Outcome.NO_CONVERGENCE)]:
        require_solved(network, solution, month, f" in month {month}")
    return Forecast(network, calendar, chosen, states_of(history[:-1]), solution, with_jobs)
