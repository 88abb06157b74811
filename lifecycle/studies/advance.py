"""`advance`: the scenario as it will stand at the start of a later month, ready to be planned again."""

import datetime
import math
import re
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from lifecycle.errors import InputError, Problem
from lifecycle.hydraulics import Network, network_of
from lifecycle.hydraulics.ageing_laws import LAWS
from lifecycle.hydraulics.conduits import Conduit
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.results import InputFiles
from lifecycle.scenario import Scenario
from lifecycle.scenario.base import Record
from lifecycle.scenario.rows import Pipe, Well
from lifecycle.scenario.rules import months_after
from lifecycle.scenario.substances import CONCENTRATION
from lifecycle.scenario.tariff import Tariff
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.forecast import forecast
from lifecycle.simulate.jobs import Drilling, Job, Rehabilitation, Replacement, carrying_out, jobs_of
from lifecycle.simulate.months import MAX_MONTHS
from lifecycle.simulate.rules.pump_age import fitted_months
from lifecycle.simulate.saved_plan import SavedPlan
from lifecycle.simulate.stepper import Usage, age_through


@dataclass(frozen=True, repr=False)
class Advanced(InputFiles):
    """`scenario` starts `months` later than the one that was given."""

    command = "advance"

    scenario: Scenario
    months: int
    jobs_done: int
    # How the pumps were taken to run meanwhile.
    operation: str
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        keys = ("months", "jobs_done", "operation", "warnings")
        return {"start": self.scenario.plan.start, **{key: getattr(self, key) for key in keys}}


def advance(scenario: Scenario, to: str, *, plan: str | PathLike[str] | None = None) -> Advanced:
    """Move a scenario on to the start of a later month, after that month's jobs.

    Parameters
    ----------
    to : the month, such as "2030-01".
    plan : the folder of a saved plan, whose operation and jobs are followed. Without one, the scenario's own `jobs`
        are done and its wells give their `current_share`; without shares, all pumps run all the time.

    Returns
    -------
    The scenario with its ages, capacities, levels, pipes, demand and prices moved on. The horizon and the caps keep
    their sizes, and so roll forward.
    """
    network, month = network_of(scenario), _month_number(scenario, to)
    jobs, usage, operation = _meanwhile(network, month, plan)
    jobs = [job for job in jobs if job.month <= month]
    carry_out = carrying_out(jobs)
    ageing = carry_out(age_through(Ageing.at_start(network, month), usage, carry_out)[-1])
    years = month / MONTHS_PER_YEAR
    of_demand, of_tariff, of_work = (
        (1 + growth_pct / 100) ** years
        for growth_pct in (
            scenario.demand.growth_pct_per_year,
            scenario.tariff.growth_pct_per_year,
            scenario.plan.work_price_growth_pct_per_year,
        )
    )
    units = [_scaled(row, of_work, "vfd_price", "rehab_price", "drill_price") for row in _units(ageing, jobs)]
    pipe_years = dict(
        zip(
            network.link_ids[network.unit_count :],
            (month - ageing.pipe_cleaned_month[0, network.unit_count :]) / MONTHS_PER_YEAR,
            strict=True,
        )
    )
    later = scenario.replace(
        wells=units[: network.wells.count],
        boosters=units[network.wells.count :],
        pumps=[_scaled(row, of_work, "price", "failure_cost") for row in scenario.pumps],
        pipes=[
            row.replace(aged_years=pipe_years.get(row.id, row.aged_years + years)) if _conduit_ages(row) else row
            for row in scenario.pipes
        ],
        nodes=[_scaled(row, of_demand, "demand_m3h") for row in scenario.nodes],
        node_demands=[_scaled(row, of_demand, "demand_m3h") for row in scenario.node_demands],
        demand=_scaled(scenario.demand, of_demand, "flow_m3h"),
        tariff=_escalated(scenario.tariff, of_tariff),
        plan=scenario.plan.replace(start=f"{_date(scenario, month):%Y-%m}"),
        jobs=[
            _scaled(row, of_work, "price").replace(
                month=row.month and row.month - month, pump=row.pump if row.action == "replace" else None
            )
            for row in scenario.jobs
            if row.month_from(scenario.plan.start) > month
        ],
    )
    stale_file = [
        "The file of prices is carried over as it is. Replace it, since growth is counted from the new start."
    ]
    return Advanced(later, month, len(jobs), operation, stale_file * bool(scenario.tariff.prices and of_tariff != 1))


def _month_number(scenario: Scenario, to: str) -> int:
    if not (found := re.fullmatch(r"(\d{4})-(0?[1-9]|1[0-2])(-0?1)?", str(to).strip())):
        raise InputError(Problem(f"'{to}' is not a month.", "Write it like 2030-01.", column="--to"))
    month = months_after(scenario.plan.start, datetime.date(max(int(found[1]), 1), int(found[2]), 1))
    if not 0 <= month <= MAX_MONTHS:
        mend = f"Give a month within 100 years after the scenario's start, which is {scenario.plan.start}."
        raise InputError(Problem(f"The scenario cannot be moved to {to}.", mend, column="--to"))
    return month


