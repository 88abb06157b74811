"""A scenario in the making, with what could not be carried into it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from lifecycle.exchange.remarks import Remarks

Row = dict[str, Any]


@dataclass
class Draft(Remarks):
    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))

    def add(self, table: str, **cells: Any) -> None:
        """A cell that is None stays empty."""
        self.tables[table].append({name: value for name, value in cells.items() if value is not None})
