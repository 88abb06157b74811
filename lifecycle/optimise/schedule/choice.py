"""Choosing a window's pumps and speeds with the Pyomo model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.model import Model
from lifecycle.optimise.schedule.task import Task, Window
from lifecycle.optimise.solvers import Answer

_FINE_POINTS = 33
_FINE_POINTS_WITH_TANKS = 17
_USED_SHARE = 1e-7
# A window with more steps than this gets fewer nodes, since each takes longer.
_STEPS_OF_A_DAY = 36


class Effort(NamedTuple):
    """When the solver stops. A count of nodes, unlike a time, gives the same schedule on every machine."""

    relative_gap: float
    nodes: int


class Choice(NamedTuple):
    answer: Answer
    # (steps, pumps), or None where the model has no solution.
    speeds: Floats | None


def choose(
    task: Task, catalogues: Sequence[Catalogue], window: Window, solver: str, effort: Effort, time_limit_s: float | None
) -> Choice:
    """First which pumps run; then, with those fixed, their speeds on finer curves at the levels that result."""
    offer = [[catalogue.shortlist(step) for step in window.steps] for catalogue in catalogues]
    if not all(len(menu) for menus in offer for menu in menus):
        return Choice(Answer(False, False, True, np.inf, np.inf), None)
    model = Model(task, window, offer, [catalogue.units for catalogue in catalogues])
    # Negative prices can bring the cost near 0, where no relative gap is ever reached.
    usual_cost = np.abs(task.per_kw[window.steps]).sum() * sum(menus[0].power_kw.mean() for menus in offer) / 4
    nodes = max(effort.nodes * _STEPS_OF_A_DAY**2 // max(len(window.steps), _STEPS_OF_A_DAY) ** 2, 1)
    gap = effort.relative_gap
    answer = model.solve(solver, time_limit_s, gap, mip_max_nodes=nodes, mip_abs_gap=float(gap * usual_cost))
    if not answer.found:
        return Choice(answer, None)
    if any(catalogue.modes.has_drives for catalogue in catalogues):
        model = _refined(task, catalogues, window, model, solver)
    speeds = np.zeros((len(window.steps), task.conditions.network.unit_count))
    for station, catalogue in enumerate(catalogues):
        speeds[:, catalogue.units] = _speeds(task, catalogue, window, model, station)
    return Choice(answer, speeds)


def _volumes_m3(task: Task, model: Model) -> Floats:
    """(steps, stores) at the start of each step, with the tanks of a pool equally full."""
    stores = task.conditions.stores
    least_m3, most_m3 = task.pooled(stores.filled_m3(0.0)), task.pooled(stores.filled_m3(1.0))
    fill = (model.volume_m3[:-1] - least_m3) / np.maximum(most_m3 - least_m3, 1e-9)
    return stores.filled_m3(np.clip(fill @ task.pooling.T, 1e-3, 1 - 1e-3))


def _refined(task: Task, catalogues: Sequence[Catalogue], window: Window, model: Model, solver: str) -> Model:
    offer = []
    for station, catalogue in enumerate(catalogues):
        coarse = [
            menu.of_families(menu.family[model.shares(station, place).argmax()])
            for place, menu in enumerate(model.offer[station])
        ]
        on = np.array([menu.speeds[0] > 0 for menu in coarse])
        volume_m3, steps = _volumes_m3(task, model), np.array(window.steps)
        marks = np.column_stack([catalogue.kind[steps], on, volume_m3[:, catalogue.tanks]])
        firsts, menu_of_place = np.unique(marks, axis=0, return_index=True, return_inverse=True)[1:]
        points = _FINE_POINTS_WITH_TANKS if catalogue.tanks.size else _FINE_POINTS
        fine = catalogue.modes.menus(steps[firsts], on[firsts], volume_m3[firsts], points, np.arange(len(firsts)))
        offer.append(
            [fine[number] if len(fine[number]) else menu for number, menu in zip(menu_of_place, coarse, strict=True)]
        )
    finer = Model(task, window, offer, [], relaxed=True)
    return finer if finer.solve(solver, None).found else model


def _speeds(task: Task, catalogue: Catalogue, window: Window, model: Model, station: int) -> Floats:
    """(steps, the station's pumps): one setting for each step that lifts what the model's mix does."""
    mixes = [_mix(menu, model.shares(station, place)) for place, menu in enumerate(model.offer[station])]
    speeds, wanted_m3h, is_mixed = map(np.array, zip(*mixes, strict=True))
    if is_mixed.any() and len(catalogue.modes.lifts):
        steps, volume_m3 = np.array(window.steps)[is_mixed], _volumes_m3(task, model)[is_mixed]
        speeds[is_mixed] = catalogue.modes.trimmed(steps, speeds[is_mixed], volume_m3, wanted_m3h[is_mixed])
    return speeds


def _mix(menu: Menu, shares: Floats) -> tuple[Floats, Floats, bool]:
    """Speeds near the mix, its flows, and whether it is a mix at all."""
    heaviest = shares.argmax()
    members = menu.family == menu.family[heaviest]
    menu, shares = menu.take(members), shares[members] / shares[members].sum()
    wanted_m3h = shares @ menu.lifted_m3h
    if shares.max() > 1 - _USED_SHARE:
        return menu.speeds[shares.argmax()], wanted_m3h, False
    if len(wanted_m3h) != 1:
        return shares @ menu.speeds, wanted_m3h, True
    order = menu.lifted_m3h[:, 0].argsort()
    along = [np.interp(wanted_m3h[0], menu.lifted_m3h[order, 0], speed) for speed in menu.speeds[order].T]
    return np.array(along), wanted_m3h, True
