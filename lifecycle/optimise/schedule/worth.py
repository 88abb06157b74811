"""What the rest of a window will cost from given volumes: the estimate by which a search ranks its paths."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.schedule import candidates
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.task import Task, Window
from lifecycle.simulate.extended.stepping import run_step

# From a step of the window and the (paths, stores) volumes at its end.
CostToGo = Callable[[int, Floats], Floats]

_GRID_LINES = {1: 60, 2: 22, 3: 7}
_MOST_MODES = 16
# A m³ missing at a window's end costs this many times what it usually does at the dearest price.
_MISSING_WATER = 3.0
# A broken limit costs as much as missing this share of the vessels' volume.
_BREACH_SHARE = 0.1


class Worth:
    """A backward dynamic programme on a grid of volumes where tanks and modes are few, and else a price per m³.

    Both leave out the limits on switching and the charges on peaks.
    """

    def __init__(self, task: Task, catalogues: Sequence[Catalogue]) -> None:
        self._task, self._catalogues, self._stores = task, catalogues, task.conditions.stores
        self._vessels = np.flatnonzero(self._stores.is_vessel)
        self._price = task.per_kw / task.conditions.horizon.step_h
        self._moves: dict[int, tuple[Floats, Floats, Floats]] = {}

    @cached_property
    def per_missing_m3(self) -> float:
        return float(_MISSING_WATER * np.abs(self._price).max() * np.abs(self._kwh_per_m3).max(initial=0))

    def linear(self, window: Window) -> CostToGo:
        per_m3 = self._price[window.steps].mean() * self._task.pooling @ self._kwh_per_m3
        return lambda place, volume_m3: -volume_m3 @ per_m3

    def on_grid(self, window: Window) -> CostToGo | None:
        from scipy.interpolate import RegularGridInterpolator

        few = len(self._vessels) in _GRID_LINES and candidates.covers_all(self._catalogues, _MOST_MODES)
        if not (few and self._stores.tank_count and np.isfinite(self._stores.most_m3).all()):
            return None
        tables: list[Callable[[Floats], Floats]] = [lambda volume_m3: self._at_end(window, volume_m3)]
        for step in window.steps[:0:-1]:
            least = self._through(step, tables[0]).reshape([len(lines) for lines in self._lines])
            table = RegularGridInterpolator(self._lines, least, bounds_error=False, fill_value=None)
            tables.insert(0, lambda volume_m3, table=table: table(volume_m3[:, self._vessels]))  # type: ignore[misc]
        return lambda place, volume_m3: tables[place](volume_m3)

    def _at_end(self, window: Window, volume_m3: Floats) -> Floats:
        if window.per_missing_m3 is None:
            return self.per_missing_m3 * np.maximum(self._stores.end_m3 - volume_m3, 0).sum(axis=1)
        return window.per_missing_m3 * np.maximum(window.end_m3 - self._task.pooled(volume_m3), 0).sum(axis=1)

    def _through(self, step: int, after: Callable[[Floats], Floats]) -> Floats:
        """By grid point: the least cost of this step and of all after it."""
        conditions, stores = self._task.conditions, self._stores
        alike = int(conditions.alike_step[step])
        if alike not in self._moves:
            modes = candidates.spread(self._catalogues, alike, _MOST_MODES)
            modes = modes[np.unique(candidates.first_twins(conditions, alike, modes))]
            point, mode = np.divmod(np.arange(len(self._grid_m3) * len(modes)), len(modes))
            moved = run_step(conditions, alike, modes[mode], self._grid_m3[point])
            self._moves[alike] = moved.inflow_m3h, moved.power_kw.sum(axis=1), moved.violation
        inflow_m3h, power_kw, violation = self._moves[alike]
        volume_m3 = self._grid_m3.repeat(len(power_kw) // len(self._grid_m3), axis=0)
        volume_m3 = volume_m3 + (inflow_m3h - conditions.draw_m3h[step]) * conditions.horizon.step_h[step]
        broken = (violation > 0) | stores.excess_m3(volume_m3).any(axis=1)
        per_breach = self.per_missing_m3 * _BREACH_SHARE * np.ptp(self._grid_m3, axis=0).sum()
        cost = self._task.per_kw[step] * power_kw + per_breach * broken
        cost += after(np.clip(volume_m3, stores.least_m3, stores.most_m3))
        return cost.reshape(len(self._grid_m3), -1).min(axis=1)

    @cached_property
    def _lines(self) -> list[Floats]:
        """By vessel. The volume to end with is one of them, since the cost has a kink there."""
        shares = np.linspace(1e-3, 1 - 1e-3, _GRID_LINES[len(self._vessels)])
        volumes_m3 = self._stores.filled_m3(shares[:, None])
        return [
            np.union1d(volumes_m3[:, store].round(3), [self._stores.start_m3[store].round(3)])
            for store in self._vessels
        ]

    @cached_property
    def _grid_m3(self) -> Floats:
        """(points, stores)"""
        points_m3 = np.stack(np.meshgrid(*self._lines, indexing="ij"), axis=-1).reshape(-1, len(self._vessels))
        grid_m3 = np.tile(self._stores.start_m3, (len(points_m3), 1))
        grid_m3[:, self._vessels] = points_m3
        return grid_m3

    @cached_property
    def _kwh_per_m3(self) -> Floats:
        """By pool: the energy that a m³ in it usually took, from how power goes with inflows on the menus."""
        menus = [max(catalogue.menus, key=len) for catalogue in self._catalogues]
        points = [np.column_stack([menu.inflow_m3h @ self._task.pooling, menu.power_kw]) for menu in menus]
        centred = np.vstack([own - own.sum(axis=0) / max(len(own), 1) for own in points])
        return np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=1e-6)[0]
