"""The modes that a search tries in a step, as (modes, pumps) speeds of the whole network."""

from collections.abc import Sequence
from itertools import product
from math import prod

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.optimise.schedule.catalogue import Catalogue
from lifecycle.simulate.extended import Conditions
from lifecycle.simulate.extended.stepping import run_step

_NEIGHBOURS = 3


def covers_all(catalogues: Sequence[Catalogue], most: int) -> bool:
    """Whether `most` candidates are all that there are."""
    few = prod(len(catalogue.sets) for catalogue in catalogues) <= most
    return few and all(catalogue.has_every_set and not catalogue.modes.has_drives for catalogue in catalogues)


def spread(catalogues: Sequence[Catalogue], step: int, most: int) -> Floats:
    """About `most` combinations of the stations' modes, over their whole ranges."""
    if covers_all(catalogues, most):
        options = [catalogue.modes.network.max_speed * catalogue.sets for catalogue in catalogues]
    else:
        options = [_own_spread(catalogue, step, int(most ** (1 / len(catalogues)))) for catalogue in catalogues]
    if prod(map(len, options)) <= 4 * most:
        rows = [np.concatenate(choice) for choice in product(*options)]
    else:
        # Too many stations to combine: they go up and down together.
        shares = np.linspace(0, 1, most)
        rows = [np.concatenate([own[round(share * (len(own) - 1))] for own in options]) for share in shares]
    return _distinct(np.array(rows)[:, np.argsort(np.concatenate([catalogue.units for catalogue in catalogues]))])


def near(catalogues: Sequence[Catalogue], step: int, speeds: Floats, place: int, nudge: float, most: int) -> Floats:
    """Row `place` of a schedule, first; then the rows beside it, and changes to one station at a time."""
    rows = [speeds[place], speeds[max(place - 1, 0)], speeds[min(place + 1, len(speeds) - 1)]]
    if covers_all(catalogues, most):
        return _distinct(np.array([rows[0], *spread(catalogues, step, most)]))
    count = max(most // (2 * len(catalogues)) - 2, _NEIGHBOURS)
    for catalogue in catalogues:
        for own in (
            *_changes(catalogue, step, speeds[place, catalogue.units], nudge, count),
            *(row[catalogue.units] for row in rows[1:3]),
        ):
            rows.append(speeds[place].copy())
            rows[-1][catalogue.units] = own
    return _distinct(np.array(rows))


def first_twins(conditions: Conditions, step: int, modes: Floats) -> Ints:
    """For each mode, the first one that the stores and the meter cannot tell from it."""
    if not conditions.stores.tank_count or len(modes) == 1:
        return np.arange(len(modes))
    held = run_step(conditions, step, modes, conditions.stores.half_full_m3, hold_levels=True)
    marks = np.column_stack([held.inflow_m3h, np.sort(held.power_kw), held.violation])
    alike = np.abs(marks[:, None] - marks).max(axis=2) < 1e-5
    # A pump that stands still against the head says nothing of what it does at other levels.
    alike &= ((modes > 0) == (held.flow_m3h > 0)).all(axis=1)
    return (alike | np.eye(len(modes), dtype=bool)).argmax(axis=1)


def _own_spread(catalogue: Catalogue, step: int, count: int) -> Floats:
    """By rising speeds. Rest and flat out are always tried, since other levels may allow them."""
    menu, network = catalogue.shortlist(step), catalogue.modes.network
    ends = np.outer([0, 1], network.available * network.max_speed)
    speeds = _distinct(np.vstack([ends, menu.speeds[menu.spread(max(count, 1))]]))
    return speeds[speeds.sum(axis=1).argsort(kind="stable")]


def _changes(catalogue: Catalogue, step: int, speeds: Floats, nudge: float, count: int) -> Floats:
    """The drives a little faster and slower, and the thrifty modes of the next smaller and larger flows."""
    network, menu = catalogue.modes.network, catalogue.menus[catalogue.kind[step]]
    nudged = np.clip(speeds + nudge * np.array([[-3], [-1], [1], [3]]), network.min_speed, network.max_speed)
    if not len(menu):
        return nudged * (speeds > 0)
    flow_m3h = menu.lifted_m3h.sum(axis=1)
    now_m3h = flow_m3h[np.abs(menu.speeds - speeds).sum(axis=1).argmin()]
    thrifty = menu.spread(8 * count)
    thrifty = thrifty[flow_m3h[thrifty].argsort(kind="stable")]
    here = int(np.searchsorted(flow_m3h[thrifty], now_m3h))
    return np.vstack([nudged * (speeds > 0), menu.speeds[thrifty[max(here - count, 0) : here + count + 1]], 0 * speeds])


def _distinct(rows: Floats) -> Floats:
    """In the order of their first appearance."""
    return np.array(list({row.tobytes(): row for row in rows + 0.0}.values()))
