"""One period's merit order: what the rest of the field would spend to make up for any one pump."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.optimise.modes.duty_range import DutyPoints


class SupplyCurves(NamedTuple):
    """(steps, ..., pumps) costs per m³ and volumes. Each block of the day has a run of steps, the cheapest first.

    A block's first step runs the pump for part of the time at its cheapest flow, and the others speed it up.
    """

    cost_per_m3: Floats
    volume_m3: Floats

    @classmethod
    def of(cls, points: DutyPoints, cost_per_h: Floats, hours: Floats) -> "SupplyCurves":
        """`cost_per_h` is (blocks, points, ..., pumps), and `hours` is by block."""
        flow_m3h = points.flow_m3h
        average = cost_per_h / flow_m3h
        cheapest_m3h = np.where(average == average.min(axis=1, keepdims=True), flow_m3h, 0).max(axis=1, keepdims=True)
        width_m3h = np.diff(np.maximum(flow_m3h, cheapest_m3h), axis=1, prepend=0) * points.possible
        slope = np.empty(average.shape)
        slope[:, 0] = average.min(axis=1)
        for step in range(1, len(flow_m3h)):
            rise = (cost_per_h[:, step] - cost_per_h[:, step - 1]) / np.maximum(
                flow_m3h[step] - flow_m3h[step - 1], 1e-9
            )
            slope[:, step] = np.where(width_m3h[:, step] > 0, np.maximum(rise, slope[:, step - 1]), slope[:, step - 1])
        volume_m3 = width_m3h * hours.reshape(-1, *[1] * flow_m3h.ndim)
        return cls(slope.reshape(-1, *slope.shape[2:]), volume_m3.reshape(-1, *slope.shape[2:]))


class MeritOrder:
    """For each pump, the other pumps of its group from the cheapest on, ending in a shortfall at `penalty`."""

    def __init__(self, offered: SupplyCurves, rivals: Flags, demand_m3: Floats, penalty: float) -> None:
        """`offered` is (steps, pumps); `rivals[i, j]` says that j can stand in for i; `demand_m3` is by pump."""
        order = np.argsort(offered.cost_per_m3, axis=None, kind="stable")
        self._slope = np.append(np.minimum(offered.cost_per_m3.ravel()[order], penalty), penalty)
        self.demand_m3, self._penalty = demand_m3, penalty
        offered_m3 = offered.volume_m3.ravel()[order] * rivals[:, order % len(rivals)]
        self._units: Ints = np.arange(len(rivals))
        self._volume_m3, self._cost = np.zeros((2, len(rivals), len(self._slope)))
        np.cumsum(offered_m3, axis=1, out=self._volume_m3[:, 1:])
        np.cumsum(offered_m3 * self._slope[:-1], axis=1, out=self._cost[:, 1:])
        # Laid end to end, all the pumps' merit orders can be searched at once.
        self._offset_m3 = self._units * (self._volume_m3.max() + demand_m3.max() + 1)
        self._laid_out_m3 = (self._volume_m3 + self._offset_m3[:, None]).ravel()

    def lacking_m3(self, own: SupplyCurves) -> Floats:
        """(trials, pumps): what the pump and all its rivals together cannot give."""
        return np.maximum(self.demand_m3 - own.volume_m3.sum(axis=0) - self._volume_m3[:, -1], 0)

    def taken_m3(self, own: SupplyCurves, in_order: bool) -> Floats:
        """The volume that each step of the (steps, trials, pumps) curves wins from the rivals."""
        slope, volume_m3 = own
        if not in_order:
            order = slope.argsort(axis=0, kind="stable")
            taken_m3 = self.taken_m3(SupplyCurves(*(np.take_along_axis(part, order, 0) for part in own)), True)
            return np.take_along_axis(taken_m3, order.argsort(axis=0), 0)
        cheaper = np.minimum(np.searchsorted(self._slope, slope), len(self._slope) - 1)
        open_m3 = self.demand_m3 - self._volume_m3[self._units, cheaper] - (volume_m3.cumsum(axis=0) - volume_m3)
        return np.clip(open_m3, 0, volume_m3) * (slope < self._penalty)

    def cost(self, own: SupplyCurves, taken_m3: Floats) -> Floats:
        """(trials, pumps): of the whole group, when the rivals make up what the pump leaves."""
        left_m3 = np.maximum(self.demand_m3 - taken_m3.sum(axis=0), 0)
        last = np.searchsorted(self._laid_out_m3, left_m3 + self._offset_m3, side="right") - 1
        beyond_m3 = left_m3 - self._volume_m3.ravel()[last]
        rest = self._cost.ravel()[last] + beyond_m3 * self._slope[last % len(self._slope)]
        return (taken_m3 * own.cost_per_m3).sum(axis=0) + rest
