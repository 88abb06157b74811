"""A forward dynamic programme on the real simulation, for what the linear model cannot see.

Each path is the start of a schedule, run exactly. Every step extends all paths by all candidate modes, and of
those that end with much the same volumes only the cheapest goes on. Twin pumps give one path several rotas,
which differ only in their starts and are not solved twice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.optimise.schedule.candidates import first_twins
from lifecycle.optimise.schedule.task import Task, Window
from lifecycle.optimise.schedule.worth import CostToGo
from lifecycle.simulate.extended.run import Breach, low_end, step_breach
from lifecycle.simulate.extended.stepping import Stepped, Stepper
from lifecycle.simulate.extended.stores import TOLERANCE_M3
from lifecycle.simulate.extended.switching import Past

_ROTAS_PER_PATH = 6
_MIXER = np.random.default_rng(0).integers(1, 2**62, 4096)


class Found(NamedTuple):
    """(steps, pumps) speeds that keep every limit, their objective, and (steps + 1, stores) volumes."""

    speeds: Floats
    value: float
    volume_m3: Floats


class Guide(NamedTuple):
    """What steers a search."""

    # For a step of the window: the (modes, pumps) speeds to try.
    candidates: Callable[[int], Floats]
    # How many paths times modes the next step may run.
    effort: Callable[[], int]
    cost_to_go: CostToGo
    # How far that estimate is trusted: the paths that it picks from, as a multiple of those that go on.
    trust: int
    # By charge: the peak that any schedule is expected to reach.
    expected_kw: Floats
    # A schedule that is never dropped, with its mode the first of each step's candidates, and how near to stay.
    around: Found | None = None
    within_m3: float = np.inf


class _Paths(NamedTuple):
    volume_m3: Floats
    cost: Floats
    peak_kw: Floats
    link_flow_m3h: Floats

    def take(self, rows: Values) -> "_Paths":
        return _Paths(*(array[rows] for array in self))


class _Rotas(NamedTuple):
    """Which pumps make up a path: its number, the rota one step before, and the candidate that extended it."""

    path: Ints
    parent: Ints
    mode: Ints
    past: Past

    def take(self, rows: Values) -> "_Rotas":
        return _Rotas(self.path[rows], self.parent[rows], self.mode[rows], self.past.take(rows))


def search(task: Task, stepper: Stepper, window: Window, guide: Guide) -> Found | Breach:
    """The best schedule found for the window, or the limit at which the last path ended."""
    paths = _Paths(window.start_m3[None], np.zeros(1), window.paid_kw[None], np.zeros((1, 0)))
    first = np.zeros(1, dtype=int)
    rotas, history = _Rotas(first, first, first, window.past), []
    modes = guide.candidates(0)
    for place, step in enumerate(window.steps):
        extended = _extend(task, stepper, step, paths, rotas, modes)
        if isinstance(extended, Breach):
            return extended
        paths, rotas, kind = extended
        upcoming = guide.candidates(place + 1) if step < window.steps[-1] else modes
        if step < window.steps[-1]:
            width = max(guide.effort() // len(upcoming), 4)
            paths, rotas = _thinned(task, guide, place, paths, rotas, kind, width)
        history.append((modes, rotas.parent, rotas.mode, paths.volume_m3[rotas.path]))
        modes = upcoming
    value = _final_value(task, window, paths)[rotas.path]
    if np.isinf(value.min()):
        short_m3 = np.maximum(task.conditions.stores.end_m3 - paths.volume_m3, 0).sum(axis=1)
        breach = low_end(task.conditions, paths.volume_m3[short_m3.argmin()])
        assert breach is not None
        return breach
    # Of schedules that cost the same, the one with the fewest starts.
    rota = int(np.lexsort([rotas.past.starts_today.sum(axis=1), value.round(9)])[0])
    best, speeds, volumes_m3 = float(value[rota]), [], []
    for modes, parent, mode, volume_m3 in reversed(history):
        speeds.append(modes[mode[rota]])
        volumes_m3.append(volume_m3[rota])
        rota = parent[rota]
    return Found(np.array(speeds[::-1]), best, np.array([window.start_m3, *volumes_m3[::-1]]))


def _extend(
    task: Task, stepper: Stepper, step: int, paths: _Paths, rotas: _Rotas, modes: Floats
) -> tuple[_Paths, _Rotas, Ints] | Breach:
    """Every path and mode that keeps the limits, and each new path's mode. Rota 0 stays 0 while it lasts."""
    conditions, stores = task.conditions, task.conditions.stores
    twin = first_twins(conditions, step, modes)
    parent, mode = np.divmod(np.arange(len(rotas.path) * len(modes)), len(modes))
    past, allowed = task.switching.advance(rotas.past.take(parent), step, modes[mode] > 0)
    if not allowed.any():
        return Breach(float(conditions.horizon.edges_h[step]), "no pump may be switched as it would have to be.")
    pairs, path = np.unique((rotas.path[parent] * len(modes) + twin[mode])[allowed], return_inverse=True)
    rotas = _Rotas(path, parent[allowed], mode[allowed], past.take(allowed))
    origin, kind = np.divmod(pairs, len(modes))
    paths = paths.take(origin)
    stepped = stepper.run(step, modes, paths.volume_m3, kind, paths.link_flow_m3h if paths.link_flow_m3h.size else None)
    excess_m3 = np.abs(stores.excess_m3(stepped.volume_m3)).sum(axis=1)
    sound = (stepped.violation == 0) & (excess_m3 == 0)
    if not sound.any():
        nearest = np.lexsort([excess_m3, stepped.violation])[0]
        breach = step_breach(conditions, step, modes[kind[nearest]], paths.volume_m3[nearest])
        return breach or Breach(float(conditions.horizon.edges_h[step]), "no mode keeps every limit.")
    return (*_kept(_after(task, step, paths, stepped), rotas, sound), kind[sound])


