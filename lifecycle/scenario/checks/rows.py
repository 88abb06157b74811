"""Walks the rows of a scenario's tables with their addresses."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from lifecycle.scenario.faults import Address

if TYPE_CHECKING:
    from lifecycle.scenario.model import Scenario


def rows_of(scenario: Scenario, *tables: str) -> Iterator[tuple[Address, Any]]:
    for table in tables:
        for index, row in enumerate(getattr(scenario, table)):
            yield (table, index), row


def conduits_of(scenario: Scenario) -> Iterator[tuple[Address, Any, str]]:
    """Pipes and wells, each with the prefix of its pipe properties."""
    yield from ((at, pipe, "") for at, pipe in rows_of(scenario, "pipes"))
    yield from ((at, well, "riser_") for at, well in rows_of(scenario, "wells"))
