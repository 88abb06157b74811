"""Accepting a schedule on its replay, or saying why there is none."""

import numpy as np

from lifecycle.errors import NoAnswerError
from lifecycle.optimise.schedule.bound import Outline
from lifecycle.optimise.schedule.planner import Planner
from lifecycle.optimise.schedule.task import Task
from lifecycle.simulate.extended import Run, simulate
from lifecycle.simulate.extended.run import Breach


class NoScheduleError(NoAnswerError):
    is_due_to_switching = False


def best_run(task: Task, planner: Planner, outline: Outline, baseline: Run) -> Run:
    """Only a replay that keeps every limit is an answer, and it is never worse than a baseline that does too."""
    outcome = planner.at_any_cost() if outline.infeasible else planner.plan(outline)
    runs = [baseline] if isinstance(outcome, Breach) else [simulate(task.conditions, outcome), baseline]
    if allowed := [run for run in runs if task.allows(run)]:
        return min(allowed, key=task.value_of)
    breach = outcome if isinstance(outcome, Breach) else runs[0].breach or runs[0].end_breach
    proven = outline.infeasible or (planner.exact is not None and planner.exact.infeasible)
    verdict = "No schedule keeps every limit." if proven else "No schedule was found that keeps every limit."
    is_due_to_switching = not outline.infeasible and planner.is_possible_switching_freely()
    if planner.status != "finished" and not proven:
        advice = "The search was cut short: give it more time."
    elif is_due_to_switching:
        advice = f"There is one without the limits on switching: loosen {' or '.join(task.switching.names())}."
    else:
        advice = "Ease that limit, or try more storage, more pumps, less demand or a smaller schedule.step_minutes."
    error = NoScheduleError(" ".join([verdict, *([_failure(task, breach)] if breach else []), advice]))
    error.is_due_to_switching = is_due_to_switching
    raise error


def _failure(task: Task, breach: Breach) -> str:
    horizon = task.conditions.horizon
    step = min(int(np.searchsorted(horizon.edges_h, breach.elapsed_h + 1e-9)), len(horizon)) - 1
    when = horizon.label_at(breach.elapsed_h).replace("T", " ")
    return f"The one that lasts longest fails at {when} (step {step}): {breach.message}"
