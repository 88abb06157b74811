"""`lifecycle plan`."""

from typing import Annotated, Literal

from typer import Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options()
def command(
    run: Run,
    scenario: options.ScenarioName,
    years: options.Years = None,
    objective: Annotated[
        Literal["energy", "cost"] | None,
        Option("--objective", help="Least kWh/m³, or least present cost; by default plan.objective."),
    ] = None,
) -> None:
    """Plan operation and renewals over the years: the main job."""
    from lifecycle.optimise.plan import plan
    from lifecycle.report.plan import plan_page

    result = plan(run.load(scenario), years, objective, time_limit_s=run.time_limit_s, solver=run.solver)
    run.finish(result, plan_page(result))