def _after(task: Task, step: int, paths: _Paths, stepped: Stepped) -> _Paths:
    power_kw = stepped.power_kw.sum(axis=1)
    return _Paths(
        task.conditions.stores.kept_m3(stepped.volume_m3),
        paths.cost + (stepped.energy_cost if task.by_cost else power_kw * task.per_kw[step]),
        np.maximum(paths.peak_kw, power_kw[:, None] * task.is_charged[step]),
        stepped.link_flow_m3h,
    )


def _kept(paths: _Paths, rotas: _Rotas, keep: Flags) -> tuple[_Paths, _Rotas]:
    rotas = rotas.take(keep[rotas.path])
    return paths.take(keep), rotas._replace(path=np.cumsum(keep)[rotas.path] - 1)


def _thinned(
    task: Task, guide: Guide, place: int, paths: _Paths, rotas: _Rotas, kind: Ints, width: int
) -> tuple[_Paths, _Rotas]:
    """About `width` paths, spread over the volumes, each with its best rotas."""
    switching = task.switching
    starts = switching.starts_due(rotas.past) * np.isfinite(switching.max_starts)
    if len(paths.cost) > width:
        score = paths.cost + np.maximum(paths.peak_kw, guide.expected_kw) @ task.per_peak_kw
        score += guide.cost_to_go(place, paths.volume_m3)
        if guide.around is not None:
            strays = (
                np.abs(paths.volume_m3 - guide.around.volume_m3[place + 1]).max(axis=1, initial=0) > guide.within_m3
            )
            score[strays] = np.inf
        first_rota = np.lexsort([starts.sum(axis=1), rotas.path])
        first_rota = first_rota[np.diff(rotas.path[first_rota], prepend=-1) > 0]
        standing = np.zeros((len(kind), 1), dtype=int)
        if switching.is_limited.any():
            past = rotas.past.take(first_rota)
            standing = np.column_stack([past.on.sum(axis=1), past.first_on.sum(axis=1), past.hold.sum(axis=1)])
        used = starts[first_rota].sum(axis=1)
        rows = _unbeaten(paths.volume_m3, score, _hashed(standing), used, guide.trust * width)
        keep = np.zeros(len(score), dtype=bool)
        keep[rows[_leaders(_hashed(np.column_stack([standing, used])[rows]), width)]] = True
        # The extremes decide whether there is any schedule at all.
        keep[[0, *paths.volume_m3.argmax(axis=0), paths.volume_m3.sum(axis=1).argmax()]] = True
        starts = starts[keep[rotas.path]]
        paths, rotas = _kept(paths, rotas, keep)
    return paths, rotas.take(_best_rotas(task, rotas, starts))


