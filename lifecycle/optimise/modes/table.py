"""The one container of operating modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.hydraulics import Solution


@dataclass(frozen=True)
class ModeTable:
    """Modes, each a set of running pumps with their speeds, solved in the state of one period."""

    period: Ints
    solution: Solution
    # 0 where a mode keeps every limit.
    violation: Floats

    def __len__(self) -> int:
        return len(self.period)

    @property
    def speed(self) -> Floats:
        return self.solution.speed

    @property
    def flow_m3h(self) -> Floats:
        return self.solution.flow_m3h

    @property
    def running(self) -> Flags:
        return self.solution.flow_m3h > 0

    @property
    def power_kw(self) -> Floats:
        """By mode, of all its pumps."""
        return self.solution.power_kw.sum(axis=1)

    def take(self, index: Values) -> "ModeTable":
        return ModeTable(self.period[index], self.solution.take(index), self.violation[index])

    @staticmethod
    def join(tables: Sequence["ModeTable"]) -> "ModeTable":
        return ModeTable(
            np.concatenate([table.period for table in tables]),
            Solution.join([table.solution for table in tables]),
            np.concatenate([table.violation for table in tables]),
        )

    def without_pipes(self) -> "ModeTable":
        """For keeping many modes: the same table without the flows in the links and the heads at the nodes."""
        nothing = np.zeros((len(self), 0))
        return replace(self, solution=replace(self.solution, link_flow_m3h=nothing, head_m=nothing))

    def total(self, weights: Floats, values: Floats, periods: int) -> Floats:
        """By period, the sum over its modes of `weights` times `values`."""
        totals = np.zeros((periods, *values.shape[1:]))
        np.add.at(totals, self.period, weights.reshape(-1, *[1] * (values.ndim - 1)) * values)
        return totals

    def unseen(self, period: Ints, speeds: Floats) -> Ints:
        """The numbers of those given modes that differ from the table's and from each other."""
        # Speeds that agree to five decimals give the same power to a hundredth of a per cent.
        rows = np.column_stack([np.r_[self.period, period], np.concatenate([self.speed, speeds]).round(5)])
        keys = np.ascontiguousarray(rows).view(np.dtype((np.void, rows.shape[1] * rows.itemsize)))
        first = np.sort(np.unique(keys.ravel(), return_index=True)[1])
        return first[first >= len(self)] - len(self)
