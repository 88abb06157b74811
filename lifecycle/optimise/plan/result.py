"""A finished plan: its figures and tables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lifecycle.hydraulics import Network, network_of
from lifecycle.optimise.plan import tables
from lifecycle.optimise.plan.attribution import Attribution
from lifecycle.optimise.plan.baselines import Baseline
from lifecycle.optimise.plan.bound import Bound
from lifecycle.optimise.plan.job_value import JobValue
from lifecycle.optimise.plan.replay import Replay
from lifecycle.optimise.plan.rule_costs import RuleCosts
from lifecycle.optimise.plan.search import Search
from lifecycle.optimise.plan.warnings import plan_warnings
from lifecycle.optimise.solvers import write_model
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.results import Result
from lifecycle.scenario import Scenario
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.jobs import Job, Rehabilitation, Replacement, carrying_out
from lifecycle.simulate.months import Calendar
from lifecycle.simulate.operating_point import OperatingPoint
from lifecycle.simulate.rules.book import rules_table
from lifecycle.simulate.saved_plan import SavedPlan, field_inputs
from lifecycle.simulate.stepper import age_through
from lifecycle.simulate.tabulate import first_short_month
from lifecycle.simulate.throttling import solve_throttled

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_KEYS = (
    "objective status volume_m3 energy_kwh kwh_per_m3 first_shortfall_month shortfall_m3 shortfall_causes cost "
    "electricity_cost work_cost failure_cost residual_value replacements rehabilitations idle_wells "
    "lower_bound_kwh_per_m3 lower_bound_cost bound_gap bound_of gap gap_of baselines saving drive_savings "
    "conflicts warnings"
)
_TABLES = ("months", "operation", "events", "wells", "tradeoff", "spending", "rules", "made_for")
_SAVING_PARTS = ("well_choice", "speeds", "replacements", "rehabilitations", "needs_drives")


class Renewal(NamedTuple):
    """A new pump of the model with this number, or a rehabilitation if `model` is −1."""

    month: int
    unit: int
    model: int


@dataclass(frozen=True, repr=False)
class Plan(Result):
    """Every figure is from stepping the chosen decisions through the full solver.

    `cost` is `electricity_cost + work_cost + failure_cost − residual_value`: present values, None without prices.
    """

    command = "plan"

    scenario: Scenario
    _played: Replay
    _search: Search
    _baselines: dict[str, Baseline | None]
    _main_baseline: str
    _bound: Bound
    _attribution: Attribution
    _job_values: dict[Job, JobValue]
    _rule_costs: RuleCosts
    status: str

    gap_of = (
        "The gap is the share of the objective that the search still expected to gain from similar programmes of "
        "jobs, estimated on a linear copy of the field. It is no bound on all possible plans; bound_gap is."
    )

    @cached_property
    def network(self) -> Network:
        return network_of(self.scenario)

    @property
    def calendar(self) -> Calendar:
        return self._played.problem.calendar

    @property
    def objective(self) -> str:
        return self._played.problem.objective

    @cached_property
    def jobs(self) -> list[Job]:
        """With pumps and models numbered in the order of the scenario's tables."""
        inner, network = self._played.problem.network, self.network

        def renumbered(job: Job) -> Job:
            if isinstance(job, Replacement):
                job = replace(job, model=network.pumps.index[inner.pumps.rows[job.model].id])
            return job if job.unit < 0 else replace(job, unit=network.unit_ids.index(inner.unit_ids[job.unit]))

        return sorted(map(renumbered, self._played.jobs))

    @property
    def renewals(self) -> list[Renewal]:
        """The replacements and rehabilitations among `jobs`."""
        renewing = (job for job in self.jobs if isinstance(job, Replacement | Rehabilitation))
        return [Renewal(job.month, job.unit, job.model if isinstance(job, Replacement) else -1) for job in renewing]

    @property
    def history(self) -> list[Ageing]:
        """The ageing at the start of each month, after its jobs."""
        months = len(self.calendar)
        return age_through(Ageing.at_start(self.network, months), self.saved.usage(months), carrying_out(self.jobs))[
            :-1
        ]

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
    def shortfall_causes(self) -> list[str]:
        """The rules that hold back water which the pumps could give."""
        return self._rule_costs.holding_back

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """Sets of rules that cannot hold together, each with the first month in which they fail to."""
        dates = self.calendar.dates
        return [{"month": month, "date": dates[month], "rules": rules} for month, rules in self._rule_costs.conflicts]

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
    def failure_cost(self) -> float | None:
        return self._played.costs["failure_cost"]

    @property
    def residual_value(self) -> float | None:
        return self._played.costs["residual_value"]

    @property
    def replacements(self) -> int:
        return _count(self._played, Replacement)

    @property
    def rehabilitations(self) -> int:
        return _count(self._played, Rehabilitation)

    @property
    def idle_wells(self) -> list[str]:
        """The wells and boosters that are in service at some time, and never run."""
        played = self._played
        idle = played.state.in_service.any(axis=0) & ~played.usage.run_share.any(axis=0)
        names = set(np.array(played.problem.network.unit_ids)[idle].tolist())
        return [name for name in self.network.unit_ids if name in names]

    @property
    def lower_bound_kwh_per_m3(self) -> float | None:
        bound = self._bound.value
        return bound / self.volume_m3 if bound is not None and self.objective == "energy" else None

    @property
    def lower_bound_cost(self) -> float | None:
        return self._bound.value if self.objective == "cost" else None

    @property
    def bound_gap(self) -> float | None:
        """1 − bound / plan: the share of the objective that a better plan could save at most."""
        achieved = self.cost if self.objective == "cost" else self.energy_kwh
        return None if self._bound.value is None or not achieved else (achieved - self._bound.value) / abs(achieved)

    @property
    def bound_of(self) -> str:
        return self._bound.sentence

    @property
    def gap(self) -> float | None:
        return self._search.expected_gain

    @cached_property
    def baselines(self) -> dict[str, dict[str, Any]]:
        """By name, the fairest first. The figures of one that the time limit left unfinished are None."""
        return {name: _baseline_figures(baseline) for name, baseline in self._baselines.items()}

    @cached_property
    def baseline_months(self) -> dict[str, pd.DataFrame]:
        finished = ((name, baseline) for name, baseline in self._baselines.items() if baseline)
        return {name: tables.by_month(baseline.replay, with_firm_capacity=False) for name, baseline in finished}

    @property
    def saving(self) -> dict[str, Any]:
        """Against the fairest baseline; the parts are in kWh/m³, and None if the search was cut short."""
        baseline = self.baselines[self._main_baseline]
        totals = {
            f"total_{key}": None
            if baseline[key] is None or (own := getattr(self, key)) is None
            else baseline[key] - own
            for key in ("kwh_per_m3", "cost")
        }
        return {
            "baseline": self._main_baseline,
            **totals,
            **{part: self._attribution.saving.get(part) for part in _SAVING_PARTS},
        }

    @property
    def drive_savings(self) -> dict[str, dict[str, float]]:
        """For each pump without a drive: what the whole field would save with one there, and the same jobs."""
        yearly_kwh, shares = self.energy_kwh * MONTHS_PER_YEAR / len(self.calendar), self._attribution.drive_saving
        names = (name for name in self.network.unit_ids if name in shares)
        return {name: {"kwh_per_year": shares[name] * yearly_kwh, "pct": 100 * shares[name]} for name in names}

    @cached_property
    def warnings(self) -> list[str]:
        return plan_warnings(self.scenario, self._played, self._baselines, self._rule_costs, self.status)

    @cached_property
    def months(self) -> pd.DataFrame:
        return tables.by_month(self._played)

    @cached_property
    def operation(self) -> pd.DataFrame:
        return tables.by_mode(self._played, self.network)

    @cached_property
    def events(self) -> pd.DataFrame:
        return tables.by_job(self._played, self._job_values)

    @cached_property
    def wells(self) -> pd.DataFrame:
        return tables.by_pump(self._played, self.network)

    @cached_property
    def spending(self) -> pd.DataFrame:
        return tables.by_year(self._played)

    @cached_property
    def rules(self) -> pd.DataFrame:
        """A row for each rule and period. `shadow_price` is the objective's gain from easing it by one unit."""
        return rules_table(self._played.checks, self._rule_costs.shadow_prices)

    @cached_property
    def made_for(self) -> pd.DataFrame:
        """The inputs by which `--plan` knows that a scenario is the one that this plan was made for."""
        import pandas as pd

        return pd.DataFrame(field_inputs(self.scenario).items(), columns=["key", "value"])

    @cached_property
    def tradeoff(self) -> pd.DataFrame:
        """This plan, last, after plans that spend less on work and were searched less thoroughly."""
        import pandas as pd

        plans = [*self._attribution.cheaper_plans[::-1], self._played]
        rows = [(len(plan.jobs), plan.costs["work_cost"], plan.kwh_per_m3, plan.shortfall_m3) for plan in plans]
        return pd.DataFrame(rows, columns=["jobs", "work_cost", "kwh_per_m3", "shortfall_m3"])

    @cached_property
    def saved(self) -> SavedPlan:
        """The jobs and the operation, as `--plan` would read them."""
        return SavedPlan.of(self.network, self.jobs, self.operation.to_dict("records"), len(self.calendar))

    def operating_point(self, month: int) -> OperatingPoint:
        """The mode in which the pumps run for longest in that month."""
        ageing, modes = self.saved.ageing_at(month), self.saved.modes[month]
        state, speeds = (
            states_of([ageing]),
            modes.speeds[:1] if len(modes.share) else np.zeros((1, self.network.unit_count)),
        )
        return OperatingPoint(ageing.network, state, solve_throttled(ageing.network, speeds, state), month)

    def write_model(self, path: str | PathLike[str]) -> None:
        """Write the last master problem, which picks a programme of jobs for each well, as an LP file."""
        write_model((self._search.last_master or self._search.master()).build(), path)

    def summary(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _SUMMARY_KEYS.split()}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in _TABLES}


def _count(played: Replay, kind: type[Job]) -> int:
    return sum(isinstance(job, kind) for job in played.jobs)


def _baseline_figures(baseline: Baseline | None) -> dict[str, Any]:
    totals = ("kwh_per_m3", "energy_kwh", "volume_m3", "shortfall_m3", "keeps_limits")
    if baseline is None:
        keys = (*totals, "cost", "replacements", "rehabilitations", "keeps_caps", "rules_broken")
        return dict.fromkeys(keys) | {"description": "The time limit left no time to work it out."}
    played = baseline.replay
    return {key: getattr(played, key) for key in totals} | {
        "cost": played.costs["cost"],
        "replacements": _count(played, Replacement),
        "rehabilitations": _count(played, Rehabilitation),
        "keeps_caps": baseline.keeps_caps,
        "rules_broken": [breach.title for breach in played.breaches],
        "description": baseline.description,
    }
