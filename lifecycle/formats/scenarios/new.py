"""A scenario to start from."""

from os import PathLike
from pathlib import Path

from lifecycle.errors import checked_units
from lifecycle.formats.scenarios.examples import TEMPLATE, create_scenario, example_path


def new_scenario(path: str | PathLike[str], example: str | None = None, *, units: str | None = None) -> Path:
    """Write a commented scenario to edit. No file is overwritten.

    Parameters
    ----------
    path : a folder, or a name that ends in `.xlsx` for one workbook.
    example : the shipped example to copy, in place of the template.
    units : "si" or "us", for the scenario's reports.

    Returns
    -------
    The path of the TOML file or the workbook.
    """
    checked_units(units, "units")
    if Path(path).suffix.lower() != ".xlsx":
        return create_scenario(Path(path), example, units)
    from lifecycle.formats.scenarios.book_writer import write_workbook
    from lifecycle.formats.scenarios.reader import load

    return write_workbook(load(example_path(example or TEMPLATE), {"units": units} if units else {}), Path(path))
