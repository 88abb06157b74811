"""What the readers of records share."""

from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.calibrate.raw_files import RawFile, read_raw
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.tables.columns import Headings
from lifecycle.formats.tables.grid import HEADER_SEARCH_ROWS, Grid, read_grid
from lifecycle.formats.tables.reader import Column, Table, read_table
from lifecycle.scenario.notices import some_of
from lifecycle.scenario.sections import FileOptions

File = str | Path | RawFile
Source = File | list[File]
Item = TypeVar("Item")
# These fits hold every reading in memory several times. A longer series is a log, which is for the audit.
MAX_ROWS = 100_000
# No reading comes near this, and sums of squares stay finite below it.
_LARGEST_READING = 1e7


def read_readings(source: Source, columns: list[Column], options: FileOptions, example: str) -> Table:
    """The rows of all files in one table. `example` is a value of `--columns` for this kind of records."""
    files = source if isinstance(source, list) else [source]
    table, *others = [_read_file(file, columns, options, example) for file in files]
    for other in others:
        table.name += f" + {other.name}"
        table.columns = other.columns | table.columns
        table.rows += other.rows
        table.notices += other.notices
    return table


def _read_file(file: File, columns: list[Column], options: FileOptions, example: str) -> Table:
    """Records often hold more than a fit needs, so an unknown column is a notice, unless it looks misspelt."""
    if isinstance(file, RawFile):
        table = read_raw(file, columns, options)
    else:
        table = read_table(
            _headed_grid(file, Headings(columns), options, example), columns, options, ignore_unknown=True
        )
    if not 0 < len(table.rows) <= MAX_ROWS:
        message = f"The table has {len(table.rows)} rows."
        raise InputError(Problem(message, f"Give from 1 to {MAX_ROWS} readings.", table.name))
    absent = [column.name for column in columns if column.name not in table.columns]
    refuse(
        Problem(
            "It is not a known column.",
            f"Did you mean '{near}'? Your own start with '_'.",
            table.name,
            table.header_row,
            header,
        )
        for header in table.unknown_headers
        for near in get_close_matches(header.casefold(), absent, n=1, cutoff=0.8)
    )
    if table.unknown_headers:
        unused = ", ".join(table.unknown_headers)
        table.notices += (f"{table.name}: these columns are not used: {unused}.",)
    refuse(
        table.problem(index, name, f"{value:g} is beyond any reading.", "Check the value and its unit.")
        for index, row in enumerate(table.rows)
        for name, value in row.values.items()
        if isinstance(value, int | float) and abs(value) > _LARGEST_READING
    )
    return table


def _headed_grid(path: str | Path, headings: Headings, options: FileOptions, example: str) -> Grid:
    """A file in a layout of its own gets one error that says how to read it, not one for each cell."""
    grid = read_grid(path, options, headings.count_in)
    cells = [str(cell) for _, line in grid.lines[:HEADER_SEARCH_ROWS] for cell in line]
    named = {heading.column for heading in map(headings.find, cells) if heading}
    missing = [name for name, column in headings.columns.items() if column.required and column not in named]
    if missing and grid.lines:
        mend = (
            "Add what is missing under a header that names its unit. Or leave the file as it is, and name its columns "
            f"in order, with a value for each that it lacks, as in: --columns {example}"
        )
        raise InputError(Problem(f"There is no column {' or '.join(map(repr, missing))}.", mend, grid.name))
    return grid


def numbers(table: Table, name: str) -> Floats:
    """A column, with NaN in its empty cells."""
    return np.array(table.column(name), dtype=float)


def refuse(problems: Iterable[Problem]) -> None:
    """Raise InputError with these problems in the order of their rows, if there are any."""
    if found := sorted(problems, key=lambda problem: problem.row or 0):
        raise InputError(*found)


def below_range(table: Table, positive: Iterable[str] = (), not_negative: Iterable[str] = ()) -> list[Problem]:
    """A problem for each cell of these columns that is not above 0, or that is below 0."""
    rules = [(name, numbers(table, name) <= 0, "above 0") for name in positive]
    rules += [(name, numbers(table, name) < 0, "of 0 or more") for name in not_negative]
    return [
        table.problem(index, name, "The value is too small.", f"Give a number {wanted}.")
        for name, wrong, wanted in rules
        for index in np.flatnonzero(wrong).tolist()
    ]


def unknown_ids(table: Table, name: str, known: Collection[str]) -> list[Problem]:
    """One problem for each id in a column that the scenario lacks."""
    first_rows = {value: index for index, value in reversed(list(enumerate(table.column(name))))}
    return [
        table.problem(index, name, f"The scenario has no {name} '{value}'.", suggest(value, known))
        for value, index in first_rows.items()
        if value is not None and value not in known
    ]


def require_any(table: Table, *names: str) -> None:
    """Refuse a table in which no row gives any of these columns."""
    if not any(value is not None for name in names for value in table.column(name)):
        message = f"No row gives {' or '.join(names)}."
        raise InputError(Problem(message, "Add such a column.", table.name, table.header_row))


def chosen(rows: dict[str, Item], name: str | None, noun: str) -> Item:
    """The row that an option names, or else the only one."""
    if name is None and len(rows) == 1:
        return next(iter(rows.values()))
    if name is None or name not in rows:
        message = f"Say which {noun} was tested." if name is None else f"There is no {noun} '{name}'."
        raise InputError(Problem(message, suggest(name or "", rows), column=f"--{noun}"))
    return rows[name]


def some(names: Sequence[str]) -> str:
    """A list for a warning, cut short if it is long."""
    return some_of(names, most=20)
