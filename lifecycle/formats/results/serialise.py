"""Results as CSV, JSON and .xlsx, in which text stays text and numbers stay numbers."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from lifecycle.errors import InputError, Problem
from lifecycle.formats.us_units import us_key, us_value

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet runs a cell that starts like this. The table reader takes the shielding apostrophe off again.
_FORMULA = re.compile(r"'*[=+\-@]|\s+[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS = 1_048_576


def plain(value: Any) -> Any:
    """The value in JSON's types; a figure that does not exist is None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # Adding zero turns -0.0 into 0.0.
    if value is None or isinstance(value, int | str):
        return value
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date):
        return value.isoformat()
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    return rows_csv(_rows(frame))


def rows_csv(rows: Iterable[Iterable[Any]]) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs only if there is more than ASCII."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_csv_cell(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any] | None = None, in_us_units: bool = False
) -> bytes:
    """One sheet for the summary and one for each table."""
    from openpyxl import Workbook

    for name, frame in tables.items():
        if len(frame) >= _SHEET_ROWS:
            raise InputError(Problem(f"The table '{name}' has too many rows for a sheet.", "Use its CSV file."))
    book = Workbook(write_only=True)
    if summary is not None or not tables:
        pairs = list(_flattened(plain(summary or {})))
        _add_sheet(book, "summary", [("key", "value"), *(map(_us_pair, pairs) if in_us_units else pairs)])
    for name, frame in tables.items():
        _add_sheet(book, name, list(_rows(_us_frame(frame) if in_us_units else frame)))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _us_pair(pair: tuple[str, Any]) -> tuple[str, Any]:
    key, value = pair
    # The parts of a plan's saving are in the unit of their total, and percentiles in that of their quantity.
    if key.startswith("saving.") and isinstance(value, float) and not key.endswith(("_m3", "_pct", "cost")):
        key += "_kwh_per_m3"
    quantity = re.sub(r"\.p\d\d$", "", key)
    name, factor = us_key(quantity)
    return name + key.removeprefix(quantity), us_value(value, factor)


def _us_frame(frame: pd.DataFrame) -> pd.DataFrame:
    converted = frame.copy()
    for column in frame.columns:
        if (factor := us_key(str(column))[1]) != 1:
            converted[column] = [us_value(plain(cell), factor) for cell in frame[column]]
    return converted.rename(columns=lambda column: us_key(str(column))[0])


def _rows(frame: pd.DataFrame) -> Iterator[Iterable[Any]]:
    yield [str(name) for name in frame.columns]
    yield from frame.itertuples(index=False, name=None)


def _csv_cell(cell: Any) -> Any:
    value = plain(cell)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = "; ".join(map(str, value))
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for item in value:
            yield from _flattened(item, key)
    else:
        yield key, value


def _add_sheet(book: Any, name: str, rows: list[Iterable[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:31])
    sheet.freeze_panes = "A2"
    for number, cells in enumerate(zip(*rows[:200], strict=True), 1):
        width = max(10 if isinstance(cell, float) else len(str(cell)) for cell in cells)
        sheet.column_dimensions[get_column_letter(number)].width = min(width + 3, 60)

    def as_cell(cell: Any, font: Any = None) -> Any:
        value = plain(cell)
        if isinstance(cell, datetime) and value is not None and cell.tzinfo is None:
            return cell
        if not isinstance(value, str | list | dict):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        text.data_type = "s"  # Or else `=1+1` would be stored as a formula.
        if font:
            text.font = font
        return text

    sheet.append([as_cell(cell, Font(bold=True)) for cell in rows[0]])
    for row in rows[1:]:
        sheet.append([as_cell(cell) for cell in row])
