"""What every study returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    import pandas as pd


class Result(Protocol):
    """A finished study. The keys of its summary and the names of its tables are also its attributes."""

    @property
    def warnings(self) -> list[str]:
        """What the reader must know before trusting the figures."""

    def summary(self) -> dict[str, Any]:
        """The JSON object: plain Python values, with None where a figure does not exist."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV files, by name without the ending. The index is not written."""
