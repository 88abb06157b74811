"""One period as a market: what the rest of the field would charge to make up for any one pump."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.optimise.modes.duty_range import DutyPoints

_SHORT_SHARE = 1e-5


def supply_steps(choices: DutyPoints, cost_per_h: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """A pump's supply curve as (steps, ..., pumps) costs per m³ and volumes, the cheapest first.

    `cost_per_h` is (blocks, choices, ..., pumps). The first step runs the pump for part of the time at its
    cheapest flow, and the others speed it up.
    """
    flow_m3h = choices.flow_m3h
    average = cost_per_h / flow_m3h
    cheapest_m3h = np.where(average == average.min(axis=1, keepdims=True), flow_m3h, 0).max(axis=1, keepdims=True)
    reached_m3h = np.maximum(flow_m3h, cheapest_m3h)
    width_m3h = np.diff(reached_m3h, axis=1, prepend=0) * choices.possible
    slope = np.empty(average.shape)
    slope[:, 0] = average.min(axis=1)
    for step in range(1, len(flow_m3h)):
        rise = (cost_per_h[:, step] - cost_per_h[:, step - 1]) / np.maximum(flow_m3h[step] - flow_m3h[step - 1], 1e-9)
        slope[:, step] = np.where(width_m3h[:, step] > 0, np.maximum(rise, slope[:, step - 1]), slope[:, step - 1])
    volume_m3 = width_m3h * hours.reshape(-1, *[1] * flow_m3h.ndim)
    return slope.reshape(-1, *slope.shape[2:]), volume_m3.reshape(-1, *slope.shape[2:])


class Market:
    """For each pump, the merit order of the other pumps of its group, ending in a shortfall at `penalty`."""

    def __init__(self, slope: Floats, volume_m3: Floats, rivals: Flags, demand_m3: Floats, penalty: float) -> None:
        """`slope` and `volume_m3` are (steps, pumps); `rivals[i, j]` says that j can stand in for i."""
        order = np.argsort(slope, axis=None, kind="stable")
        self._slope = np.append(np.minimum(slope.ravel()[order], penalty), penalty)
        self._demand_m3, self._penalty = demand_m3, penalty
        offered_m3 = volume_m3.ravel()[order] * rivals[:, order % slope.shape[1]]
        self._units: Ints = np.arange(len(rivals))
        self._volume_m3, self._cost = np.zeros((2, len(rivals), len(self._slope)))
        np.cumsum(offered_m3, axis=1, out=self._volume_m3[:, 1:])
        np.cumsum(offered_m3 * self._slope[:-1], axis=1, out=self._cost[:, 1:])
        # Laid end to end, all the pumps' merit orders can be searched at once.
        self._offset_m3 = self._units * (self._volume_m3.max() + demand_m3.max() + 1)
        self._laid_out_m3 = (self._volume_m3 + self._offset_m3[:, None]).ravel()

    def is_short(self, taken_m3: Floats) -> Flags:
        """Whether the others cannot make up what a pump leaves, given what `clear` took from it."""
        return self._demand_m3 * (1 - _SHORT_SHARE) - taken_m3.sum(axis=0) > self._volume_m3[:, -1]

    def clear(self, slope: Floats, volume_m3: Floats, in_order: bool) -> tuple[Floats, Floats]:
        """For (steps, trials, pumps) supply curves: the volume taken from each step, and the group's whole cost."""
        if not in_order:
            order = slope.argsort(axis=0, kind="stable")
            taken_m3, cost = self.clear(
                np.take_along_axis(slope, order, 0), np.take_along_axis(volume_m3, order, 0), True
            )
            return np.take_along_axis(taken_m3, order.argsort(axis=0), 0), cost
        cheaper = np.minimum(np.searchsorted(self._slope, slope), len(self._slope) - 1)
        open_m3 = self._demand_m3 - self._volume_m3[self._units, cheaper] - (volume_m3.cumsum(axis=0) - volume_m3)
        taken_m3 = np.clip(open_m3, 0, volume_m3) * (slope < self._penalty)
        left_m3 = np.maximum(self._demand_m3 - taken_m3.sum(axis=0), 0)
        last = np.searchsorted(self._laid_out_m3, left_m3 + self._offset_m3, side="right") - 1
        rest = (
            self._cost.ravel()[last] + (left_m3 - self._volume_m3.ravel()[last]) * self._slope[last % len(self._slope)]
        )
        return taken_m3, (taken_m3 * slope).sum(axis=0) + rest
