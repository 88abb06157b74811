"""A finished plan: its figures and tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecycle.hydraulics import Network
from lifecycle.optimise.plan.baselines import Baseline
from lifecycle.optimise.plan.explain import Explanation
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal
from lifecycle.optimise.plan.replay import Replay
from lifecycle.optimise.plan.warnings import plan_warnings
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.scenario import Scenario
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.jobs import Job
from lifecycle.simulate.months import Calendar
from lifecycle.simulate.operating_point import OperatingPoint
from lifecycle.simulate.tabulate import first_short_month, months_table, pumps_table

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_KEYS = (
    "objective status volume_m3 energy_kwh kwh_per_m3 first_shortfall_month shortfall_m3 cost electricity_cost "
    "work_cost residual_value replacements rehabilitations gap gap_of baselines saving drive_savings warnings"
)


@dataclass(frozen=True)
class Plan:
    """Every figure is from stepping the chosen decisions through the full solver.

    `cost` is `electricity_cost + work_cost − residual_value`, all present values and None without prices.
    """

    _played: Replay
    _baselines: dict[str, Baseline]
    _explanation: Explanation
    status: str
    gap: float | None

    gap_of = (
        "The gap is the share of the objective that the search still expected to gain from similar programmes of "
        "jobs, estimated on a linear copy of the field. It is no bound on all possible plans."
    )

    @property
    def network(self) -> Network:
        return self._played.setting.network

    @property
    def scenario(self) -> Scenario:
        return self.network.scenario

    @property
    def calendar(self) -> Calendar:
        return self._played.setting.calendar

    @property
    def objective(self) -> str:
        return self._played.setting.objective

    @property
    def renewals(self) -> list[Renewal]:
        return self._played.renewals

    @property
    def jobs(self) -> list[Job]:
        return [renewal.job for renewal in self.renewals]

    @property
    def history(self) -> list[Ageing]:
        """The ageing at the start of each month, after its jobs."""
        return self._played.history[:-1]

    @property
    def volume_m3(self) -> float:
        return self._played.volume_m3

    @property
    def energy_kwh(self) -> float:
        return self._played.energy_kwh

    @property
    def kwh_per_m3(self) -> float | None:
        return self._played.kwh_per_m3

    @property
    def shortfall_m3(self) -> float:
        return self._played.shortfall_m3

    @property
    def first_shortfall_month(self) -> int | None:
        return first_short_month(self._played.shortfall_m3h, self.calendar.demand_m3h)

    @property
    def cost(self) -> float | None:
        return self._played.costs["cost"]

    @property
    def electricity_cost(self) -> float | None:
        return self._played.costs["electricity_cost"]

    @property
    def work_cost(self) -> float | None:
        return self._played.costs["work_cost"]

    @property
    def residual_value(self) -> float | None:
        return self._played.costs["residual_value"]

    @property
    def rehabilitations(self) -> int:
        return sum(job.model == REHABILITATION for job in self.renewals)

    @property
    def replacements(self) -> int:
        return len(self.renewals) - self.rehabilitations

    @cached_property
    def baselines(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                **{
                    key: getattr(baseline.replay, key)
                    for key in ("kwh_per_m3", "energy_kwh", "volume_m3", "shortfall_m3")
                },
                "cost": baseline.replay.costs["cost"],
                "replacements": sum(job.model != REHABILITATION for job in baseline.replay.renewals),
                "keeps_caps": baseline.keeps_caps,
                "keeps_limits": baseline.replay.keeps_limits,
                "description": baseline.description,
            }
            for name, baseline in self._baselines.items()
        }

    @cached_property
    def baseline_months(self) -> dict[str, pd.DataFrame]:
        return {name: _months(baseline.replay) for name, baseline in self._baselines.items()}

    @property
    def saving(self) -> dict[str, Any]:
        """In kWh/m³ against the fixed-interval baseline. The parts are None if the search was cut short."""
        before, after = self.baselines["fixed_interval"]["kwh_per_m3"], self.kwh_per_m3
        parts = ("well_choice", "speeds", "replacements", "rehabilitations")
        return {
            "baseline": "fixed_interval",
            "total_kwh_per_m3": None if before is None or after is None else before - after,
            **{part: self._explanation.saving.get(part) for part in parts},
        }

    @property
    def drive_savings(self) -> dict[str, dict[str, float]]:
        """For each pump without a drive: what the whole field would save with one there, and the same jobs."""
        yearly_kwh = self.energy_kwh * MONTHS_PER_YEAR / len(self.calendar)
        return {
            name: {"kwh_per_year": share * yearly_kwh, "pct": 100 * share}
            for name, share in self._explanation.drive_saving.items()
        }

    @cached_property
    def warnings(self) -> list[str]:
        return plan_warnings(self._played, self._baselines, self.status)

    @cached_property
    def months(self) -> pd.DataFrame:
        return _months(self._played)

    @cached_property
    def operation(self) -> pd.DataFrame:
        """A row for each running pump of each mode. What the shares leave of a month, the field rests."""
        import pandas as pd

        played = self._played
        month, solution = played.modes.period, played.modes.solution
        working = np.flatnonzero(played.modes.running.any(axis=1))
        working = working[np.lexsort([-played.share[working], month[working]])]
        number = np.arange(len(working)) - np.searchsorted(month[working], month[working])
        place, unit = np.nonzero(played.modes.running[working])
        mode = working[place]
        return pd.DataFrame(
            {
                "month": month[mode],
                "mode": number[place],
                "share": played.share[mode],
                "well": np.array(self.network.unit_ids)[unit],
                **{name: getattr(solution, name)[mode, unit] for name in ("speed", "flow_m3h", "power_kw")},
            }
        )

    @cached_property
    def events(self) -> pd.DataFrame:
        """The jobs by date. `cost` is the price, not discounted; `pump` is the model in place after the job."""
        import pandas as pd

        network, work = self.network, self._played.setting.work
        rows = [
            (
                job.month,
                self.calendar.dates[job.month],
                network.unit_ids[job.unit],
                "rehabilitate" if job.model == REHABILITATION else "replace",
                network.pumps.rows[self.history[job.month].model[0, job.unit]].id,
                work.price(job),
                job in work.fixed,
            )
            for job in self.renewals
        ]
        return pd.DataFrame(rows, columns=["month", "date", "well", "action", "pump", "cost", "fixed"])

    @cached_property
    def wells(self) -> pd.DataFrame:
        """A row for each month and pump. Flow and power are the month's means; speed and drawdown, those running."""
        played, count = self._played, self.network.wells.count
        solution, running = played.modes.solution, played.modes.running
        run_share = played.monthly(1.0 * running)
        while_running = 1 / np.where(run_share > 0, run_share, 1.0)
        return pumps_table(
            self.network,
            len(self.calendar),
            flow_m3h=played.monthly(solution.flow_m3h),
            drawdown_m=played.monthly(solution.drawdown_m * running[:, :count]) * while_running[:, :count],
            power_kw=played.monthly(solution.power_kw),
            run_share=np.minimum(run_share, 1.0),
            speed=played.monthly(solution.speed * running) * while_running,
            wear_pct=100 * np.concatenate([states_of(self.history).wear]),
        )

    @cached_property
    def tradeoff(self) -> pd.DataFrame:
        """This plan, last, after plans that spend less on work and were searched less thoroughly."""
        import pandas as pd

        plans = [*self._explanation.cheaper_plans[::-1], self._played]
        rows = [(len(plan.renewals), plan.costs["work_cost"], plan.kwh_per_m3, plan.shortfall_m3) for plan in plans]
        return pd.DataFrame(rows, columns=["jobs", "work_cost", "kwh_per_m3", "shortfall_m3"])

    def operating_point(self, month: int) -> OperatingPoint:
        """The mode in which the pumps run for longest in that month."""
        modes = self._played.modes
        own = np.flatnonzero(modes.period == month)
        longest = own[(self._played.share * modes.running.any(axis=1))[own].argmax()]
        return OperatingPoint(self.network, states_of([self.history[month]]), modes.solution.take([longest]), month)

    def summary(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _SUMMARY_KEYS.split()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("months", "operation", "events", "wells", "tradeoff")}


def _months(played: Replay) -> pd.DataFrame:
    calendar = played.setting.calendar
    return months_table(
        calendar,
        played.flow_m3h,
        played.power_kw,
        shortfall_m3=played.shortfall_m3h * calendar.hours,
        capacity_m3h=played.capacity_m3h,
        electricity_cost=played.bills if played.setting.has_prices else np.full(len(calendar), np.nan),
    )
