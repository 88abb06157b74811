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
    from lifecycle.formats.scenarios.examples import TEMPLATE, create_scenario, example_names, example_path
    from lifecycle.formats.scenarios.reader import load
    from lifecycle.report.render.page import Page

    if folder.suffix.lower() == ".xlsx":
        from lifecycle.formats.scenarios.book_writer import write_workbook

        path = write_workbook(
            load(example_path(example or TEMPLATE), {"units": run.units} if run.units else {}), folder
        )
    else:
        path = create_scenario(folder, example, run.units)
    said = [f"Edit {path} to describe your field, then run: lifecycle check {shlex.quote(str(folder))}"]
    if example is None:
        said.append(f"Or start from an example with --example: {', '.join(example_names())}.")
    run.answer({"path": str(path)}, Page("New scenario", str(folder), said))
