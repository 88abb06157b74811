"""`lifecycle solve`."""

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options(unused=options.OPTIMISER_OPTIONS)
def command(
    run: Run,
    scenario: options.ScenarioName,
    on: options.On = None,
    speed: options.Speeds = None,
    month: options.Month = 0,
    plan: options.SavedPlan = None,
) -> None:
    """Find one operating point; by default all pumps at full speed."""
    from lifecycle.simulate.operating_point import solve

    field = run.load(scenario)
    options.keep_plan(run, plan)
    chosen = options.chosen_ids(on, {unit.id for unit in field.units})
    point = solve(field, on=chosen, speeds=options.speeds_by_id(speed), month=month, plan=plan)
    run.finish(point)
