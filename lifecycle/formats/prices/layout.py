"""Where a price file keeps its times and prices, and which of its series is meant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time
from typing import Any

from lifecycle.errors import InputError, Problem
from lifecycle.formats.tables.grid import HEADER_SEARCH_ROWS, Grid, Line
from lifecycle.formats.tables.words import EMPTY
from lifecycle.scenario.tariff import PriceUnit, Tariff

_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|[^\W\d]{3,}\W+(\d{1,2}\W+)?\d{4}\b|\d-[^\W\d]{3}-\d\d")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_NUMBER = re.compile(r"[-+−]?[\d\s.,']*\d([eE][-+]?\d+)?")
_PRICE = re.compile(r"price|preis|prix|preci?[oz]|prijs|pris|hinta|cena|цена|ціна|тариф|tariff|lmp|\brate")
_PER_ENERGY = re.compile(r"(?:/|per|eur|usd|gbp|cents?|ct|€|\$|_|за) ?([mkмк])(?:wh|вт)")
_CENTS = re.compile(r"(?<![^\W_])(c|ct|cts|cents?|eurocents?|p|pence|[öøo]re|snt|rp|gr|коп)(?![^\W_])|¢")
_ZONE = re.compile(r"area|(?<!time)(?<!time )(?<!time_)(?<!zeit)zone|region|country|node|location|gebiet|зона")
_SEQUENCE = re.compile("sequence|auction")
_CURRENCY_CODES = re.compile(
    r"(?<![a-z])(eur|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|uah|byn|rub|kzt|aud|cad|nzd)(?![a-z])"
)
CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "₴": "UAH", "₽": "RUB"}


@dataclass(frozen=True)
class Sheet:
    """A price file's rows, all as wide as its header."""

    name: str
    title: str
    headers: list[str]
    rows: list[Line]

    @classmethod
    def of(cls, grid: Grid) -> "Sheet":
        top = grid.lines[:HEADER_SEARCH_ROWS]
        first = next((index for index, (_, cells) in enumerate(top) if _holds_a_price(cells)), None)
        if first is None:
            first = next((index for index, (_, cells) in enumerate(top) if any(map(is_date, cells))), None)
        if first is None:
            mend = "Give each row a date with a time, such as 2027-01-15 06:00, and a price."
            raise InputError(Problem("No row holds a time and a price.", mend, grid.name))
        dated = next(column for column, cell in enumerate(top[first][1]) if is_date(cell))
        while first and any(map(is_date, top[first - 1][1][dated : dated + 1])):
            first -= 1
        above = [[str(cell) for cell in cells] for _, cells in top[:first]]
        headers = above.pop() if above else [""] * len(top[first][1])
        if above and not any(headers[dated : dated + 1]):  # The units stand in a second row.
            headers = [f"{name} {unit}".strip() for name, unit in zip(above.pop(), headers, strict=False)]
        rows = [(number, cells) for number, cells in grid.lines[first:] if cells != headers]
        for number, cells in rows:
            if any(cell != "" for cell in cells[len(headers) :]):
                mend = "A decimal comma needs semicolons between the cells, or quotation marks."
                raise InputError(Problem("The row has more cells than the header.", mend, grid.name, number))
        rows = [(number, (cells + [""] * len(headers))[: len(headers)]) for number, cells in rows]
        return cls(grid.name, " ".join(cell for cells in above for cell in cells), headers, rows)

    def cells(self, column: int) -> list[Any]:
        return [cells[column] for _, cells in self.rows]

    def first_cell(self, column: int) -> Any:
        return next((cells[column] for _, cells in self.rows if not is_empty(cells[column])), "")

    def problem(self, message: str, mend: str, row: int | None = None, column: int | None = None) -> Problem:
        header = None if column is None else self.headers[column] or str(column + 1)
        return Problem(message, mend, self.name, row, header)

    def price_series(self, tariff: Tariff) -> tuple["Sheet", int]:
        """The rows and the column that the tariff's settings choose."""
        sheet, zones = self._rows_labelled(_ZONE, tariff.price_zone, "price_zone")
        sheet, sequences = sheet._rows_labelled(_SEQUENCE, tariff.price_sequence, "price_sequence")
        if tariff.price_sequence and not sequences:
            raise InputError(self.problem("The file names no sequences.", "Remove tariff.price_sequence."))
        if tariff.price_column or zones:
            return sheet, sheet._price_column(tariff.price_column, "price_column")
        return sheet, sheet._price_column(tariff.price_zone, "price_zone")

    def unit(self, column: int) -> PriceUnit | None:
        for text in self._descriptions(column):
            if energy := _PER_ENERGY.search(text):
                if energy[1] in "mм":
                    return "per-mwh"
                return "cents-per-kwh" if _CENTS.search(text[: energy.end(1) - 1]) else "per-kwh"
        return None

    def currency(self, column: int) -> str:
        for text in self._descriptions(column):
            if code := _CURRENCY_CODES.search(text):
                return code[1].upper()
            if signs := [name for sign, name in CURRENCY_SIGNS.items() if sign in text]:
                return signs[0]
        return ""

    def _descriptions(self, column: int) -> list[str]:
        """What may give the unit of a column: its header, a cell beside it, or the title."""
        beside = [cell for cell in self.rows[0][1] if isinstance(cell, str)]
        header = re.sub("(?<=[a-z])(?=[A-Z]{3})", " ", self.headers[column])  # SpotPriceEUR
        return [text.casefold() for text in (header, *beside, self.title)]

    def _rows_labelled(self, header: re.Pattern[str], wanted: str | None, setting: str) -> tuple["Sheet", bool]:
        """The rows of one zone or sequence, and whether a column names any."""
        for column, name in enumerate(self.headers):
            first = str(self.first_cell(column))
            is_label = first and (not _is_number(first) or header.fullmatch(name.casefold()))
            if is_label and header.search(name.casefold()) and not is_date(first):
                labels = list(dict.fromkeys(str(cell) for cell in self.cells(column)))
                # A market that later split into auctions gives one series until a second one overlaps it.
                if wanted is None and header is _SEQUENCE and not self._labels_overlap(column):
                    return self, True
                label = labels[self._choose(labels, wanted, setting)]
                rows = [row for row in self.rows if str(row[1][column]) == label]
                return Sheet(self.name, self.title, self.headers, rows), True
        return self, False

    def _labels_overlap(self, column: int) -> bool:
        dated = next(index for index, cell in enumerate(self.rows[0][1]) if is_date(cell))
        days = [str(cell)[: len("2027-01-15")] for cell in self.cells(dated)]
        return len(set(zip(days, self.cells(column), strict=True))) > len(set(days))

    def _price_column(self, wanted: str | None, setting: str) -> int:
        firsts = {column: self.first_cell(column) for column in range(len(self.headers))}
        # Any number will do, so that a spoilt cell is reported and does not hide its column.
        columns = [column for column, cell in firsts.items() if cell == "" or any(map(_is_number, self.cells(column)))]
        for clue in (_PER_ENERGY, _PRICE) if wanted is None or setting == "price_zone" else ():
            if named := [column for column in columns if clue.search(self.headers[column].casefold())]:
                columns = named
                break
        filled = [column for column in columns if firsts[column] != ""]
        if not filled:
            raise InputError(self.problem("No column holds prices.", "Give each price as a plain number."))
        # The one zone of an older ENTSO-E file heads an empty column of its own.
        unused = [self.headers[column] for column, cell in firsts.items() if cell == ""]
        if len(filled) == 1 and wanted and any(label.startswith("BZN|") for label in unused):
            self._choose([label for label in unused if label], wanted, setting)
            return filled[0]
        return filled[self._choose([self.headers[column] for column in filled], wanted, setting)]

    def _choose(self, labels: Sequence[str], wanted: str | None, setting: str) -> int:
        """The label that is the wanted name, or else the only one that begins with it."""
        names = [re.sub(r"^(BZN\||Sequence (?=Sequence))| *\[.*", "", label) for label in labels]
        if len(set(names)) < len(names) or not all(names):
            names = list(labels)
        if wanted is None and len(labels) == 1:
            return 0
        word = re.escape(wanted or "")
        for pattern in (f"^{word}$", rf"^(sequence )?{word}(?![^\W_])") if wanted else ():
            found = [
                index
                for index, spellings in enumerate(zip(names, labels, strict=True))
                if any(re.search(pattern, spelling, re.IGNORECASE) for spelling in spellings)
            ]
            if len(found) == 1:
                return found[0]
        message = f"'{wanted}' does not single out any prices." if wanted else "The file holds several series."
        choices = ", ".join(f'"{name}"' for name in names)
        raise InputError(self.problem(message, f"Set tariff.{setting} to one of: {choices}."))


def is_date(cell: Any) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(_DATE.search(cell[:20])))


def is_time(cell: Any) -> bool:
    """A time of day without a date."""
    return isinstance(cell, time) or (isinstance(cell, str) and bool(_TIME_OF_DAY.match(cell)))


def is_empty(cell: Any) -> bool:
    # ENTSO-E writes "n/e" for a price that is not expected.
    return isinstance(cell, str) and (cell.casefold() in EMPTY or cell.casefold() in ("", "n/e", "nan", "#n/a"))


def row_score(cells: list[Any]) -> int:
    """1 for a row of prices that is cut at the right delimiter."""
    return int(_holds_a_price(cells) and not any(mark in str(cell) for cell in cells for mark in ";\t"))


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell)) and not is_date(cell)
    return isinstance(cell, int | float)


def _holds_a_price(cells: list[Any]) -> bool:
    return any(map(is_date, cells)) and any(map(_is_number, cells))