def _unbeaten(volume_m3: Floats, score: Floats, standing: Ints, starts: Ints, width: int) -> Ints:
    """By score: the paths unbeaten in their cells, on the finest grid of volumes that leaves about `width`."""
    rows = np.flatnonzero(np.isfinite(score))
    rows = rows[np.lexsort([starts[rows], score[rows]])]
    offset_m3 = volume_m3[rows] - volume_m3[rows].min(axis=0, initial=np.inf)

    def unbeaten(cell_m3: float) -> Ints:
        """A path is beaten by a cheaper one of the same cell and standing that has used no more starts."""
        cell = _hashed((offset_m3 / cell_m3).astype(int)) * 3 + standing[rows]
        order = np.argsort(cell, kind="stable")
        rank = starts[rows][order] - np.cumsum(np.diff(cell[order], prepend=0) != 0) * (starts.max() + 1)
        return np.sort(order[np.diff(np.minimum.accumulate(rank), prepend=np.inf) < 0])

    coarse = np.log(offset_m3.max(initial=0) + 1)
    fine = coarse - np.log(100 * width)
    for _ in range(min(width.bit_length(), 9)):
        middle = (coarse + fine) / 2
        coarse, fine = (middle, fine) if len(unbeaten(np.exp(middle))) <= width else (coarse, middle)
    return rows[unbeaten(np.exp(coarse))]


def _leaders(group: Ints, count: int) -> Ints:
    """Of rows in order of merit: the best overall, and as many that are the best of their groups."""
    order = np.argsort(group, kind="stable")
    place_in_group = np.empty(len(group), dtype=int)
    place_in_group[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    place_in_group[: count // 2] = -1
    return np.argsort(place_in_group, kind="stable")[:count]


def _best_rotas(task: Task, rotas: _Rotas, starts: Ints) -> Ints:
    """For each path, those with the fewest and most even starts, but none that merely swaps two pumps."""
    past, switching, limited = rotas.past, task.switching, task.switching.is_limited
    limits = np.minimum(switching.max_starts, 1e6).astype(int), switching.run_steps, switching.rest_steps
    standing = np.broadcast_arrays(past.hold, past.first_steps, starts, past.on, past.first_on, *limits)
    code = _hashed(np.stack(standing, axis=-1))
    marks = np.column_stack([rotas.path, np.sort(code[:, limited]) >> 16])
    order = np.lexsort([(starts**2).sum(axis=1), past.starts_today.sum(axis=1) * ~limited.any(), rotas.path])
    order = order[np.sort(np.unique(_hashed(marks[order]), return_index=True)[1])]
    place_in_path = np.arange(len(order)) - np.searchsorted(rotas.path[order], rotas.path[order])
    return np.union1d(order[place_in_path < _ROTAS_PER_PATH], [0])


def _hashed(rows: Ints) -> Ints:
    """One number for each row; different rows all but never share one."""
    return rows @ np.resize(_MIXER, rows.shape[-1])


def _final_value(task: Task, window: Window, paths: _Paths) -> Floats:
    """By path; inf where it ends the horizon with too little water."""
    value = paths.cost + (paths.peak_kw - window.paid_kw) @ task.per_peak_kw
    if window.per_missing_m3 is None:
        return np.where((paths.volume_m3 >= task.conditions.stores.end_m3 - TOLERANCE_M3).all(axis=1), value, np.inf)
    return value + window.per_missing_m3 * np.maximum(window.end_m3 - task.pooled(paths.volume_m3), 0).sum(axis=1)
