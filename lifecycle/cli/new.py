"""`lifecycle new`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lifecycle.cli import options
from lifecycle.cli.run import Run


@options.common_options(unused=("overrides", *options.OPTIMISER_OPTIONS, *options.FILE_OPTIONS))
def command(
    run: Run,
    folder: Annotated[
        Path,
        Argument(metavar="DIR", help="The folder to write, or NAME.xlsx for one workbook. No file is overwritten."),
    ],
    example: Annotated[
        str | None, Option("--example", metavar="NAME", help="Copy a shipped example instead of the template.")
    ] = None,
) -> None:
    """Write a commented scenario to start from."""
    from lifecycle.formats.scenarios.examples import example_names
    from lifecycle.formats.scenarios.new import new_scenario
    from lifecycle.report.render.page import Page

    path = new_scenario(folder, example, units=run.units)
    said = [f"Edit {path} to describe your field, then run: lifecycle check {shlex.quote(str(folder))}"]
    if example is None:
        said.append(f"Or start from an example with --example: {', '.join(example_names())}.")
    run.answer({"path": str(path)}, Page("New scenario", str(folder), said))
