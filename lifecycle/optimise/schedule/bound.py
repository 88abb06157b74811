"""The linear programme over the whole horizon. It outlines the schedule, and bounds its cost from below."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.floor import floor_menus
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.model import Model, Offer
from lifecycle.optimise.schedule.task import Task
from lifecycle.optimise.solvers import Answer, Deadline

# A model is not begun unless the time left allows this much for each of its variables.
_SECONDS_PER_VARIABLE = 2e-4
# For the speeds and sets of pumps that were not solved, where nothing proves what they could save.
_ALLOWANCE = 0.01

_EXACT = "every schedule in these steps that keeps the limits; it is the solver's own bound, over all sets of pumps"
_MIXED = "every schedule that keeps the limits, even one that switches pumps freely within a step"
_SAMPLED = "schedules that mix the solved modes freely within each step"
_AT_ANY_LEVEL = ", each at whichever tank levels suit it best, from empty to full"
_LESS_ALLOWANCE = f", less {100 * _ALLOWANCE:g} % for other speeds and sets of pumps"


class Bound(NamedTuple):
    value: float | None
    of: str

    def at_most(self, reached: float) -> "Bound":
        """Rounding may put a bound a hair above a value that was reached. One further above it is no bound."""
        if self.value is None or self.value > reached + 1e-5 * (1 + abs(reached)):
            return Bound(None, "nothing: none was found")
        return self._replace(value=min(self.value, reached))


class Outline(NamedTuple):
    """The best that mixing the solved modes can do. Where that is unknown, the volumes stay as they began."""

    infeasible: bool
    value: float | None
    # (steps + 1, pools)
    volume_m3: Floats
    peaks_kw: Floats


def outline_of(task: Task, catalogues: Sequence[Catalogue], solver: str, deadline: Deadline) -> Outline:
    return _relaxed(task, catalogues, [catalogue.over_all_levels for catalogue in catalogues], solver, deadline)


def no_outline(task: Task, infeasible: bool = False) -> Outline:
    window = task.whole()
    return Outline(infeasible, None, np.tile(window.end_m3, (len(window.steps) + 1, 1)), window.paid_kw)


def lower_bound(
    task: Task,
    catalogues: Sequence[Catalogue],
    outline: Outline,
    exact: Answer | None,
    solver: str,
    deadline: Deadline,
) -> Bound:
    """`exact` is the answer of a model that had every mode to choose from."""
    if exact is not None and np.isfinite(exact.bound) and (outline.value is None or exact.bound >= outline.value):
        return Bound(exact.bound, _EXACT)
    has_tanks = task.conditions.stores.tank_count > 0
    complete = [catalogue.has_every_set and not catalogue.modes.has_drives for catalogue in catalogues]
    if all(complete):
        return Bound(outline.value, _SAMPLED + _AT_ANY_LEVEL if has_tanks else _MIXED)
    if not has_tanks:
        floors = [
            catalogue.menus if whole else floor_menus(catalogue, solver, deadline)
            for catalogue, whole in zip(catalogues, complete, strict=True)
        ]
        proven = [menus for menus in floors if menus is not None]
        if (
            len(proven) == len(floors)
            and (value := _relaxed(task, catalogues, proven, solver, deadline).value) is not None
        ):
            return Bound(value, _MIXED)
    value = None if outline.value is None else outline.value - _ALLOWANCE * abs(outline.value)
    return Bound(value, _SAMPLED + _AT_ANY_LEVEL * has_tanks + _LESS_ALLOWANCE)


def _relaxed(
    task: Task, catalogues: Sequence[Catalogue], menus: Sequence[Sequence[Menu]], solver: str, deadline: Deadline
) -> Outline:
    """`menus` are by station and kind of step."""
    offer = []
    for catalogue, own in zip(catalogues, menus, strict=True):
        cases = list(zip(catalogue.kind.tolist(), (task.per_kw >= 0).tolist(), strict=True))
        corners = {(kind, thrifty): own[kind].corners(task.pooling, thrifty) for kind, thrifty in set(cases)}
        offer.append([corners[case] for case in cases])
    sizes = [len(menu) for own in offer for menu in own]
    if not all(sizes):
        return no_outline(task, infeasible=True)
    if deadline.remaining_s is not None and deadline.remaining_s + 1 < _SECONDS_PER_VARIABLE * sum(sizes):
        return no_outline(task)._replace(value=_with_endless_storage(task, offer))
    model = Model(task, task.whole(), offer, [], relaxed=True)
    answer = model.solve(solver, None)
    if not answer.optimal:
        return no_outline(task, answer.infeasible)
    return Outline(False, answer.objective, model.volume_m3, model.peaks_kw)


def _with_endless_storage(task: Task, offer: Offer) -> float:
    """A weaker bound that needs no solver: at any one price for stored water, each step takes its best mode."""
    conditions, step_h = task.conditions, task.conditions.horizon.step_h
    steps_of: dict[int, list[int]] = defaultdict(list)
    menus = {id(menu): menu for own in offer for menu in own}
    for own in offer:
        for step, menu in enumerate(own):
            steps_of[id(menu)].append(step)
    per_m3 = np.abs(task.per_kw / step_h).max() * np.append(0, np.geomspace(1e-3, 10, 120))
    values = per_m3 * (step_h @ conditions.draw_m3h).sum()
    for key, steps in steps_of.items():
        cost, gained_m3 = (
            np.outer(task.per_kw[steps], menus[key].power_kw),
            np.outer(step_h[steps], menus[key].inflow_m3h.sum(axis=1)),
        )
        values += [(cost - price * gained_m3).min(axis=1).sum() for price in per_m3]
    return float(values.max())
