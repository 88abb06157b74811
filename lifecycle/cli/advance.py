"""`lifecycle advance`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options(unused=(*options.OPTIMISER_OPTIONS, "no_report", "markdown", "xlsx"))
def command(
    run: Run,
    scenario: options.ScenarioName,
    to: Annotated[str, Option("--to", metavar="MONTH", help="The new start, such as 2030-01.")],
    plan: Annotated[
        Path | None, Option("--plan", metavar="DIR", help="Follow the operation and the jobs of this saved plan.")
    ] = None,
) -> None:
    """Write the scenario as it will stand in a later month."""
    from lifecycle.studies.advance import advance

    later = advance(run.load(scenario), to, plan=plan)
    path = later.save(run.prepare(""))
    run.finish_saved(later, path, f"It is saved as {path}.")
