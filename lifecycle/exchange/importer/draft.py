"""A scenario in the making, with what could not be carried into it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from lifecycle.exchange.remarks import Remark

Row = dict[str, Any]


@dataclass
class Draft:
    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    left_out: list[Remark] = field(default_factory=list)
    approximated: list[Remark] = field(default_factory=list)

    def add(self, table: str, **cells: Any) -> None:
        """A cell that is None stays empty."""
        self.tables[table].append({name: value for name, value in cells.items() if value is not None})

    def leave_out(self, kind: str, name: str, reason: str) -> None:
        self.left_out.append(Remark(kind, name, reason))

    def approximate(self, kind: str, name: str, reason: str) -> None:
        self.approximated.append(Remark(kind, name, reason))
