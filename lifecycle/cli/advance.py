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
    from lifecycle.formats.scenarios.writer import write_scenario
    from lifecycle.report.render.page import Page
    from lifecycle.report.render.wording import counted, duration, month_name
    from lifecycle.studies.advance import advance

    field = run.load(scenario)
    later = advance(field, to, plan=plan)
    said = [
        f"The scenario has moved on by {duration(later.months)} and {counted(later.jobs_done, 'job')}, "
        f"to the start of {month_name(later.scenario.plan.start)}. {later.operation}",
        "Its ages and capacities are calculated. Put in measured ones where you have them, before you plan again.",
    ]
    path = write_scenario(later.scenario, run.prepare(""), comment="\n".join(said))
    page = Page("Advanced scenario", field.name, [*said, f"It is saved as {path}."])
    run.answer({"path": str(path), **later.summary()}, page, later.warnings)
