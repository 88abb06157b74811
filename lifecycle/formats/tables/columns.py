"""What a table's columns hold, and how a header or a cell is matched to them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel, BeforeValidator

from lifecycle.errors import suggest
from lifecycle.formats.tables.dates import DateReader
from lifecycle.formats.tables.numbers import CellError, NumberReader, scaled
from lifecycle.formats.tables.units import concentration_key, spellings, squeeze, worth_of_percent
from lifecycle.formats.tables.words import EMPTY, FLAGS, match_choice
from lifecycle.scenario.faults import bare_type, choices_of, fields_by_key, show
from lifecycle.scenario.substances import WithSubstances

Kind = Literal["number", "integer", "text", "flag", "date", "choice", "texts", "numbers", "other"]

_KINDS: dict[Any, Kind] = {
    float: "number",
    int: "integer",
    str: "text",
    Literal[1]: "integer",
    bool: "flag",
    date: "date",
    datetime: "date",
}
_LIST_KINDS: dict[Any, Kind] = {str: "texts", float: "numbers"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))


@dataclass(frozen=True)
class Column:
    """A column to read. The ending of a number's name is its unit; a header may name another one."""

    name: str
    kind: Kind = "number"
    required: bool = False
    aliases: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()


class Heading(NamedTuple):
    """A column as a file names it, with the factor that converts its numbers."""

    column: Column
    factor: float = 1
    text: str = ""


class Headings:
    """Finds a column from any spelling of its name."""

    def __init__(self, columns: Sequence[Column], ignored: Iterable[str] = (), substances: bool = False) -> None:
        self._ignored = {squeeze(name) for name in ignored}
        self._substances = substances
        self.columns = {column.name: column for column in columns}
        names = [(name, column) for column in columns for name in (*column.aliases, column.name)]
        self._known = {
            spelling: (column, factor)
            for name, column in names
            if column.kind in ("number", "numbers")
            for spelling, factor in spellings(name).items()
        }
        self._known |= {squeeze(name): (column, 1) for name, column in names}

    def find(self, text: str) -> Heading | None:
        if text.startswith("_"):
            return None
        if found := self._known.get(squeeze(text)):
            return Heading(*found, text)
        if self._substances and (concentration := concentration_key(text)):
            return Heading(Column(concentration[0]), concentration[1], text)
        return None

    def ignores(self, text: str) -> bool:
        """Whether a header that names no column is passed over without a warning."""
        return is_users_own(text) or squeeze(text) in self._ignored

    def count_in(self, cells: Iterable[Any]) -> int:
        """How many different columns a row names."""
        return len({found.column.name for cell in cells if (found := self.find(str(cell)))})

    def suggest(self, text: str) -> str:
        return suggest(text, self.columns)


def is_users_own(name: str) -> bool:
    return name.startswith("_") or squeeze(name) == "note"


@cache
def headings_of(record: type[BaseModel]) -> Headings:
    columns = []
    for key, info in fields_by_key(record).items():
        held, choices = bare_type(info.annotation), choices_of(info.annotation)
        kind = "choice" if choices else _KINDS.get(held, "other")
        if get_origin(held) is tuple:
            kind = _LIST_KINDS.get(bare_type(get_args(held)[0]), "other")
        if any(isinstance(rule, BeforeValidator) for rule in info.metadata):
            kind = "other"  # The record reads the value in a way of its own.
        aliases = tuple(name for name, other in record.model_fields.items() if other is info and name != key)
        columns.append(Column(key, kind, info.is_required(), aliases, choices))
    return Headings(columns, getattr(record, "ignored_columns", ()), issubclass(record, WithSubstances))


@dataclass(frozen=True)
class CellReader:
    """Turns the cells of one file into values."""

    numbers: NumberReader = field(default_factory=NumberReader)
    dates: DateReader = field(default_factory=DateReader)

    def read(self, cell: Any, heading: Heading) -> Any:
        """The value, or None for an empty cell."""
        column = heading.column
        if cell is None or (isinstance(cell, str) and _is_empty(cell, column.kind)):
            return None
        match column.kind:
            case "number":
                return self._number(cell, heading)
            case "integer":
                return _whole(self._number(cell, heading))
            case "numbers":
                return tuple(self._number(item, heading) for item in split_numbers(cell))
            case "text":
                return as_text(cell) or None
            case "texts":
                return tuple(text for item in _split_texts(cell) if (text := as_text(item)))
            case "flag":
                return _flag(cell)
            case "choice":
                return _choice(cell, column.choices)
            case "date":
                return self.dates.read(cell)
        return cell

    def _number(self, cell: Any, heading: Heading) -> float:
        # A sign in the cell makes a `%` in the header redundant: 75 % is 0.75 under either.
        percent = worth_of_percent(heading.column.name)
        value = self.numbers.read(cell, None if percent is None else percent / heading.factor)
        return scaled(value, heading.factor)


def as_text(cell: Any) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, bool) or not isinstance(cell, str | Real):
        raise CellError(f"{show(cell)} is not text.", "Write one name, in quotes if this is TOML.")
    if isinstance(cell, float):
        return getattr(cell, "spelling", f"{cell:.15g}")
    return unicodedata.normalize("NFC", str(cell).translate(_INVISIBLE).replace("\u00a0", " ")).strip()


def split_numbers(cell: Any) -> Iterable[Any]:
    if not isinstance(cell, str):
        return _items(cell)
    items = re.split(r"\s*[;|]\s*|,?\s+", cell.strip("[]() \n").rstrip(",;"))
    if len(items) > 1 or "," not in items[0]:
        return items
    if re.fullmatch(r"\d+,\d+", items[0]):
        raise CellError(f"'{cell}' may be one number or two.", "Use a decimal point, and spaces between.")
    return items[0].split(",")


def _split_texts(cell: Any) -> Iterable[Any]:
    if not isinstance(cell, str):
        return _items(cell)
    if cell.startswith("[") and cell.endswith("]") and not re.search(r"[;|]|\].", cell):
        return [item.strip(" '\"") for item in cell[1:-1].split(",")]
    return re.split(r"[;|\n]", cell)


def _items(cell: Any) -> Iterable[Any]:
    return cell if isinstance(cell, Iterable) and not isinstance(cell, dict) else [cell]


def _is_empty(cell: str, kind: Kind) -> bool:
    text = cell.strip()
    return not text or (kind != "text" and text.casefold() in EMPTY)


def _whole(value: float) -> int:
    if not value.is_integer():
        raise CellError(f"{show(value)} is not a whole number.", "Round it.")
    return int(value)


def _flag(cell: Any) -> bool:
    flag = FLAGS.get(str(cell).strip().casefold())
    if flag is None:
        raise CellError(f"{show(cell)} is neither yes nor no.", "Write yes or no, true or false, 1 or 0.")
    return flag


def _choice(cell: Any, choices: tuple[str, ...]) -> str:
    text = as_text(cell)
    if (choice := match_choice(text, choices)) is None:
        raise CellError(f"{show(text)} is not a known choice.", suggest(text, choices))
    return choice
