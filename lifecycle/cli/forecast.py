"""`lifecycle forecast`."""

from typing import Annotated

from typer import Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options(unused=options.OPTIMISER_OPTIONS)
def command(
    run: Run,
    scenario: options.ScenarioName,
    years: options.Years = None,
    on: options.On = None,
    speed: options.Speeds = None,
    with_jobs: Annotated[bool, Option("--with-jobs", help="Carry out the jobs that the scenario lists.")] = False,
) -> None:
    """Age the field month by month, with nothing renewed."""
    from lifecycle.report.forecast import forecast_page
    from lifecycle.simulate.forecast import forecast

    field = run.load(scenario)
    chosen = options.chosen_ids(on, {unit.id for unit in field.units})
    result = forecast(field, years, on=chosen, speeds=options.speeds_by_id(speed), with_jobs=with_jobs)
    run.finish(result, forecast_page(result))
