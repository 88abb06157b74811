"""Which sheet of a scenario's workbook holds what."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel

from lifecycle.formats.scenarios.draft import held_record, is_table
from lifecycle.scenario import Scenario
from lifecycle.scenario.faults import fields_by_key

SETTINGS = "settings"
_LONGEST_TITLE = 31  # Excel's limit.


class TableSheet(NamedTuple):
    """A table has the sheet of its dotted key, such as `wells` or `tariff.periods`."""

    keys: tuple[str, ...]
    record: type[BaseModel]
    # The keys of the tables in whose rows it stands. For each, a column names that row by its id or its number.
    parents: tuple[str, ...]

    @property
    def title(self) -> str:
        return ".".join(self.keys)[:_LONGEST_TITLE]


def table_sheets(
    record: type[BaseModel] = Scenario, keys: tuple[str, ...] = (), parents: tuple[str, ...] = ()
) -> Iterator[TableSheet]:
    """Every table, each before those within it."""
    for key in fields_by_key(record):
        if held := held_record(record, key):
            if is_table(record, key):
                yield TableSheet((*keys, key), held, parents)
            yield from table_sheets(held, (*keys, key), (*parents, key) if is_table(record, key) else parents)


def setting_keys(record: type[BaseModel] = Scenario, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The keys that stand on the sheet of settings: first those at the top, then section by section."""
    fields = list(fields_by_key(record))
    yield from ((*keys, key) for key in fields if not held_record(record, key))
    for key in fields:
        if (held := held_record(record, key)) and not is_table(record, key):
            yield from setting_keys(held, (*keys, key))
