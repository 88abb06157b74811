"""A scenario's workbook as the dictionary that its TOML file would give, with the place of each key."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from lifecycle.errors import InputError, Problem, nearest, suggest
from lifecycle.formats.scenarios.book_layout import SETTINGS, TableSheet, table_sheets
from lifecycle.formats.tables.columns import as_text, headings_of, is_users_own
from lifecycle.formats.tables.grid import Grid, Line
from lifecycle.formats.tables.numbers import CellError
from lifecycle.formats.tables.units import squeeze
from lifecycle.formats.tables.workbook import read_sheets
from lifecycle.formats.text import read_bytes
from lifecycle.scenario.contents import FORMAT
from lifecycle.scenario.faults import Address, show
from lifecycle.scenario.rows import ROW_KEYS

# How alike an unknown sheet's name must be to a table's to count as misspelt.
_MISSPELT_LIKENESS = 0.8


class BookFile:
    """The main tables are left to the reader of tables: their value is the grid of their sheet."""

    def __init__(self, path: Path) -> None:
        self._path, self.name = path, path.name
        self.values: dict[str, Any] = {}
        self.problems: list[Problem] = []
        self._places: dict[Address, Problem] = {}
        self._named_sheets: set[str] = set()
        sheets = read_sheets(read_bytes(path), path.name)
        titles = {squeeze(title): title for title in sheets if not is_users_own(title)}
        if SETTINGS not in titles:
            mend = "Start a scenario's workbook with `lifecycle new field.xlsx`, or name this one in a scenario.toml."
            raise InputError(Problem(f"This workbook is no scenario: it has no sheet '{SETTINGS}'.", mend, self.name))
        self._settings = f"{self.name}#{titles[SETTINGS]}"
        self._read_settings(sheets[titles.pop(SETTINGS)])
        self.values.setdefault("format", FORMAT)
        for sheet in table_sheets():
            if title := titles.pop(squeeze(sheet.title), None):
                self._read_table(sheet, f"{self.name}#{title}", sheets[title])
        others = [title for key, title in titles.items() if key not in self._named_sheets]
        self.notice = self._ignore(others)

    def place(self, address: Address) -> Problem:
        """The cell of a key, or else the row that holds it, or else the sheet of settings."""
        for length in range(len(address), 0, -1):
            if place := self._places.get(address[:length]):
                return place if address[length:] == () else Problem("", "", place.file, place.row, str(address[-1]))
        return Problem("", "", self._settings, None, ".".join(map(str, address)) or None)

    def _read_settings(self, lines: list[Line]) -> None:
        start = next((index for index, (_, cells) in enumerate(lines) if _column_of("value", cells) is not None), None)
        if start is None:
            mend = "Head its first two columns Key and Value."
            raise InputError(Problem("The sheet has no column 'Value'.", mend, self._settings))
        of_key, of_value = _column_of("key", lines[start][1]) or 0, _column_of("value", lines[start][1]) or 0
        for number, cells in lines[start + 1 :]:
            key, value = (cells[column] if column < len(cells) else "" for column in (of_key, of_value))
            address = tuple(part.strip() for part in str(key).split("."))
            place = Problem("", "", self._settings, number, str(key) or None)
            if value == "":
                self._places.setdefault(address, place)
            elif key == "":
                self._report(place, f"{show(value)} has no key.", "Name the setting, or clear the cell.")
            else:
                self._places[address] = place
                self._set(address, self._value_of(address[-1], value), place)

    def _set(self, address: tuple[str, ...], value: Any, place: Problem) -> None:
        section = self.values
        for part in address[:-1]:
            section = section.setdefault(part, {}) if isinstance(section, dict) else section
        if not isinstance(section, dict) or address[-1] in section:
            self._report(place, "The setting is given twice.", "Keep one of the two.")
        else:
            section[address[-1]] = value

    def _value_of(self, key: str, cell: Any) -> Any:
        if isinstance(cell, timedelta):  # A spreadsheet keeps 24:00 as a length of time.
            return "{:02d}:{:02d}".format(*divmod(round(cell.total_seconds() / 60), 60))
        if squeeze(key) == "prices" and str(cell).startswith(("#", f"{self.name}#")):  # A sheet of this workbook.
            self._named_sheets.add(squeeze(title := cell.partition("#")[2]))
            return f"{self.name}#{title}"
        return cell

    def _read_table(self, sheet: TableSheet, name: str, lines: list[Line]) -> None:
        scores = [headings_of(sheet.record).count_in(cells) for _, cells in lines]
        start = scores.index(max(scores))
        if any(scores) and not lines[start + 1 :]:
            return
        if sheet.keys[0] in ROW_KEYS:
            self._set(sheet.keys, Grid(name, self._path, lines), Problem("", "", name))
            return
        headers = [str(cell) for cell in lines[start][1]]
        for number, cells in lines[start + 1 :]:
            place = Problem("", "", name, number)
            named = zip(headers + [""] * len(cells), cells, strict=False)
            row = {header: self._value_of(header, cell) for header, cell in named if cell != ""}
            try:
                address, rows = self._rows_for(sheet, row)
            except CellError as error:
                self._report(place, error.message, error.mend)
                continue
            self._places.setdefault(address, Problem("", "", name))
            self._places[(*address, len(rows))] = place
            rows.append(row)

    def _rows_for(self, sheet: TableSheet, row: dict[str, Any]) -> tuple[Address, list[dict[str, Any]]]:
        """The table to which a row belongs. The cells that say so are taken out of it."""
        held: Any = self.values
        address: Address = ()
        for key in sheet.keys:
            is_list = key in sheet.parents or key == sheet.keys[-1]
            held, address = held.setdefault(key, [] if is_list else {}), (*address, key)
            if not isinstance(held, list if is_list else dict):
                raise CellError(f"'{key}' also has a value among the settings.", "Clear that value.")
            if key in sheet.parents:
                header = next((header for header in row if squeeze(header) == squeeze(key)), key)
                index = _index_of(as_text(row.pop(header, "")), held, key)
                held, address = held[index], (*address, index)
        return address, held

    def _ignore(self, titles: list[str]) -> str | None:
        """A misspelt sheet is an error, since its rows would be lost. Any other is the user's own."""
        known, own = [sheet.title for sheet in table_sheets()], []
        for title in titles:
            if meant := nearest(title, known, _MISSPELT_LIKENESS):
                mend = f"Did you mean '{meant}'? A sheet of your own starts with '_'."
                self._report(Problem("", "", f"{self.name}#{title}"), "This is not the name of a table.", mend)
            else:
                own.append(show(title))
        said = f"{self.name}: these sheets name no table and were ignored: {', '.join(own)}."
        return f"{said} A name that starts with '_' raises no warning." if own else None

    def _report(self, place: Problem, message: str, mend: str) -> None:
        self.problems.append(Problem(message, mend, place.file, place.row, place.column))


def _column_of(header: str, cells: list[Any]) -> int | None:
    return next((column for column, cell in enumerate(cells) if squeeze(str(cell)) == header), None)


def _index_of(name: str, rows: Any, table: str) -> int:
    ids = [
        next((as_text(cell) for header, cell in row.items() if squeeze(header) == "id"), str(number))
        for number, row in enumerate(rows, 1)
    ]
    if name in ids or (not name and len(ids) == 1):
        return ids.index(name) if name else 0
    message = f"There is no '{name}' in {table}." if name else f"The column '{table}' is empty."
    raise CellError(message, suggest(name, ids))
