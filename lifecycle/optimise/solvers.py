"""Running a Pyomo model, and the clock that the optimisers share."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import RLock, current_thread, main_thread
from typing import Any

from lifecycle.errors import InputError, Problem, suggest

# Pyomo redirects the whole process's standard output while it solves, and two threads that do so deadlock.
_ONE_SOLVE_AT_A_TIME = RLock()


class Deadline:
    """A time limit that starts when it is made. Without a limit it never passes."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        if time_limit_s is not None and not time_limit_s > 0:
            raise InputError(Problem(f"{time_limit_s} is not a time limit.", "Give a number of seconds above 0."))
        self.interrupted = False
        self._end = math.inf if time_limit_s is None else time.monotonic() + time_limit_s

    @contextmanager
    def ending_on_interrupt(self) -> Iterator[None]:
        """Within this block a first Ctrl-C makes the deadline pass, and only a second one interrupts."""

        def stop(number: int, frame: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.interrupted, self._end = True, -math.inf

        # A program that handles the signal itself is left to do so.
        ours = current_thread() is main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @property
    def remaining_s(self) -> float | None:
        return None if self._end == math.inf else max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end


@dataclass(frozen=True)
class Answer:
    """How a minimisation ended. When `found`, the model's variables hold the best solution."""

    found: bool
    optimal: bool
    infeasible: bool
    objective: float
    # No solution of the model is below this; -inf where the solver proved nothing.
    bound: float


def require_solver(name: str) -> None:
    """Refuse a solver that cannot run, before any long work."""
    with _ONE_SOLVE_AT_A_TIME:
        _open_solver(name)


def solve_model(
    model: Any,
    solver: str = "highs",
    time_limit_s: float | None = None,
    relative_gap: float = 1e-4,
    **highs_options: Any,
) -> Answer:
    """Minimise a Pyomo model with HiGHS, or with another solver that Pyomo finds."""
    if time_limit_s is not None:
        time_limit_s = max(time_limit_s, 0.05)
    with _ONE_SOLVE_AT_A_TIME:
        engine = _open_solver(solver)
        if solver != "highs":
            return _solve_by_classic_interface(engine, model, time_limit_s)
        return _solve_by_highs(engine, model, time_limit_s, relative_gap, highs_options)


def _solve_by_highs(
    engine: Any, model: Any, time_limit_s: float | None, relative_gap: float, highs_options: dict[str, Any]
) -> Answer:
    results = engine.solve(
        model,
        time_limit=time_limit_s,
        rel_gap=relative_gap,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=highs_options,
    )
    ending = results.termination_condition.name
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    return Answer(
        found=found,
        optimal=ending == "convergenceCriteriaSatisfied",
        infeasible=ending in ("provenInfeasible", "infeasibleOrUnbounded"),
        objective=results.incumbent_objective if found else math.inf,
        bound=-math.inf if results.objective_bound is None else results.objective_bound,
    )


def _open_solver(name: str) -> Any:
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    if name == "highs":
        return SolverFactory("highs")
    if name not in pyo.SolverFactory:
        mend = suggest(name, ["highs", "cbc", "glpk", "gurobi", "cplex", "scip"])
        raise InputError(Problem(f"Pyomo knows no solver '{name}'.", mend, column="--solver"))
    engine = pyo.SolverFactory(name)
    if not engine.available(exception_flag=False):
        mend = "Install it, or leave the option out to use HiGHS."
        raise InputError(Problem(f"The solver '{name}' is not installed.", mend, column="--solver"))
    return engine


def _solve_by_classic_interface(engine: Any, model: Any, time_limit_s: float | None) -> Answer:
    """Most other solvers are reached only through Pyomo's older interface."""
    import pyomo.environ as pyo

    limit = {} if time_limit_s is None else {"timelimit": math.ceil(time_limit_s)}
    results = engine.solve(model, load_solutions=False, **limit)
    ending = str(results.solver.termination_condition)
    infeasible = ending in ("infeasible", "infeasibleOrUnbounded")
    if infeasible or not len(results.solution):
        return Answer(False, False, infeasible, math.inf, -math.inf)
    model.solutions.load_from(results)
    objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    bound = results.problem.lower_bound
    if bound is None or not math.isfinite(bound):
        bound = objective if ending == "optimal" else -math.inf
    return Answer(True, ending == "optimal", False, objective, bound)
