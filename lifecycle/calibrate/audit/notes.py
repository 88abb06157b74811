"""What the audit has to say about the log itself: warnings, and the readings that it set aside."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifecycle.arrays import Ints
from lifecycle.calibrate.records import some

# A broken sensor can fail in a million separate rows. Beyond this many stretches, the rest are listed as one.
_MOST_STRETCHES = 200
_WELLS_IN_WARNING = 5
_STRETCHES_IN_WARNING = 6


class SetAside(NamedTuple):
    """A stretch of one well's rows, numbered as a spreadsheet shows them."""

    well: str
    column: str
    reason: str
    first_row: int
    last_row: int
    readings: int


@dataclass
class Notes:
    """Gathered while the log is read and fitted."""

    notices: list[str] = field(default_factory=list)
    stretches: list[SetAside] = field(default_factory=list)
    _wells_by_remark: dict[str, list[str]] = field(default_factory=dict)

    def remark(self, well: str, sentence: str) -> None:
        """Say something of a well. Wells with the same remark share one warning."""
        self._wells_by_remark.setdefault(sentence, []).append(well)

    def set_aside(self, well: str, column: str, reason: str, rows: Ints, places: Ints | None = None) -> None:
        """Record these rows. Those with consecutive `places` in the well's series form one stretch."""
        if not len(rows):
            return
        ends = np.flatnonzero(np.diff(rows if places is None else places) != 1)[: _MOST_STRETCHES - 1] + 1
        for stretch in np.split(rows, ends):
            self.stretches.append(SetAside(well, column, reason, int(stretch[0]), int(stretch[-1]), len(stretch)))

    @property
    def table(self) -> pd.DataFrame:
        """The content of `set_aside.csv`."""
        return pd.DataFrame(self.stretches, columns=SetAside._fields)

    @property
    def warnings(self) -> list[str]:
        """The notices, the remarks with their wells, and one sentence for each reason to set readings aside."""
        said = [*self.notices]
        said += [f"{text} Wells: {some([*dict.fromkeys(wells)])}." for text, wells in self._wells_by_remark.items()]
        for reason, stretches in self.table.groupby("reason", sort=False):
            places = [_place(own) for _, own in stretches.groupby(["well", "column"], sort=False)]
            more = "; more in set_aside.csv" * (len(places) > _WELLS_IN_WARNING)
            said.append(f"{reason}: {'; '.join(places[:_WELLS_IN_WARNING])}{more}.")
        return list(dict.fromkeys(said))


def _place(stretches: pd.DataFrame) -> str:
    well, column = stretches.well.iloc[0], stretches.column.iloc[0]
    pairs = zip(stretches.first_row, stretches.last_row, strict=True)
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in pairs]
    more = f" and {len(spans) - _STRETCHES_IN_WARNING} more" * (len(spans) > _STRETCHES_IN_WARNING)
    noun = "row" if len(spans) == 1 and spans[0].isdigit() else "rows"
    parts = [well and f"well {well}", column, f"{noun} {', '.join(spans[:_STRETCHES_IN_WARNING])}{more}"]
    return ", ".join(filter(None, parts))
