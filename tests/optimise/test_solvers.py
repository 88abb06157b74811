"""Other solvers than HiGHS, and the models as LP files."""

import importlib.util
import re
import shutil

import highspy
import pyomo.environ as pyo
import pytest

import lifecycle
from lifecycle.optimise import solvers
from tests.cli.harness import run
from tests.optimise.hand_fields import hand_field

pytestmark = pytest.mark.usefixtures("without_attribution")

INSTALLED = {"scip": importlib.util.find_spec("pyscipopt"), "cbc": shutil.which("cbc"), "glpk": shutil.which("glpsol")}
SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(not found, reason=f"{name} is not installed"))
    for name, found in INSTALLED.items()
]


def knapsack(room=10):
    """The relaxation takes item 0 and most of item 1, for 17.2; the best whole items are 1 and 2, for 16."""
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    model.weight = pyo.Constraint(expr=6 * model.take[0] + 5 * model.take[1] + 5 * model.take[2] <= room)
    model.loss = pyo.Objective(expr=-10 * model.take[0] - 9 * model.take[1] - 7 * model.take[2])
    return model


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_takes_its_limits_and_says_nothing(solver, capfd):
    answer = solvers.solve_model(knapsack(), solver, time_limit_s=5, relative_gap=1e-3)
    assert (answer.found, answer.objective) == (True, pytest.approx(-16))
    assert -16.1 < answer.bound <= -16 + 1e-9
    assert not solvers.solve_model(knapsack(room=-1), solver, time_limit_s=5).found
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("taken", "is_feasible"), [((0, 1, 1), True), ((1, 0.8, 0), False), ((1, 1, 0), False)])
def test_only_a_feasible_and_integral_answer_counts(taken, is_feasible):
    model = knapsack()
    for item, value in enumerate(taken):
        model.take[item].set_value(value, skip_validation=True)
    assert solvers._is_feasible(model) == is_feasible


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plan_is_the_same_with_another_solver(solver):
    field = hand_field((30, 35), 150, pump={"wear_pct_per_year": 8}, plan={"max_replacements": 1})
    assert lifecycle.plan(field, solver=solver).kwh_per_m3 == pytest.approx(lifecycle.plan(field).kwh_per_m3, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "names"),
    [
        ("plan three-wells --years 0.25", ["one_programme", "max_replacements"]),
        ("dispatch three-wells", ["demand", "shared_work"]),
    ],
)
def test_a_written_model_has_named_constraints_and_can_be_solved(words, names, tmp_path):
    file = tmp_path / "model.lp"
    assert run(*words.split(), "--write-model", str(file), "--no-report", "--out", str(tmp_path / "out")).status == 0
    assert all(re.search(rf"^c_\w_{name}\(", file.read_text(), re.MULTILINE) for name in names)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(file))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_a_model_needs_an_lp_file(tmp_path):
    outcome = run("plan", "three-wells", "--write-model", "model.txt", "--out", str(tmp_path))
    assert outcome.status == 2
    assert ".lp" in outcome.err