def _meanwhile(network: Network, months: int, plan: str | PathLike[str] | None) -> tuple[list[Job], Usage, str]:
    """The jobs, the (months, 1, pumps) usage, and a sentence on where they come from."""
    scenario = network.scenario
    if plan is not None:
        saved = SavedPlan.read(network, plan)
        return saved.jobs, saved.usage(months), "The pumps ran, and the jobs were done, as the plan says."
    jobs, years = jobs_of(network, scenario.jobs), months / MONTHS_PER_YEAR
    if not months:
        return jobs, Usage(*np.zeros((2, 0, 1, network.unit_count))), "No time has passed."
    if any(well.current_share for well in scenario.wells):
        from lifecycle.optimise.plan.operators import by_current_shares
        from lifecycle.optimise.plan.problem import PlanningProblem
        from lifecycle.optimise.plan.replay import Replay
        from lifecycle.simulate.months import Calendar

        # Nothing is chosen here, so no price and no cap is needed.
        fixed = Network(
            scenario.model_copy(update={"plan": scenario.plan.replace(only_fixed_jobs=True, budget_per_year=None)})
        )
        problem = PlanningProblem(fixed, Calendar.of(fixed, years), "energy")
        usage, said = (
            Replay.of(problem, by_current_shares(problem, problem.work.fixed)).usage,
            "Each well gave its current_share of the demand",
        )
    else:
        run = forecast(scenario, years, with_jobs=True)
        usage, said = (
            Usage.of(run.solution, run.uptime),
            "With no plan and no current_share, all pumps ran day and night",
        )
    return jobs, Usage(*(part[:, None] for part in usage)), f"{said}, and the scenario's own jobs were done."


def _units(ageing: Ageing, jobs: list[Job]) -> list[Any]:
    """The rows of the wells and boosters."""
    network, scenario, rows = ageing.network, ageing.network.scenario, []
    for unit, (row, fitted) in enumerate(zip(scenario.units, fitted_months(network), strict=True)):
        own = [job for job in jobs if job.affected(network)[unit]]
        fitted = max((job.month for job in own if isinstance(job, Replacement | Drilling)), default=round(fitted))
        changes: dict[str, Any] = {
            "pump": scenario.pumps[ageing.model[0, unit]].id,
            "pump_age_years": ageing.run_years[0, unit],
            "pump_fitted": _date(scenario, fitted) if ageing.in_service[0, unit] else None,
            "vfd": bool(ageing.has_drive[0, unit]),
            "available": bool(ageing.in_service[0, unit]),
        }
        if changes["pump"] != row.pump:
            changes["replacement_pumps"] = [
                name for name in (row.pump, *row.replacement_pumps) if name != changes["pump"]
            ]
        rows.append(row.replace(**changes, **(_well(ageing, unit, own) if unit < network.wells.count else {})))
    return rows


def _well(ageing: Ageing, unit: int, jobs: list[Job]) -> dict[str, Any]:
    well, years = ageing.network.scenario.wells[unit], ageing.month / MONTHS_PER_YEAR
    when_new_m2h = well.new_specific_capacity_m2h or well.specific_capacity_m2h
    cleaned = [job.month for job in jobs if isinstance(job, Rehabilitation | Drilling)]
    faster = (1 + well.clogging_rise_per_rehab) ** sum(isinstance(job, Rehabilitation) for job in jobs)
    changes: dict[str, Any] = {
        "static_depth_m": well.static_depth_m + well.level_decline_m_per_year * years,
        "specific_capacity_m2h": when_new_m2h * math.exp(-ageing.gathered_clogging[0, unit]),
        **{name + CONCENTRATION: max(now + trend * years, 0) for name, (now, trend) in well.concentrations.items()},
    }
    if well.clogging_per_year:
        changes |= {
            "new_specific_capacity_m2h": when_new_m2h,
            "years_since_rehab": years - max(cleaned) / MONTHS_PER_YEAR if cleaned else well.years_since_rehab + years,
            **{
                name: getattr(well, name) * faster
                for name in ("clogging_per_year", "clogging_per_year_sd")
                if getattr(well, name)
            },
        }
    if _conduit_ages(well):
        changes["riser_aged_years"] = well.riser_aged_years + years
    if ageing.memory:
        changes["past_flows_m3h"] = ageing.pumped_m3h[0, ::-1, unit].round(4).tolist()
    # A well that has been in service is not offered for drilling, even once it is retired.
    return changes | ({"drill_price": None} if well.available or any(isinstance(job, Drilling) for job in jobs) else {})


def _conduit_ages(row: Pipe | Well) -> bool:
    """Whether any law acts on a pipe, or on a well's riser."""
    conduit = Conduit.of(row)
    return any(getattr(conduit, law.rate) for law in LAWS if law.table == "links")


def _escalated(tariff: Tariff, factor: float) -> Tariff:
    return _scaled(tariff, factor, "price_per_kwh", "adder_per_kwh", "demand_charge_per_kw").replace(
        periods=[_scaled(period, factor, "price_per_kwh") for period in tariff.periods],
        demand_charges=[_scaled(charge, factor, "per_kw") for charge in tariff.demand_charges],
    )


def _scaled(row: Record, factor: float, *names: str) -> Any:
    changes = {name: value * factor for name in names if (value := getattr(row, name, None))}
    return row.replace(**changes) if changes and factor != 1 else row


def _date(scenario: Scenario, month: int) -> datetime.date:
    return (np.datetime64(scenario.plan.start, "M") + month).astype(datetime.date)
