"""Tells the files of an earlier result from the user's own by their content, where no digest vouches for them."""

import json
import re
import zipfile
from pathlib import Path

# How the tables begin whose name serves several commands. Any other must begin like the table that replaces it.
_FIRST_COLUMNS = {
    "wells.csv": ("id flow_m3h speed", "id flow_m3h drawdown_m", "month well flow_m3h"),
    "tanks.csv": ("id level_m inflow_m3h", "step time tank", "time_h node level_m"),
    "cases.csv": ("tariff storage_m3 initial_m3", "case "),
}
_COMPARED_COLUMNS = 3
_SIGNATURE = b"Made by lifecycle"


def is_result_folder(folder: Path) -> bool:
    return _is_summary(folder / "summary.json")


def is_result_file(path: Path, replacement: bytes) -> bool:
    """Whether this program wrote the file, though a spreadsheet may have saved it again since."""
    if not path.is_file():
        return False
    match path.suffix:
        case ".csv":
            columns = _first_columns(path.read_bytes())
            return columns == _first_columns(replacement) or columns.startswith(_FIRST_COLUMNS.get(path.name, ()))
        case ".json":
            return _is_summary(path)
        case ".html" | ".md":
            return _SIGNATURE in path.read_bytes()
        case ".png":
            report = path.with_name("report.md")
            return is_result_file(report, b"") and f"({path.name})".encode() in report.read_bytes()
        case ".xlsx":
            return _has_summary_sheet(path)
    return path.read_bytes() == replacement


def _is_summary(path: Path) -> bool:
    try:
        return {"format", "command", "warnings"} <= json.loads(path.read_bytes()).keys()
    except (OSError, ValueError, AttributeError, RecursionError):
        return False


def _first_columns(table: bytes) -> str:
    header = table.partition(b"\n")[0].decode("utf-8-sig", "replace")
    return " ".join(name.strip('" \r') for name in re.split("[,;\t]", header)[:_COMPARED_COLUMNS])


def _has_summary_sheet(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as book:
            return b'name="summary"' in book.read("xl/workbook.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
