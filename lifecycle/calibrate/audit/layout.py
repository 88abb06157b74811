"""Works out how a sheet of a log is laid out: where its header is, and what each column holds of which well."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from lifecycle.calibrate.audit.headers import FLAGS, KEYS, NUMBERS, SIBLINGS, Meaning, meaning_of
from lifecycle.calibrate.records import some
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.tables.grid import HEADER_SEARCH_ROWS, Grid
from lifecycle.formats.tables.units import squeeze

_MEND = "Rename it, or say what it holds, as in --column 'HEADER=volume_m3'."


class LogColumn(NamedTuple):
    """A column of readings. Only in a wide table does it belong to one well."""

    place: int
    header: str
    meaning: Meaning
    well: str | None = None


@dataclass(frozen=True)
class Layout:
    """`keys` gives the places of the columns that name a row's well and time; `start` is the first line of values."""

    start: int
    header: list[str]
    keys: dict[str, int]
    columns: list[LogColumn]
    notices: list[str]


class HeaderReader:
    """Reads headers, with the meanings that the user has given to some: `{"Zähler A": "volume_m3"}`."""

    def __init__(self, renamed: Mapping[str, str]) -> None:
        for name in renamed.values():
            if name != "_" and meaning_of(name) is None:
                mend = suggest(name, ("well", "date", *NUMBERS, *FLAGS))
                raise InputError(Problem(f"'{name}' is not a column of a log.", mend, column="--column"))
        self._renamed = {squeeze(header): name for header, name in renamed.items()}
        self._typed = {squeeze(header): header for header in renamed}
        self._seen: set[str] = set()

    def meaning(self, cell: Any) -> Meaning | None:
        """What a cell means as a header, if anything."""
        if not isinstance(cell, str):
            return None
        self._seen.add(squeezed := squeeze(cell))
        return meaning_of(self._renamed.get(squeezed, cell))

    def score(self, cells: list[Any]) -> int:
        """How much a row looks like a header."""
        # A cell that holds or ends in another delimiter comes from splitting the row at the wrong one.
        whole = [cell for cell in cells if not re.search(r"[\t;]|^,|,$", str(cell))]
        found = {meaning[:3]: meaning for meaning in map(self.meaning, whole) if meaning}.values()
        return len(found) + 2 * len({meaning.quantity for meaning in found if not meaning.rest})

    def require_all_used(self) -> None:
        """Refuse a meaning that was given to a header which no sheet has."""
        for squeezed in self._renamed.keys() - self._seen:
            message = f"The log has no header '{self._typed[squeezed]}'."
            raise InputError(Problem(message, "Spell it as the file does.", column="--column"))


def find_layout(grid: Grid, reader: HeaderReader) -> Layout:
    """The layout of a long table, of a wide one with a header of one or two rows, or of one well's table."""
    scores = [reader.score(cells) for _, cells in grid.lines[:HEADER_SEARCH_ROWS]]
    if not any(scores):
        mend = "Above the values, add a row of names such as well, date, volume_m3, energy_kwh and run_hours."
        raise InputError(Problem("No row names a column of a log.", mend, grid.name))
    line = scores.index(max(scores))
    header, start = _header(grid, line, reader)
    meanings = {place: meaning for place, text in enumerate(header) if (meaning := reader.meaning(text))}
    keys: dict[str, int] = {}
    for place, meaning in sorted(meanings.items(), key=lambda item: bool(item[1].rest)):
        # A header such as "Date of reading" serves only where no plainer one names the time.
        if meaning.quantity in KEYS and not (meaning.rest and keys.keys() & {"date", "month"}):
            keys.setdefault(meaning.quantity, place)
    if not keys.keys() - {"well"} and not header[0]:
        keys["date"] = 0  # The unnamed index that pandas writes.
    columns = [
        LogColumn(place, header[place], found) for place, found in meanings.items() if found.quantity not in KEYS
    ]
    if not columns and "value" in map(squeeze, header):
        mend = "Export the log with a column for each quantity, or for each well and quantity."
        raise InputError(Problem("All quantities stand in one column of values.", mend, grid.name, grid.lines[line][0]))
    for lacking, what in ((not keys.keys() - {"well"}, "date"), (not columns, "readings")):
        if lacking:
            mend = _MEND.replace("volume_m3", "date") if what == "date" else _MEND
            raise InputError(Problem(f"No column is known to hold the {what}.", mend, grid.name, grid.lines[line][0]))
    notices: list[str] = []
    columns = _best_of_each(_with_wells(columns) if "well" not in keys else columns, notices)
    columns = _with_units(columns, notices)
    used = {*keys.values(), *(column.place for column in columns)}
    if unused := [text for place, text in enumerate(header) if text and place not in used and text[0] != "_"]:
        notices.append(f"These columns are not used: {some(unused)}. --column 'HEADER=NAME' says what one holds.")
    return Layout(start, header, keys, columns, notices)


