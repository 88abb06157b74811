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
) -> None:
    """Choose the wells and speeds that meet a demand best."""
    from lifecycle.optimise.dispatch import dispatch
    from lifecycle.report.dispatch import dispatch_page

    result = dispatch(run.load(scenario), demand_m3h, month=month, time_limit_s=run.time_limit_s, solver=run.solver)
    run.finish(result, dispatch_page(result))
