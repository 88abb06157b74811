"""`lifecycle schedule`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options()
def command(
    run: Run,
    scenario: options.ScenarioName,
    start: Annotated[
        str | None, Option("--start", metavar="DATE", help="The first day, or day and time, as 2027-01-15T06:00.")
    ] = None,
    hours: Annotated[
        float | None, Option("--hours", metavar="N", help="The horizon: 24 by default, 168 for a week.")
    ] = None,
    max_starts: Annotated[
        int | None, Option("--max-starts", metavar="N", help="Per pump and day. One day is counted around the clock.")
    ] = None,
    month: options.Month = 0,
    plan: Annotated[
        Path | None, Option("--plan", metavar="DIR", help="Age the field to --month as this saved plan does.")
    ] = None,
    objective: Annotated[str, Option("--objective", metavar="cost|energy", help="What to make least.")] = "cost",
) -> None:
    """Choose pumps and speeds, step by step, against the tariff."""
    from lifecycle.optimise.schedule import schedule
    from lifecycle.report.schedule.page import schedule_page
    from lifecycle.simulate.saved_plan import plan_files

    field = run.load(scenario)
    if plan is not None:
        run.prepare("", plan_files(plan))
    result = schedule(
        field,
        start=start,
        hours=hours,
        max_starts=max_starts,
        month=month,
        plan=plan,
        objective=objective,
        time_limit_s=run.time_limit_s,
        solver=run.solver,
    )
    run.finish(result, schedule_page(result, follows_plan=plan is not None))
