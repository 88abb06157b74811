"""`schedule`: which pumps run, and how fast, in each step of a day to a year."""

from dataclasses import replace
from datetime import date
from os import PathLike

import numpy as np

from lifecycle import progress
from lifecycle.errors import InputError, NoAnswerError, Problem, suggest
from lifecycle.hydraulics import network_of
from lifecycle.optimise.requirements import with_least_pressures
from lifecycle.optimise.schedule.baselines import Baselines, as_controlled
from lifecycle.optimise.schedule.problem import SchedulingProblem
from lifecycle.optimise.schedule.result import Schedule
from lifecycle.optimise.schedule.search.attempt import Attempt
from lifecycle.optimise.schedule.search.rolling_horizon import suits_dynamic_programming
from lifecycle.optimise.schedule.settings import SETTINGS, ScheduleSettings
from lifecycle.optimise.solvers import Deadline, require_solver
from lifecycle.scenario import Scenario
from lifecycle.scenario.sizes import require_size
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.extended import Conditions, Run
from lifecycle.simulate.extended.stores import TOLERANCE_M3, with_lakes_as_outlets
from lifecycle.simulate.extended.switching import Switching
from lifecycle.simulate.extended.triggered import level_triggered
from lifecycle.simulate.horizon import Horizon
from lifecycle.simulate.months import checked_month
from lifecycle.simulate.saved_plan import ageing_at
from lifecycle.simulate.tariff import has_prices

OBJECTIVES = ("cost", "energy")
_SHUT_TANKS = "relies on valves that shut a full tank off, as schedule.shut_full_tanks = true would allow."


class NoScheduleError(NoAnswerError):
    """No feasible schedule was found. `nearest` is the one that comes closest, with its `breaches`."""

    nearest: Schedule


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
    settings: ScheduleSettings = SETTINGS,
) -> Schedule:
    """The pumps and speeds of least cost, or least energy, in each step of a horizon.

    Parameters
    ----------
    start, hours : the first day, or day and time, and the horizon's length, which is 24 hours by default.
    max_starts : for every pump and day, in place of the scenario's.
    month, plan : the equipment is as aged at `month`, with all pumps running and nothing renewed, or else as the plan
        saved in the folder `plan` leaves it.
    objective : "cost" or "energy".
    time_limit_s : the best schedule so far is returned after about this many seconds.

    Returns
    -------
    A schedule whose replay keeps every limit. If none is found, NoAnswerError is raised, and its attribute `nearest`
    holds the schedule that comes closest.

    References
    ----------
    docs/formulation/schedule.md.
    """
    deadline, month = Deadline(time_limit_s), checked_month(month)
    _require_objective(scenario, objective)
    require_solver(solver)
    horizon = Horizon.of(scenario, start, 24 if hours is None else hours, scenario.schedule.step_minutes, month)
    require_size("schedule", scenario, len(horizon))
    field, remarks = with_lakes_as_outlets(scenario)
    ageing = ageing_at(network_of(field), month, plan)
    strict = Conditions.of(with_least_pressures(ageing.network.scenario), horizon, ageing)
    _require_work(strict)
    with deadline.ending_on_interrupt():
        with progress.task("Running the baselines"):
            lenient = _with_shut_off_valves(strict, ageing)
            own_run = as_controlled(lenient)
            readings = _readings(strict, lenient, own_run, settings)
            hurry = deadline.share(settings.baseline_time_share, settings.overtime_s / 2)
            baselines = Baselines(level_triggered(readings[0][0], lambda: hurry.passed), own_run)
            if hurry.passed:
                remarks.append("For lack of time, the level-triggered baseline heads off fewer breaches than it could.")
        attempts = []
        for number, (conditions, said) in enumerate(readings):
            switching = Switching.of(conditions.network, horizon, max_starts)
            problem = SchedulingProblem(conditions, switching, objective == "cost", settings)
            patience = deadline if number == len(readings) - 1 else deadline.share(settings.strict_time_share)
            attempt = Attempt(problem, baselines, solver, deadline, patience)
            if attempt.is_feasible:
                if (repriced := _in_own_tiers(problem, attempt.run)) and not deadline.passed:
                    again = Attempt(repriced, baselines, solver, deadline, patience)
                    attempt = again if again.is_feasible and again.run.cost < attempt.run.cost else attempt
                return attempt.result([*remarks, *said])
            attempts.append((attempt, said))
        attempt, said = attempts[-1] if len(attempts[-1][0].breaches) < len(attempts[0][0].breaches) else attempts[0]
        error = NoScheduleError(attempt.explanation())
        error.nearest = attempt.result([*remarks, *said])
        raise error


def _in_own_tiers(problem: SchedulingProblem, run: Run) -> SchedulingProblem | None:
    """The problem at the marginal prices of a run that ends in other tiers of the tariff than were expected."""
    conditions = problem.conditions
    prices = conditions.prices if problem.by_cost else None
    moved = prices and prices.moved_to(conditions.network.scenario, run.power_kw.sum(axis=1))
    return replace(problem, conditions=replace(conditions, prices=moved)) if moved else None


def _with_shut_off_valves(conditions: Conditions, ageing: Ageing) -> Conditions:
    """The same conditions, where a tank may stand full while pumps feed its zone."""
    field = conditions.network.scenario
    if field.schedule.shut_full_tanks or not field.tanks:
        return conditions
    field = field.model_copy(update={"schedule": field.schedule.replace(shut_full_tanks=True)})
    return Conditions.of(field, conditions.horizon, ageing)


def _readings(
    strict: Conditions, lenient: Conditions, own_run: Run | None, settings: ScheduleSettings
) -> list[tuple[Conditions, list[str]]]:
    """The conditions to try in turn, each with what the user must be told if it gives the schedule."""
    readings: list[tuple[Conditions, list[str]]] = [(strict, [])]
    if lenient is not strict:
        # A tank that gravity fills, or that stands lower than its neighbours, cannot be kept from filling.
        found = "No schedule was found that keeps every tank from standing full while pumps feed it."
        readings.append((lenient, [f"{found} This one {_SHUT_TANKS}"]))
    network, stores = strict.network, strict.stores
    has_controls, tanks = network.controls.governs.any(), slice(stores.tank_count)
    if own_run is None or not (has_controls or not network.wells.count):
        return readings
    fills = (own_run.stored_m3[1:] >= stores.most_m3 - TOLERANCE_M3)[:, tanks] & ~network.tank_overflows
    is_open = lenient is not strict and "shut_full_tanks" not in network.scenario.schedule.model_fields_set
    # Among many tanks some nearly always stand full, and a search that forbids it would only use up the time.
    if is_open and ((has_controls and fills.any()) or not suits_dynamic_programming(strict, settings)):
        readings = [
            (lenient, [f"As in EPANET, tanks may stand full while pumps feed them. The schedule {_SHUT_TANKS}"])
        ]
    # In a network model, an outlet that gives more than it gets is a source, and not a reservoir to be refilled.
    end_m3 = np.where(np.isinf(stores.least_m3), np.minimum(stores.end_m3, own_run.stored_m3[-1]), stores.end_m3)
    sources = [
        f"Outlet {stores.names[store]} is taken as a source. The schedule draws no more from it than the scenario's "
        f"own operation does, which is {-end_m3[store]:,.0f} m³."
        for store in np.flatnonzero(end_m3 < stores.end_m3 - TOLERANCE_M3)
    ]
    return [(replace(own, stores=replace(stores, end_m3=end_m3)), [*said, *sources]) for own, said in readings]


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
