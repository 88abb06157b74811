"""`schedule`: which pumps run, and how fast, in each step of a day to a year.

The network is cut into `stations`, and each one's modes are solved into a `catalogue`. A linear programme over
the whole horizon outlines the storage and gives the `bound`. The `planner` then goes day by day: the Pyomo
`model` makes the `choice`, and where tank levels move the heads, a `search` on the real simulation betters it.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from os import PathLike

from lifecycle import progress
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.hydraulics import network_of
from lifecycle.optimise.schedule.bound import lower_bound, outline_of
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.planner import Planner
from lifecycle.optimise.schedule.result import Schedule
from lifecycle.optimise.schedule.stations import stations_of
from lifecycle.optimise.schedule.task import Task
from lifecycle.optimise.schedule.verdict import NoScheduleError, best_run
from lifecycle.optimise.solvers import Deadline, require_solver
from lifecycle.scenario import Scenario
from lifecycle.simulate.extended import Conditions
from lifecycle.simulate.extended.stores import with_lakes_as_outlets
from lifecycle.simulate.extended.switching import Switching
from lifecycle.simulate.extended.triggered import level_triggered
from lifecycle.simulate.horizon import Horizon
from lifecycle.simulate.months import checked_month
from lifecycle.simulate.saved_plan import ageing_at
from lifecycle.simulate.tariff import has_prices

__all__ = ["Schedule", "schedule"]

OBJECTIVES = ("cost", "energy")
_SHUT_TANKS = (
    "No schedule was found that keeps every tank from standing full while pumps feed it. "
    "This one relies on valves that shut a full tank off, as schedule.shut_full_tanks = true would allow."
)


def schedule(
    scenario: Scenario,
    *,
    start: str | date | None = None,
    hours: float | None = None,
    max_starts: int | None = None,
    month: int = 0,
    plan: str | PathLike[str] | None = None,
    objective: str = "cost",
    time_limit_s: float | None = None,
    solver: str = "highs",
) -> Schedule:
    """The operation of least cost, or least energy, over `hours` (a day by default) from `start`.

    The equipment is as aged at `month`: with all pumps running and nothing renewed, or else as the plan saved in
    the folder `plan` leaves it. Raises NoAnswerError, with the limit that fails first, if no schedule is found.
    """
    deadline, month = Deadline(time_limit_s), checked_month(month)
    _require_objective(scenario, objective)
    require_solver(solver)
    horizon = Horizon.of(scenario, start, 24 if hours is None else hours, scenario.schedule.step_minutes, month)
    field, remarks = with_lakes_as_outlets(scenario)
    conditions = Conditions.of(field, horizon, ageing_at(network_of(field), month, plan))
    _require_work(conditions)
    task = Task(conditions, Switching.of(conditions.network, horizon, max_starts), by_cost=objective == "cost")
    with deadline.ending_on_interrupt():
        try:
            return _scheduled(task, solver, deadline, remarks)
        except NoScheduleError as failure:
            if failure.is_due_to_switching or not field.tanks or field.schedule.shut_full_tanks:
                raise
            # A tank that gravity fills, or that stands lower than its neighbours, cannot be kept from filling.
            field = field.model_copy(update={"schedule": field.schedule.replace(shut_full_tanks=True)})
            conditions = Conditions.of(field, horizon, ageing_at(network_of(field), month, plan))
            with suppress(NoScheduleError):
                return _scheduled(replace(task, conditions=conditions), solver, deadline, [*remarks, _SHUT_TANKS])
            raise failure from None


def _scheduled(task: Task, solver: str, deadline: Deadline, remarks: list[str]) -> Schedule:
    with progress.task("Solving the modes"):
        baseline = level_triggered(task.conditions)
        catalogues = [Catalogue(station, deadline) for station in stations_of(task.conditions)]
        outline = outline_of(task, catalogues, solver, deadline)
    planner = Planner(task, catalogues, solver, deadline)
    run = best_run(task, planner, outline, baseline)
    with progress.task("Bounding the cost"):
        bound = lower_bound(task, catalogues, outline, planner.exact, solver, deadline).at_most(task.value_of(run))
        least_cost = bound.value if task.by_cost else None
        if task.conditions.prices and not task.by_cost:
            priced = replace(task, by_cost=True)
            outline = outline_of(priced, catalogues, solver, deadline)
            least_cost = lower_bound(priced, catalogues, outline, None, solver, deadline).at_most(run.cost).value
    return Schedule(
        run=run,
        baseline_run=baseline,
        switching=task.switching,
        objective="cost" if task.by_cost else "energy",
        status=planner.status,
        lower_bound_cost=least_cost,
        lower_bound_energy_kwh=None if task.by_cost else bound.value,
        bound_of=bound.of,
        remarks=remarks,
    )


def _require_objective(scenario: Scenario, objective: str) -> None:
    if objective not in OBJECTIVES:
        raise InputError(
            Problem(f"'{objective}' is not an objective.", suggest(objective, OBJECTIVES), column="objective")
        )
    if objective == "cost" and not has_prices(scenario):
        mend = "Give [tariff] a price_per_kwh, [[tariff.periods]] or a file of prices; or use --objective energy."
        raise InputError(Problem("Electricity has no price.", mend, column="tariff"))


def _require_work(conditions: Conditions) -> None:
    if not conditions.network.unit_count:
        raise InputError(Problem("There is no pump to schedule.", "Add a well or a booster."))
    if conditions.network.scenario.demand.flow_m3h is None and not conditions.states.demand_m3h.any():
        mend = "Give [demand] a flow_m3h, for example --set demand.flow_m3h=600, or give nodes a demand_m3h."
        raise InputError(Problem("Nothing draws any water.", mend, column="demand"))
