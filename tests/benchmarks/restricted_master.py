"""The plan's restricted master problem, handed to HiGHS as a matrix and built in Pyomo."""

from unittest.mock import patch

import numpy as np
import pyomo.environ as pyo

import lifecycle
from lifecycle.optimise.plan.linear_programme import LinearProgramme
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.run import planning_problem
from lifecycle.optimise.solvers import Deadline, solve_model
from tests.benchmarks.harness import ratio_row, timed


def last_programme():
    """From the third pass over the study case by months, with the scale of its costs."""
    problem = planning_problem(lifecycle.load("petrovshchina-study"), None, "energy")
    with patch.object(LinearProgramme, "solve", autospec=True, side_effect=LinearProgramme.solve) as solve:
        Operation.first(problem, problem.periods(problem.months), []).improved(3, Deadline())
    return max((call.args for call in solve.call_args_list), key=lambda args: len(args[0].arrays()[0]))


def through_pyomo(programme, cost_scale):
    costs, uppers, matrix, limits, equal = programme.arrays()

    def row(model, number):
        entries = slice(*matrix.indptr[number : number + 2])
        total = sum(a * model.x[j] for a, j in zip(matrix.data[entries].tolist(), matrix.indices[entries], strict=True))
        return (limits[number], total, limits[number] if equal[number] else None)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(costs)), bounds=lambda _, j: (0, uppers[j]))
    model.rows = pyo.Constraint(np.flatnonzero(np.diff(matrix.indptr)).tolist(), rule=row)
    model.cost = pyo.Objective(expr=sum(cost * model.x[j] for j, cost in enumerate((costs / cost_scale).tolist())))
    solve_model(model, "highs", None, 0.0)
    return pyo.value(model.cost) * cost_scale


def run():
    programme, cost_scale = last_programme()
    direct_s, (values, _) = timed(lambda: programme.solve(cost_scale), 3)
    pyomo_s, cost = timed(lambda: through_pyomo(programme, cost_scale), 3)
    np.testing.assert_allclose(programme.arrays()[0] @ values, cost, rtol=1e-6)
    yield ratio_row("one solve, as a matrix", direct_s, "Pyomo", pyomo_s, 0.5)
