"""Walks the rows of a scenario's tables with their addresses."""

from collections.abc import Iterator
from typing import Any

from lifecycle.scenario.contents import Contents
from lifecycle.scenario.faults import Address


def rows_of(scenario: Contents, *tables: str) -> Iterator[tuple[Address, Any]]:
    for table in tables:
        for index, row in enumerate(getattr(scenario, table)):
            yield (table, index), row


def conduits_of(scenario: Contents) -> Iterator[tuple[Address, Any, str]]:
    """Pipes and wells, each with the prefix of its pipe properties."""
    yield from ((at, pipe, "") for at, pipe in rows_of(scenario, "pipes"))
    yield from ((at, well, "riser_") for at, well in rows_of(scenario, "wells"))
