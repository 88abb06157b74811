"""The Pyomo model: in every step each station runs one family of modes, at a mix of its solved speeds."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.task import Task, Window
from lifecycle.optimise.solvers import Answer, solve_model

# Menus by station, and then by step of the window.
Offer = Sequence[Sequence[Menu]]


class Model:
    """`relaxed` lets a step be shared between families, and lifts the limits on switching: a linear programme."""

    def __init__(self, task: Task, window: Window, offer: Offer, units: Sequence[Ints], relaxed: bool = False) -> None:
        import pyomo.environ as pyo

        self._task, self._window, self.offer = task, window, offer
        self._places = range(len(window.steps))
        model = self._model = pyo.ConcreteModel()
        model.share = pyo.VarList(bounds=(0, 1))
        model.runs = pyo.VarList(domain=pyo.Binary)
        model.volume = pyo.VarList()
        model.amount = pyo.VarList(domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        self._shares = [[[model.share.add() for _ in range(len(menu))] for menu in menus] for menus in offer]
        for shares in (shares for station in self._shares for shares in station):
            model.rules.add(_total(shares) == 1)
        for station, station_units in enumerate(() if relaxed else units):
            self._limit_switching(station, station_units, self._choose_families(station))
        missing = self._balance_pools()
        power = [self._mixed(place, [menus[place].power_kw for menus in offer]) for place in self._places]
        energy = sum(float(task.per_kw[step]) * kw for step, kw in zip(window.steps, power, strict=True))
        model.goal = pyo.Objective(expr=energy + self._charge_peaks(power) + missing)

    def solve(self, solver: str, time_limit_s: float | None, relative_gap: float = 0.0, **options: Any) -> Answer:
        return solve_model(self._model, solver, time_limit_s, relative_gap, **options)

    def shares(self, station: int, place: int) -> Floats:
        """Of the modes on that menu, once solved."""
        return np.array([share.value for share in self._shares[station][place]])

    @property
    def volume_m3(self) -> Floats:
        """(steps + 1, pools), once solved."""
        ends_m3 = np.array([[volume.value for volume in pool] for pool in self._volumes]).reshape(-1, len(self._places))
        return np.vstack([self._task.pooled(self._window.start_m3), ends_m3.T])

    @property
    def peaks_kw(self) -> Floats:
        """By charge, once solved."""
        peaks_kw = self._window.paid_kw.copy()
        peaks_kw[list(self._peak_rises)] += [rise.value for rise in self._peak_rises.values()]
        return peaks_kw

    def _mixed(self, place: int, values: Sequence[Floats]) -> Any:
        """The sum over stations of a quantity that is given for each mode."""
        shares = [share for station in self._shares for share in station[place]]
        return _total(shares, np.concatenate(values))

    def _choose_families(self, station: int) -> list[list[Any]]:
        """By step and family: whether it is the one that runs."""
        model, chosen = self._model, []
        for menu, shares in zip(self.offer[station], self._shares[station], strict=True):
            chosen.append([model.runs.add() for _ in range(menu.family_count)])
            for family, runs in enumerate(chosen[-1]):
                model.rules.add(_total([shares[mode] for mode in np.flatnonzero(menu.family == family)]) == runs)
        return chosen

    def _limit_switching(self, station: int, units: Ints, chosen: list[list[Any]]) -> None:
        model = self._model
        members = [menu.speeds[np.unique(menu.family, return_index=True)[1]] > 0 for menu in self.offer[station]]
        for column in np.flatnonzero(self._task.switching.is_limited[units]):
            on = [model.runs.add() for _ in self._places]
            for place in self._places:
                model.rules.add(on[place] == _total(chosen[place], members[place][:, column]))
            self._limit_pump(units[column], on)

    def _limit_pump(self, unit: int, on: list[Any]) -> None:
        """Starts a day, and least run and rest in the tight form of Rajan and Takriti."""
        rules, switching, past = self._model.rules, self._task.switching, self._window.past
        was_on, count = int(past.on[0, unit]), len(on)
        starts = [self._model.amount.add() for _ in on]

        def on_at(place: int) -> Any:
            return on[place % count] if place >= 0 or switching.repeats else was_on

        def starts_within(steps: int, last: int) -> Any:
            return _total([starts[place] for place in range(last, last - steps, -1) if place >= 0 or switching.repeats])

        run_steps, rest_steps = (min(int(steps[unit]), count) for steps in (switching.run_steps, switching.rest_steps))
        for place in self._places:
            rules.add(starts[place] >= on[place] - on_at(place - 1))
            rules.add(starts_within(run_steps, place) <= on[place])
            rules.add(starts_within(rest_steps, place) <= 1 - on_at(place - rest_steps))
            if place < past.hold[0, unit]:
                rules.add(on[place] == was_on)
        day, first = switching.day[self._window.steps], self._window.steps.start
        for today in np.unique(day) if np.isfinite(switching.max_starts[unit]) else ():
            used = past.starts_today[0, unit] if first and switching.day[first - 1] == today else 0
            rules.add(
                _total([starts[place] for place in np.flatnonzero(day == today)]) <= switching.max_starts[unit] - used
            )

    def _balance_pools(self) -> Any:
        """Returns the cost of ending a window with less than was planned."""
        task, window, model = self._task, self._window, self._model
        conditions, stores, missing = task.conditions, task.conditions.stores, 0.0
        least_m3, most_m3, start_m3 = map(task.pooled, (stores.least_m3, stores.most_m3, window.start_m3))
        self._volumes = []
        for pool, members in enumerate(task.pooling.T):
            volumes, before = [model.volume.add() for _ in self._places], float(start_m3[pool])
            for place, (step, volume) in enumerate(zip(window.steps, volumes, strict=True)):
                volume.bounds = tuple(float(m3[pool]) if np.isfinite(m3[pool]) else None for m3 in (least_m3, most_m3))
                step_h = conditions.horizon.step_h[step]
                gained = self._mixed(place, [menus[place].inflow_m3h @ members * step_h for menus in self.offer])
                reached = before + gained - float(conditions.draw_m3h[step] @ members * step_h)
                model.rules.add(volume <= reached if stores.spills @ members else volume == reached)
                before = volume
            if window.per_missing_m3 is not None:
                short = model.amount.add()
                before, missing = before + short, missing + window.per_missing_m3 * short
            model.rules.add(before >= float(window.end_m3[pool]))
            self._volumes.append(volumes)
        return missing

    def _charge_peaks(self, power: list[Any]) -> Any:
        """Returns the cost of raising the peaks above what is paid for already."""
        model, cost = self._model, 0.0
        self._peak_rises: dict[int, Any] = {}
        for charge, counted in enumerate(self._task.is_charged[self._window.steps].T):
            if not counted.any():
                continue
            rise = self._peak_rises[charge] = model.amount.add()
            for place in np.flatnonzero(counted):
                model.rules.add(power[place] <= float(self._window.paid_kw[charge]) + rise)
            cost += float(self._task.per_peak_kw[charge]) * rise
        return cost


def _total(variables: list[Any], weights: Iterable[float] | None = None) -> Any:
    """A weighted sum, built without Pyomo's slow operator overloading."""
    from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

    if weights is None:
        return LinearExpression(list(variables))
    terms = zip(map(float, weights), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if abs(term[0]) > 1e-9])
