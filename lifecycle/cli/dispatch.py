"""`lifecycle dispatch`."""

from typing import Annotated

from typer import Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options()
def command(
    run: Run,
    scenario: options.ScenarioName,
    demand_m3h: Annotated[
        float | None, Option("--demand", metavar="M3H", help="The flow to deliver; by default the scenario's.")
    ] = None,
    month: options.Month = 0,
    plan: options.SavedPlan = None,
    write_model: options.ModelFile = None,
) -> None:
    """Choose the wells and speeds that meet a demand best."""
    from lifecycle.optimise.dispatch.run import dispatch
    from lifecycle.optimise.solvers import model_file

    field, file = run.load(scenario), write_model and model_file(write_model)
    options.keep_plan(run, plan)
    result = dispatch(field, demand_m3h, month=month, plan=plan, time_limit_s=run.time_limit_s, solver=run.solver)
    if file:
        result.write_model(file)
    run.finish(result)
