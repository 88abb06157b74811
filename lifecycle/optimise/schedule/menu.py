"""The solved modes that a station can run in one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats, Ints, Values

# Qhull's time grows fast with the dimension.
_MOST_HULL_DIMENSIONS = 4


@dataclass(frozen=True)
class Menu:
    """Modes that keep every limit. Those with the same pumps on form a family, which drives move along."""

    # (modes, the station's pumps)
    speeds: Floats
    # (modes, lifts): the flow between each pair of zones that is free to vary.
    lifted_m3h: Floats
    # (modes, stores)
    inflow_m3h: Floats
    power_kw: Floats
    _spreads: dict[int, Ints] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.power_kw)

    def take(self, modes: Values) -> "Menu":
        return Menu(self.speeds[modes], self.lifted_m3h[modes], self.inflow_m3h[modes], self.power_kw[modes])

    @staticmethod
    def join(menus: Sequence["Menu"]) -> "Menu":
        names = ("speeds", "lifted_m3h", "inflow_m3h", "power_kw")
        return Menu(*(np.concatenate([getattr(menu, name) for menu in menus]) for name in names))

    @cached_property
    def family(self) -> Ints:
        """By mode, numbered from 0."""
        return np.unique(np.packbits(self.speeds > 0, axis=1), axis=0, return_inverse=True)[1]

    @property
    def family_count(self) -> int:
        return int(self.family.max(initial=-1)) + 1

    @cached_property
    def waste_kw(self) -> Floats:
        """What each mode draws beyond the best mix of modes with the same flow."""
        flow_m3h = self.lifted_m3h.sum(axis=1)
        floor = lower_hull(flow_m3h, self.power_kw)
        return self.power_kw - np.interp(flow_m3h, flow_m3h[floor], self.power_kw[floor]) if len(self) else flow_m3h

    def spread(self, count: int) -> Ints:
        """Up to `count` modes: the least wasteful in each part of the range of flows, and then the next least."""
        if len(self) <= count:
            return np.arange(len(self))
        if count not in self._spreads:
            self._spreads[count] = self._ranking(count)[:count]
        return self._spreads[count]

    def best_families(self, count: int) -> Ints:
        """Up to `count` families, chosen like `spread`."""
        ranked = self.family[self._ranking(count)] if self.family_count > count else self.family
        return ranked[np.sort(np.unique(ranked, return_index=True)[1])][:count]

    def of_families(self, families: Values) -> "Menu":
        return self.take(np.isin(self.family, families))

    def corners(self, pooling: Floats, thrifty: bool) -> "Menu":
        """The modes of which all others are mixes, in power and in the inflows of the (stores, pools) pools.

        If `thrifty`, those that serve only to draw more power are left out.
        """
        points = np.column_stack([self.inflow_m3h @ pooling, self.power_kw])
        if len(points) < 3:
            return self
        if thrifty:
            # A point far above the others hides their upper side.
            points = np.vstack([points, [*points[:, :-1].mean(axis=0), 100 * (self.power_kw.max() + 1)]])
        corners = _hull_vertices(points)
        return self.take(corners[corners < len(self)])

    def _ranking(self, cells: int) -> Ints:
        lifts = self.lifted_m3h.shape[1]
        low_m3h, span_m3h = self.lifted_m3h.min(axis=0), np.ptp(self.lifted_m3h, axis=0) + 1e-9
        per_lift = max(int((0.75 * cells) ** (1 / max(lifts, 1))) - 1, 1)
        cell = np.unique(np.rint((self.lifted_m3h - low_m3h) / span_m3h * per_lift), axis=0, return_inverse=True)[1]
        order = np.lexsort([self.waste_kw, cell])
        place_in_cell = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
        # The strongest mode is wasteful, but may be the only one that is enough.
        place_in_cell[order == self.lifted_m3h.sum(axis=1).argmax()] = -1
        return order[np.lexsort([self.waste_kw[order], place_in_cell])]


def lower_hull(x: Floats, y: Floats) -> Ints:
    order = np.lexsort([y, x])
    order = order[np.diff(x[order], prepend=-np.inf) > 0]
    while len(order) > 2:
        slope = np.diff(y[order]) / np.diff(x[order])
        bulges = np.flatnonzero(np.diff(slope) < 0) + 1
        if not bulges.size:
            break
        order = np.delete(order, bulges)
    return order


def _hull_vertices(points: Floats) -> Ints:
    from scipy.spatial import ConvexHull

    axes, sizes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[:2]
    axes = axes[:, sizes > 1e-7 * sizes[0]]
    if axes.shape[1] <= 1:
        return np.unique([0, *axes.argmin(axis=0), *axes.argmax(axis=0)])
    if axes.shape[1] > _MOST_HULL_DIMENSIONS or len(axes) <= axes.shape[1] + 1:
        return np.arange(len(points))
    return np.sort(ConvexHull(axes, qhull_options="QJ").vertices)
