"""Which sets of a station's pumps are worth solving: all where that is affordable, and else the efficient ones."""

from itertools import product

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import solve_states
from lifecycle.optimise.modes.neighbourhood import all_sets
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.modes import Modes
from lifecycle.optimise.schedule.stations import lift_of_pump
from lifecycle.optimise.solvers import Deadline

_SEARCH_ROUNDS = 4
_SEARCH_POINTS = 5
_SAMPLED_STEPS = 3
_MOST_RUNGS = 24
_EXPANDED_SETS = 14
_CHANGED_PUMPS = 3


def pump_sets(modes: Modes, steps: Ints, volume_m3: Floats, most: int, deadline: Deadline) -> Flags:
    """About `most` sets for those steps, or fewer. None running is always one of them."""
    available = modes.network.available
    if available.sum() <= np.log2(most):
        return all_sets(available, first=0)
    by_demand = steps[modes.state(steps, volume_m3).demand_m3h.sum(axis=1).argsort(kind="stable")]
    sampled = by_demand[np.unique(np.linspace(0, len(steps) - 1, _SAMPLED_STEPS).astype(int))]
    rungs = _rungs(modes, sampled[-1], volume_m3)
    menus = [_search(modes, step, volume_m3, rungs, deadline) for step in sampled]
    found = [menu.of_families(menu.best_families(most // len(menus))).speeds > 0 for menu in menus]
    return np.unique(np.vstack([rungs, *found]), axis=0)


def _search(modes: Modes, step: int, volume_m3: Floats, sets: Flags, deadline: Deadline) -> Menu:
    """Solve the sets, then their neighbours where they do well, and so on."""
    menus: list[Menu] = []
    tried: set[bytes] = set()
    for _ in range(_SEARCH_ROUNDS):
        fresh = {key: on for on in sets if (key := on.tobytes()) not in tried}
        if not fresh or (menus and deadline.passed):
            break
        tried.update(fresh)
        same = np.zeros(len(fresh), dtype=int)
        menus += modes.menus(same + step, np.array(list(fresh.values())), volume_m3, _SEARCH_POINTS, same)
        menu = Menu.join(menus)
        sets = _neighbours(modes, step, volume_m3, menu.speeds[menu.spread(_EXPANDED_SETS)])
    return menu


def _rungs(modes: Modes, step: int, volume_m3: Floats) -> Flags:
    """The cheapest pump of each lift, the two cheapest, and so on, in all combinations of the lifts."""
    network, lift = modes.network, lift_of_pump(modes.tuner.zones)
    at_rest = np.zeros((1, network.unit_count)) if len(modes.lifts) else network.max_speed[None]
    order = _by_merit(modes, step, volume_m3, at_rest)[0]
    ladders = []
    for number in np.unique(lift):
        units = order[lift[order] == number]
        rungs = max(int(_MOST_RUNGS ** (1 / (lift.max() + 1))), 2)
        # Finer at the foot, where one pump more is a large step.
        counts = np.unique(
            [0, *np.rint(np.geomspace(1, len(units) + 1, rungs) - 1), *np.linspace(0, len(units), rungs)]
        )
        ladders.append([np.isin(np.arange(len(lift)), units[: int(count)]) for count in counts])
    return np.unique([np.any(choice, axis=0) for choice in product(*ladders)], axis=0)


def _neighbours(modes: Modes, step: int, volume_m3: Floats, speeds: Floats) -> Flags:
    """Start the cheapest pumps that stand, stop the dearest that run, or both; or take the cheapest afresh."""
    sets = []
    for on, order in zip(speeds > 0, _by_merit(modes, step, volume_m3, speeds), strict=True):
        starts, stops = order[~on[order]][:_CHANGED_PUMPS], order[on[order]][::-1][:_CHANGED_PUMPS]
        changes = [*([unit] for unit in (*starts, *stops)), *product(starts[:2], stops[:2])]
        sets += [on ^ np.isin(np.arange(len(on)), change) for change in changes]
        sets.append(np.isin(np.arange(len(on)), order[: on.sum()]))
    return np.array(sets, dtype=bool).reshape(-1, speeds.shape[1])


def _by_merit(modes: Modes, step: int, volume_m3: Floats, speeds: Floats) -> Ints:
    """(modes, available pumps), the cheapest first, as things stand in each mode."""
    network = modes.network
    if not len(speeds):
        return np.zeros((0, network.available.sum()), dtype=int)
    state = modes.state(np.full(len(speeds), step), volume_m3)
    solution = solve_states(network, speeds, state)
    mean = solution.power_kw.sum(axis=1) / np.maximum(solution.flow_m3h.sum(axis=1), 1e-3)
    unit_cost = modes.offers(state, solution, 1.5 * mean[:, None] + 0 * speeds).unit_cost
    order = np.lexsort([np.broadcast_to(network.id_rank, unit_cost.shape), unit_cost])
    return order[network.available[order]].reshape(len(speeds), -1)