def _header(grid: Grid, line: int, reader: HeaderReader) -> tuple[list[str], int]:
    """The headers, joined with a row of wells above or below them and a row of units, and the first line of values."""
    # A workbook's row ends at its last filled cell, whereas a delimited header gives the table's width.
    width = max(len(cells) for _, cells in grid.lines[max(line - 1, 0) : line + (1 if grid.delimiter else 2)])

    def texts(index: int) -> list[str]:
        cells = grid.lines[index][1] if 0 <= index < len(grid.lines) else []
        return [" ".join(str(cell).split()) for cell in [*cells, *[""] * width][:width]]

    def is_key(text: str) -> bool:
        return bool((meaning := reader.meaning(text)) and meaning.quantity in KEYS)

    def has_unit(text: str) -> bool:
        return bool((meaning := reader.meaning(text)) and meaning.unit)

    def joined_rows(upper: list[str], lower: list[str]) -> list[str]:
        """An upper cell also stands over the empty ones to its right, as a merged cell does."""
        cells, group = [], ""
        for up, low in zip(upper, lower, strict=True):
            group = up or group
            if is_key(up) and squeeze(low) in ("", "well"):
                cells.append(up)
            else:
                cells.append(f"{group} {low}" if low and not is_key(low) else low)
        return cells

    header, above, below = texts(line), texts(line - 1), texts(line + 1)
    labels = Counter(filter(None, below[1:]))
    if max(Counter(filter(reader.meaning, header)).values()) > 1 and len(set(above[1:]) - {""}) > 1:
        header = joined_rows(above, header)
    elif len(labels) > 1 and min(labels.values()) > 1 and (not below[0] or is_key(below[0])):
        # The quantities stand above the wells. A row of units would not repeat every one of its cells.
        header, line, below = joined_rows(header, below), line + 1, texts(line + 2)
    if any(below) and all(map(is_key, filter(None, below))):  # Where pandas puts the name of its index.
        return [lower or text for text, lower in zip(header, below, strict=True)], line + 2
    joined = [
        text if is_key(text) or has_unit(text) else f"{text} {unit}".strip()
        for text, unit in zip(header, below, strict=True)
    ]
    has_values = any(text[:1].isdigit() and not text.startswith("1000 ") for text in below)
    names_units = any(map(has_unit, set(joined) - set(header)))
    return (joined, line + 2) if names_units and not has_values else (header, line + 1)


def _with_wells(columns: list[LogColumn]) -> list[LogColumn]:
    """In a wide table the spare words of each header name its well. A header without any serves all wells."""
    names = {squeeze(column.meaning.rest): column.meaning.rest for column in reversed(columns)}
    quantities = Counter(column.meaning.quantity for column in columns if column.meaning.rest)
    if len(names) > 1 and max(quantities.values(), default=0) < 2:
        return columns
    return [
        column._replace(well=names[squeeze(rest)], meaning=column.meaning._replace(rest=""))
        if (rest := column.meaning.rest)
        else column
        for column in columns
        # A volume or an energy without a well is the whole field's.
        if column.meaning.rest or column.meaning.quantity == "pressure_m" or len(names) == 1
    ]


def _best_of_each(columns: list[LogColumn], notices: list[str]) -> list[LogColumn]:
    """Of several columns for one quantity, the first with no unknown words, and a total before a meter reading."""
    best: dict[tuple[str | None, str], LogColumn] = {}
    for column in sorted(columns, key=lambda column: (bool(column.meaning.rest), column.meaning.says_meter)):
        quantity = column.meaning.quantity
        if not column.meaning.rest or (column.well, SIBLINGS.get(quantity)) not in best:
            best.setdefault((column.well, quantity), column)
    if guessed := [
        f"'{column.header}' as {column.meaning.quantity}" for column in best.values() if column.meaning.rest
    ]:
        notices.append(f"Some words of these headers are unknown. They are read so: {some(guessed)}.")
    return sorted(best.values())


def _with_units(columns: list[LogColumn], notices: list[str]) -> list[LogColumn]:
    """A header without a unit is taken to be in the system of the others."""
    in_us_units = any(column.meaning.is_us_customary for column in columns)
    if bare := [column.header for column in columns if column.meaning.lacks_unit]:
        units = (
            "feet, US gallons (a minute, for a flow) or psi"
            if in_us_units
            else "metres, or cubic metres (an hour, for a flow)"
        )
        notices.append(f"These headers name no unit, and are read as {units}: {some(bare)}. If that is wrong, add it.")
    return [
        column._replace(meaning=column.meaning.in_us_units()) if in_us_units and column.meaning.lacks_unit else column
        for column in columns
    ]
