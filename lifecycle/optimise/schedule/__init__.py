"""`schedule`: which pumps run, and how fast, in each step of a day to a year.

The network is cut into `stations`, and each one's modes are solved into a `catalogue`. A linear programme over
the whole horizon outlines the storage and gives the `bound`. The `planner` then goes day by day: the Pyomo
`model` makes the `choice`, and where tank levels move the heads, a `search` on the real simulation betters it.
"""

from dataclasses import replace
from datetime import date
from os import PathLike

import numpy as np

from lifecycle import progress
from lifecycle.errors import InputError, NoAnswerError, Problem, suggest
from lifecycle.hydraulics import Network, network_of
from lifecycle.optimise.schedule.bound import Bound, Outline, lower_bound, no_outline, outline_of
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.planner import Planner
from lifecycle.optimise.schedule.result import Schedule
from lifecycle.optimise.schedule.stations import stations_of
from lifecycle.optimise.schedule.task import Task
from lifecycle.optimise.solvers import Deadline, require_solver
from lifecycle.scenario import Scenario
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.extended import Conditions, Run, simulate
from lifecycle.simulate.extended.run import Breach
from lifecycle.simulate.extended.switching import Switching
from lifecycle.simulate.extended.triggered import level_triggered
from lifecycle.simulate.horizon import Horizon
from lifecycle.simulate.months import checked_month
from lifecycle.simulate.saved_plan import aged_by_plan
from lifecycle.simulate.stepper import run_steadily
from lifecycle.simulate.tariff import has_prices

__all__ = ["Schedule", "schedule"]

OBJECTIVES = ("cost", "energy")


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
    deadline, network, month = Deadline(time_limit_s), network_of(scenario), checked_month(month)
    _require_objective(scenario, objective)
    require_solver(solver)
    horizon = Horizon.of(scenario, start, 24 if hours is None else hours, scenario.schedule.step_minutes, month)
    conditions = Conditions.of(scenario, horizon, _aged(network, month, plan))
    _require_demand(conditions)
    task = Task(conditions, Switching.of(network, horizon, max_starts), by_cost=objective == "cost")
    with progress.task("Solving the modes"):
        baseline = level_triggered(conditions)
        catalogues = [Catalogue(station) for station in stations_of(conditions)]
    planner = Planner(task, catalogues, solver, deadline)
    outline = no_outline(task)
    with planner.interruptible(), progress.task("Outlining the horizon"):
        outline = outline_of(task, catalogues, solver, deadline)
    run = _best_run(task, planner, outline, baseline)

    def bound(of: Task) -> Bound:
        found = lower_bound(of, catalogues, no_outline(of), None, solver, deadline, quick=True)
        with planner.interruptible(), progress.task("Bounding"):
            own = outline if of is task else outline_of(of, catalogues, solver, deadline)
            exact = planner.exact if of is task else None
            found = lower_bound(of, catalogues, own, exact, solver, deadline, quick=planner.interrupted)
        return found.at_most(of.value_of(run))

    least = bound(task)
    cost_bound = least if task.by_cost else bound(replace(task, by_cost=True)) if conditions.prices else None
    return Schedule(
        run=run,
        baseline_run=baseline,
        switching=task.switching,
        objective=objective,
        status=planner.status,
        lower_bound_cost=cost_bound.value if cost_bound else None,
        lower_bound_energy_kwh=None if task.by_cost else least.value,
        bound_of=least.of,
    )


def _aged(network: Network, month: int, plan: str | PathLike[str] | None) -> Ageing:
    if plan is not None:
        return aged_by_plan(network, plan, month)
    ageing = Ageing.at_start(network, month)
    return run_steadily(ageing, month, network.default_speed)[0][-1] if month else ageing


def _require_objective(scenario: Scenario, objective: str) -> None:
    if objective not in OBJECTIVES:
        raise InputError(
            Problem(f"'{objective}' is not an objective.", suggest(objective, OBJECTIVES), column="objective")
        )
    if objective == "cost" and not has_prices(scenario):
        mend = "Give [tariff] a price_per_kwh, [[tariff.periods]] or a file of prices; or use --objective energy."
        raise InputError(Problem("Electricity has no price.", mend, column="tariff"))


def _require_demand(conditions: Conditions) -> None:
    if conditions.network.scenario.demand.flow_m3h is None and not conditions.states.demand_m3h.any():
        mend = "Give [demand] a flow_m3h, for example --set demand.flow_m3h=600, or give nodes a demand_m3h."
        raise InputError(Problem("Nothing draws any water.", mend, column="demand"))


def _best_run(task: Task, planner: Planner, outline: Outline, baseline: Run) -> Run:
    """Only a replay that keeps every limit is an answer, and it is never worse than a baseline that does too."""
    outcome = planner.at_any_cost() if outline.infeasible else planner.plan(outline)
    runs = [baseline] if isinstance(outcome, Breach) else [simulate(task.conditions, outcome), baseline]
    if allowed := [run for run in runs if task.allows(run)]:
        return min(allowed, key=task.value_of)
    breach = outcome if isinstance(outcome, Breach) else runs[0].breach or runs[0].end_breach
    raise NoAnswerError(_no_schedule(task, planner, outline, breach))


def _no_schedule(task: Task, planner: Planner, outline: Outline, breach: Breach | None) -> str:
    proven = outline.infeasible or (planner.exact is not None and planner.exact.infeasible)
    words = ["No schedule keeps every limit." if proven else "No schedule was found that keeps every limit."]
    if breach:
        when = task.conditions.horizon.label_at(breach.elapsed_h).replace("T", " ")
        step = min(np.searchsorted(task.conditions.horizon.edges_h, breach.elapsed_h + 1e-9), len(task.per_kw)) - 1
        words.append(f"The one that lasts longest fails at {when} (step {step}): {breach.message}")
    if planner.status != "finished":
        words.append("The search was cut short: give it more time.")
    elif not outline.infeasible and task.switching.is_limited.any() and planner.is_possible_switching_freely():
        limits = task.switching.names()
        words.append(f"There is one without the limits on switching: loosen {' or '.join(limits)}.")
    else:
        words.append("More storage, more pumps, shorter steps (schedule.step_minutes) or less demand may help.")
    return " ".join(words)
