"""A brief: the short TOML file that a design starts from, read as strictly as a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import AfterValidator, ValidationError, field_validator

from lifecycle.errors import InputError, Problem
from lifecycle.formats.draft import Drafter, Entry
from lifecycle.formats.overrides import Overrides, apply_override, parse_overrides
from lifecycle.formats.toml_file import TomlFile
from lifecycle.scenario.base import Record
from lifecycle.scenario.faults import Address, Fault, show, validation_faults

# No size or price comes near these, and their powers stay within floating point.
_LARGEST, _SMALLEST = 1e12, 1e-12
_NO_ASSUMPTIONS = ("format", "name", "note", "id", "files")


class Part(Record):
    """A section of a brief, or a row in it."""

    @field_validator("*")
    @classmethod
    def _is_in_proportion(cls, value: Any) -> Any:
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, float) and item and not _SMALLEST <= abs(item) <= _LARGEST:
                raise ValueError(f"{show(item)} is out of all proportion. Check it and its unit.")
        return value


class Brief(Part):
    format: Literal[1] = 1
    name: str = ""


class OutOfRangeError(Exception):
    """A value that a formula cannot take, given the rest of the brief. The reader knows the key's line."""

    def __init__(self, key: str, message: str, mend: str) -> None:
        super().__init__(message)
        self.fault = Fault(tuple(int(part) if part.isdigit() else part for part in key.split(".")), message, mend)


def within(least: float, most: float, unit: str = "") -> AfterValidator:
    """For `Annotated`: refuses a value outside the range in which its rule holds, and names the range."""

    def check(value: float) -> float:
        if not least <= value <= most:
            span = f"{least:g} to {most:g} {unit}".strip()
            raise ValueError(f"{show(value)} is outside the range of the rule. Give a value from {span}.")
        return value

    return AfterValidator(check)


@dataclass(frozen=True)
class BriefFile:
    brief: Brief
    notices: list[str]
    _draft: Entry

    def locate(self, fault: Fault) -> Problem:
        return self._draft.problem_at(fault.address, fault.message, fault.mend)


def read_brief(path: Path, record: type[Brief], overrides: Overrides = ()) -> BriefFile:
    """Raises InputError with every problem found."""
    toml = TomlFile(path)

    def place(address: Address) -> Problem:
        key = ".".join(part for part in address if isinstance(part, str))
        return Problem("", "", toml.name, toml.line_of(address), key or None)

    drafter = Drafter(path.parent, place)
    draft = drafter.entry(record, toml.values, ())
    for override in parse_overrides(overrides, drafter.problems):
        apply_override(draft, override, drafter)
    try:
        brief = record.model_validate(_plain(draft))
    except ValidationError as error:
        faults = [fault for fault in validation_faults(record, error) if _was_read(draft, fault.address)]
        drafter.problems += [draft.problem_at(fault.address, fault.message, fault.mend) for fault in faults]
    if drafter.problems:
        raise InputError(*sorted(drafter.problems, key=lambda problem: problem.row or 0))
    return BriefFile(brief, [toml.notice] if toml.notice else [], draft)


def defaults_taken(part: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key that was left to its default, as `--set` spells it."""
    for name, value in part:
        if name in _NO_ASSUMPTIONS or value is None or isinstance(value, tuple):
            continue
        if isinstance(value, Part):
            yield from defaults_taken(value, f"{prefix}{name}.")
        elif name not in part.model_fields_set:
            yield prefix + name, value


def _plain(value: Any) -> Any:
    if isinstance(value, Entry):
        return {key: _plain(item) for key, item in value.values.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _was_read(held: Any, address: Address) -> bool:
    """False for a key that was misspelt or unreadable, which has been reported already."""
    if address and isinstance(held, list):
        return _was_read(held[int(address[0])], address[1:])
    if address and isinstance(held, Entry):
        return address[0] not in held.unread and _was_read(held.values.get(str(address[0])), address[1:])
    return True
