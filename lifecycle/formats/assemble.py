"""From a draft to a checked scenario, going on past each problem so that all are listed at once."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from lifecycle.errors import InputError, Problem
from lifecycle.formats.columns import headings_of
from lifecycle.formats.draft import Entry
from lifecycle.formats.grid import split_source
from lifecycle.formats.text import missing_file
from lifecycle.scenario import Scenario
from lifecycle.scenario.checks import find_faults
from lifecycle.scenario.faults import MAX_PROBLEMS, validation_faults
from lifecycle.scenario.model import Settings
from lifecycle.scenario.rows import ROW_KEYS


def assemble(draft: Entry, problems: list[Problem]) -> Scenario:
    """The scenario, or an InputError with the problems found so far and all further ones."""
    problems = list(problems)
    _split_pump_lists(draft)
    tables = {name: _built(draft.values[name], problems) for name in ROW_KEYS if name in draft.values}
    others = {key: value for key, value in draft.values.items() if key not in ROW_KEYS}
    settings = _build(Entry(Settings, draft.locate, others, draft.unread, draft.origins), problems)
    given = settings.model_fields_set | tables.keys()
    scenario = Scenario.model_construct(given, **dict(settings), **tables)
    for fault in find_faults(scenario, unread=draft.unread):
        problems.append(draft.problem_at(fault.address, fault.message, fault.mend))
    problems += [missing_file(path) for path in named_files(settings) if not _exists(path)]
    if problems:
        raise InputError(*_in_order(problems))
    return scenario


def named_files(record: BaseModel) -> Iterator[Path]:
    """The files that the sections name, such as a price file."""
    for _, value in record:
        if isinstance(value, Path):
            yield split_source(value)[0]
        elif isinstance(value, BaseModel):
            yield from named_files(value)


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _built(value: Any, problems: list[Problem]) -> Any:
    if isinstance(value, Entry):
        return _build(value, problems)
    return tuple(_built(item, problems) for item in value) if isinstance(value, list) else value


def _build(entry: Entry, problems: list[Problem]) -> BaseModel:
    values = {key: _built(value, problems) for key, value in entry.values.items()}
    unread = entry.unread - values.keys()
    try:
        record = entry.record.model_validate(values)
    except ValidationError as error:
        for fault in validation_faults(entry.record, error):
            keys = {str(key) for key in fault.address[:1]}
            if not (keys & entry.unread if keys else entry.unread):
                problems.append(entry.problem_at(fault.address, fault.message, fault.mend))
            unread |= keys
    else:
        if not unread:
            return record
    entry.unread |= unread
    return _stand_in(entry.record, values, unread)


def _stand_in(record: type[BaseModel], values: dict[str, Any], unread: set[str]) -> BaseModel:
    """A record with blanks for its bad values, which the cross-checks pass over: NaN, "" or ()."""
    for key, column in headings_of(record).columns.items():
        if key in unread and column.kind == "other":
            values.pop(key, None)
        elif key in unread:
            blanks = {"number": math.nan, "integer": math.nan, "texts": (), "numbers": (), "flag": True}
            values[key] = blanks.get(column.kind, "")
    return record.model_construct(**values)


def _split_pump_lists(draft: Entry) -> None:
    """Commas and spaces separate the names in a list only where they are not part of a pump's name."""
    pumps = {row.values.get("id") for row in draft.values.get("pumps", ())}

    def names(item: str) -> list[str]:
        for separator in (r"\s*,\s+", r"\s*,\s*", r"[\s,]+"):
            if item not in pumps and pumps.issuperset(parts := re.split(separator, item)):
                return parts
        return [item] if item in pumps else re.split(r"\s*,\s+", item)

    for unit in (*draft.values.get("wells", ()), *draft.values.get("boosters", ())):
        if listed := unit.values.get("replacement_pumps"):
            unit.values["replacement_pumps"] = tuple(name for item in listed for name in names(item))


def _in_order(problems: list[Problem]) -> list[Problem]:
    """File by file and row by row, without the repeats that one bad default causes."""
    files = list(dict.fromkeys(problem.file for problem in problems))
    ordered = sorted(dict.fromkeys(problems), key=lambda it: (files.index(it.file), it.row or 0))
    if len(ordered) > MAX_PROBLEMS:
        return [*ordered[:MAX_PROBLEMS], Problem("There are more problems.", "Mend these first.")]
    return ordered
