"""`plan`: how to run the field in every month, and when to renew its pumps and wells."""

import numpy as np

from lifecycle import progress
from lifecycle.errors import InputError, NoAnswerError, Problem, suggest
from lifecycle.hydraulics import network_of
from lifecycle.optimise.plan.baselines import Baseline, economic_rule, fixed_interval
from lifecycle.optimise.plan.explain import explain
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.replay import Replay, imitation, replay
from lifecycle.optimise.plan.result import Plan
from lifecycle.optimise.plan.search import Search, coarse_periods
from lifecycle.optimise.plan.setting import Setting
from lifecycle.optimise.plan.warnings import plan_findings
from lifecycle.optimise.solvers import Deadline, require_solver
from lifecycle.scenario import Scenario
from lifecycle.simulate.findings import require_solved
from lifecycle.simulate.months import Calendar

__all__ = ["Plan", "plan"]

MAX_PUMPS = 300
_OBJECTIVES = ("energy", "cost")
_COARSE_ROUNDS = 25
_FINE_ROUNDS = 8
_SETTLING_PASSES = 15


def plan(
    scenario: Scenario,
    years: float | None = None,
    objective: str | None = None,
    *,
    time_limit_s: float | None = None,
    solver: str = "highs",
) -> Plan:
    """Choose modes for every month together with the renewals, and replay them through the full solver.

    `years` and `objective` default to the scenario's `[plan]`. After `time_limit_s`, or a first Ctrl-C, the
    best plan so far is replayed and returned, marked by its `status`.
    """
    deadline = Deadline(time_limit_s)
    setting = _setting(scenario, years, objective or scenario.plan.objective)
    require_solver(solver)
    with deadline.ending_on_interrupt():
        plain = setting.with_drives(np.zeros(setting.network.unit_count, dtype=bool))
        with progress.task("Running the baselines"):
            baselines = {"fixed_interval": fixed_interval(plain), "economic_rule": economic_rule(plain)}
        first = Operation.first(setting, coarse_periods(setting), sorted(setting.work.fixed))
        search = _searched(first.improved(2, Deadline()), solver, deadline)
        played, search = _no_worse_than(baselines, replay(search.best), search, solver, deadline)
        _require_a_start(played)
        explanation = explain(played, search.best, baselines["fixed_interval"].replay, plain, solver, deadline)
    status = "interrupted" if deadline.interrupted else "time limit" if deadline.passed else "finished"
    return Plan(played, baselines, explanation, status, search.expected_gain)


def _setting(scenario: Scenario, years: float | None, objective: str) -> Setting:
    if objective not in _OBJECTIVES:
        raise InputError(
            Problem(f"'{objective}' is no objective.", suggest(objective, _OBJECTIVES), column="objective")
        )
    if len(scenario.units) > MAX_PUMPS:
        message = f"A plan takes up to {MAX_PUMPS} pumps, and this field has {len(scenario.units)}."
        raise InputError(Problem(message, "Plan each group of wells with its own outlet apart.", column="wells"))
    network = network_of(scenario)
    if not network.available.any():
        raise NoAnswerError("No pump is in service. Set `available` to true for at least one.")
    return Setting(network, Calendar.of(network, years), objective)


def _searched(start: Operation, solver: str, deadline: Deadline) -> Search:
    """Search over long periods first, which is the cheaper, and then month by month."""
    setting = start.setting
    with progress.task("Choosing jobs and modes") as advance:
        search = Search(start.improved(_SETTLING_PASSES // 3, deadline), solver, deadline)
        search.run(_COARSE_ROUNDS, redraw=True, advance=advance)
        search.shake(advance)
        if len(search.best.periods) < setting.months:
            search.best = search.best.over(setting.periods(1)).improved(1, Deadline())
        search.best = search.best.improved(_SETTLING_PASSES, deadline)
        search.run(_FINE_ROUNDS, redraw=False, advance=advance)
        search.best = search.best.improved(_SETTLING_PASSES, deadline, tolerance=3e-5)
    return search


def _no_worse_than(
    baselines: dict[str, Baseline], played: Replay, search: Search, solver: str, deadline: Deadline
) -> tuple[Replay, Search]:
    """Where a baseline within the caps does better, start again from its jobs, or else do as it does."""
    setting = played.setting
    for baseline in baselines.values():
        jobs = baseline.replay.renewals
        allowed = baseline.keeps_caps and (not setting.network.scenario.plan.only_fixed_jobs or jobs == played.renewals)
        if not allowed or not baseline.replay.outdoes(played):
            continue
        if jobs != played.renewals:
            start = search.best.over(coarse_periods(setting)).with_renewals(jobs).improved(2, Deadline())
            other = _searched(start, solver, deadline)
            if (replayed := replay(other.best)).beats(played):
                played, search = replayed, other
        if baseline.replay.outdoes(played):
            as_it_is = baseline.replay.keeps_limits and not setting.network.has_drive.any()
            copied = baseline.replay if as_it_is else imitation(setting, baseline.replay)
            played = copied if copied.beats(played) else played
    return played, search


def _require_a_start(played: Replay) -> None:
    """Limits that the field outgrows are a warning. Limits that it cannot keep even now leave no plan."""
    modes, calendar = played.modes, played.setting.calendar
    for mode in np.flatnonzero(~modes.solution.converged)[:1]:
        require_solved(played.setting.network, modes.solution, mode, f" in {calendar.dates[modes.period[mode]]}")
    if modes.violation[modes.period == 0].any():
        reasons = " ".join(finding.message for date, finding in plan_findings(played) if date == calendar.dates[0])
        raise NoAnswerError(
            f"No choice of pumps keeps every limit in the first month. {reasons} "
            "Ease that limit, lower the demand, or add a pump."
        )
