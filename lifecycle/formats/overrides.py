"""`--set KEY=VALUE`: changes to any key of a scenario, made before it is checked."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lifecycle.errors import Problem, suggest
from lifecycle.formats.assemble import assemble
from lifecycle.formats.columns import Heading, as_text, headings_of, is_users_own
from lifecycle.formats.draft import Drafter, Entry, held_record, is_table
from lifecycle.formats.numbers import CellError
from lifecycle.formats.toml_file import SpeltFloat
from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import ROW_KEYS

Overrides = Iterable[str] | Mapping[str, Any]

_NODE_COLUMNS = ("node", "from", "to")


@dataclass(frozen=True)
class Override:
    key: str
    value: Any

    @property
    def place(self) -> Problem:
        return Problem("", file=f"--set {self.key}")


def parse_overrides(overrides: Overrides, problems: list[Problem]) -> list[Override]:
    if isinstance(overrides, Mapping):
        return [Override(str(key), value) for key, value in overrides.items()]
    parsed = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if equals and key.strip():
            parsed.append(Override(key.strip(), _literal(value.strip())))
        else:
            mend = "Write KEY=VALUE, such as plan.years=10."
            problems.append(Problem("This is not a key with a value.", mend, f"--set {text}"))
    return parsed


def apply_overrides(scenario: Scenario, overrides: Overrides) -> Scenario:
    """A checked copy of a scenario with the overrides made. Files are sought in the current folder."""
    drafter = Drafter(Path.cwd(), lambda address: Problem("", column=".".join(map(str, address)) or None))
    draft = drafter.entry(Scenario, scenario.model_dump(by_alias=True, exclude_unset=True), ())
    for override in parse_overrides(overrides, drafter.problems):
        apply_override(draft, override, drafter)
    return assemble(draft, drafter.problems)


def apply_override(draft: Entry, override: Override, drafter: Drafter, key: str | None = None) -> None:
    """`key` is the part of the override's key that lies inside `draft`; by default all of it."""
    drafter = replace(drafter, place=lambda _: override.place, other_folder=Path.cwd())
    try:
        _set(draft, override.key if key is None else key, override, drafter)
    except CellError as error:
        drafter.problems.append(replace(override.place, message=error.message, mend=error.mend))


def _literal(text: str) -> Any:
    """Quoted text, lists and inline tables as in TOML. The rest stays text until its key's type is known."""
    if text.startswith(("[", "{", '"', "'")):
        try:
            return tomllib.loads(f"value = {text}", parse_float=SpeltFloat)["value"]
        except (ValueError, RecursionError):
            return text
    return text


def _set(entry: Entry, key: str, override: Override, drafter: Drafter) -> None:
    first, _, rest = key.partition(".")
    heading = _heading(entry, first)
    if heading is None:
        return
    name = heading.column.name
    record = held_record(entry.record, name)
    if not rest:
        drafter.assign(entry, heading, _value_for(heading, override.value), (name,))
        entry.origins[name] = override.place
    elif record is None:
        _set_item(entry, heading, rest, override, drafter)
    elif is_table(entry.record, name):
        selector, _, column = rest.rpartition(".")
        if not selector:
            raise CellError("A row or a column is missing.", f"Write {name}.ID.COLUMN or {name}.*.COLUMN.")
        for row in [] if name in entry.unread else _select(entry, name, record, selector, override.place):
            _set(row, column, override, drafter)
    else:
        section = entry.values.setdefault(name, Entry(record, lambda _: override.place))
        _set(section, rest, override, drafter)


def _heading(entry: Entry, key: str) -> Heading | None:
    headings = headings_of(entry.record)
    if (heading := headings.find(key)) or is_users_own(key):
        return heading
    raise CellError(f"'{key}' is not a known key.", headings.suggest(key))


def _value_for(heading: Heading, value: Any) -> Any:
    is_text = heading.column.kind == "text"
    return None if isinstance(value, str) and value.casefold() in ("none", "null") and not is_text else value


def _set_item(entry: Entry, heading: Heading, position: str, override: Override, drafter: Drafter) -> None:
    """One number of a list, counted from 1: `demand.monthly.7` is July."""
    name = heading.column.name
    if heading.column.kind != "numbers":
        raise CellError(f"'{name}' has no part '{position}'.", f"End the key at {name}.")
    default = entry.record.model_fields[name].default
    items = list(entry.values.get(name, default if isinstance(default, tuple) else ()))
    if position not in map(str, range(1, len(items) + 1)):
        raise CellError(f"'{name}' has no item '{position}'.", f"Count from 1 to {len(items)}.")
    items[int(position) - 1] = override.value
    drafter.assign(entry, heading, items, (name,))
    entry.origins[name] = override.place


def _select(parent: Entry, table: str, record: type[BaseModel], selector: str, place: Problem) -> list[Entry]:
    """The rows with an id, or all for `*`. Rows that have no ids are counted from 1."""
    rows: list[Entry] = parent.values.setdefault(table, [])
    key = ROW_KEYS.get(table) if parent.record is Scenario else None
    key = key or ("id" if "id" in record.model_fields else None)
    ids = [str(row.values.get(key, "") if key else number) for number, row in enumerate(rows, 1)]
    name = as_text(selector if selector in ids else selector.strip("\"'"))
    if chosen := [row for row, row_id in zip(rows, ids, strict=True) if name in (row_id, "*")]:
        return chosen
    if name == "*":
        raise CellError(f"There are no rows in {table}.", "Leave this setting out.")
    implied = _implied_ids(parent, table)
    if name not in implied:
        raise CellError(f"There is no '{name}' in {table}.", suggest(name, ids + implied))
    rows.append(Entry(record, lambda _: place, {"id": name}))
    return rows[-1:]


def _implied_ids(parent: Entry, table: str) -> list[str]:
    """The ids that exist without a row of their own: nodes do, by being named."""
    if parent.record is not Scenario or table != "nodes":
        return []
    rows = [row for name in ROW_KEYS for row in parent.values.get(name, ())]
    return [row.values[key] for row in rows for key in _NODE_COLUMNS if key in row.values]
