"""Every operating point that a pump could have in one state of the field, as a cloud that encloses them."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import Network, Solution, State
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.zones import Zones
from lifecycle.optimise.bound.lifts import LEVELS, lift_range_m
from lifecycle.physics.aquifer import dry_beyond_m

_FINE_LEVELS = np.linspace(0, 1, 1025)
_DRIVE_GRID = (200, 140)
_FIXED_GRID = (3000, 1)
# Covers the solver's and the limits' own tolerances.
_SLACK = 1e-4


class Cloud(NamedTuple):
    """The corners of all grid cells that may hold an allowed operating point of a pump."""

    flow_m3h: Floats
    power_kw: Floats
    # Flow times the head that is left for the pipes and for the neighbours' drawdown, in m·m³/h.
    work: Floats
    # How far power and work can stray, inside a cell, from what its corners span.
    power_error_kw: float
    work_error: float


def clouds(network: Network, zones: Zones, state: State, solved: Solution) -> list[Cloud]:
    """By pump; the cloud of one that cannot run is empty. `solved` is any solution in this state."""
    pumps, model = network.pumps, state.model[0]
    most_m3h = np.minimum(pumps.max_flow_m3h, pumps.runout_m3h)[model] * network.max_speed * network.available
    # The first, coarse round only finds each pump's largest flow, which narrows the lifts of all the others.
    for coarseness in (4, 1):
        most_m3h = most_m3h * (1 + _SLACK)
        lifts_m = lift_range_m(network, zones, state, most_m3h, solved)
        own = _OwnHeads(network, state, most_m3h)
        found = [_cloud(network, state, unit, own, lifts_m[:, unit], coarseness) for unit in range(len(model))]
        most_m3h = np.minimum(most_m3h, [cloud.flow_m3h.max(initial=0) for cloud in found])
    return found


class _OwnHeads:
    """(pumps, fine levels): the head that a pump spends on its own well and riser."""

    def __init__(self, network: Network, state: State, most_m3h: Floats) -> None:
        wells, count = network.wells, network.wells.count
        equations = Equations(network, np.ones((1, network.unit_count)), state)
        self.flow_m3h = np.outer(most_m3h, _FINE_LEVELS)
        link_m3h = np.zeros((network.link_count, len(_FINE_LEVELS)))
        link_m3h[: network.unit_count] = self.flow_m3h
        riser_m = network.conduits.loss(link_m3h, equations.roughness, equations.resistance_factor)[0]
        aquifer = (equations.well_resistance, equations.remembered_m, link_m3h[:count])
        alone = wells.drawdown(0 * link_m3h[:count], *aquifer)
        crowded = wells.drawdown(most_m3h[:count, None] + 0 * link_m3h[:count], *aquifer)
        self.alone_m = riser_m[: network.unit_count]
        self.alone_m[:count] += alone.total_m - equations.water_level_m
        self.crowded_m = self.alone_m.copy()
        self.crowded_m[:count] += crowded.total_m - alone.total_m
        self.too_deep = np.zeros(self.flow_m3h.shape, dtype=bool)
        deepest_m = wells.deepest_drawdown_m(state.level_drop_m).T + _SLACK
        self.too_deep[:count] = (alone.total_m > deepest_m) | (
            alone.confined_m > dry_beyond_m(wells.thickness_m)[:, None]
        )


def _cloud(network: Network, state: State, unit: int, own: _OwnHeads, lifts_m: Floats, coarseness: int) -> Cloud:
    pumps, model, most_m3h = network.pumps, state.model[0, [unit]], own.flow_m3h[unit, -1]
    if not most_m3h:
        return Cloud(np.zeros(0), np.zeros(0), np.zeros(0), 0.0, 0.0)
    adjustable = network.max_speed[unit] > network.min_speed[unit]
    flows, speeds = (-(-cells // coarseness) + 1 for cells in (_DRIVE_GRID if adjustable else _FIXED_GRID))
    least_m3h = max(pumps.min_flow_m3h[model[0]], pumps.hump_flow_m3h[model[0]]) * (1 - _SLACK)
    highest_m3h = min(pumps.max_flow_m3h[model[0]], pumps.runout_m3h[model[0]]) * (1 + _SLACK)
    speed = np.linspace(network.min_speed[unit], network.max_speed[unit], speeds)
    flow_m3h = np.linspace(least_m3h, max(highest_m3h, least_m3h), flows)[:, None] * speed
    duty = pumps.duty(model, flow_m3h, speed, state.wear[0, unit])

    # Every head that is asked of the pump rises with its flow, so a cell is judged by its extreme corners.
    low_share, high_share = flow_m3h[:-1, :-1] / most_m3h, np.minimum(flow_m3h[1:, 1:] / most_m3h, 1)
    below = _level(low_share, _FINE_LEVELS, np.floor)
    asked_least_m = own.alone_m[unit, below] + lifts_m[0, _level(low_share, LEVELS, np.floor)]
    asked_most_m = own.crowded_m[unit, _level(high_share, _FINE_LEVELS, np.ceil)]
    asked_most_m += lifts_m[1, _level(high_share, LEVELS, np.ceil)]
    corners_m = np.array([duty.head_m[rows, columns] for rows, columns in _CORNERS])
    cells = (corners_m.max(axis=0) + _SLACK >= asked_least_m) & (corners_m.min(axis=0) - _SLACK <= asked_most_m)
    cells &= (low_share <= 1) & ~own.too_deep[unit, below]
    kept = np.zeros(flow_m3h.shape, dtype=bool)
    for rows, columns in _CORNERS:
        kept[rows, columns] |= cells

    power_kw = duty.power_kw / network.drive_efficiency[unit]
    work = flow_m3h * (duty.head_m - np.interp(flow_m3h, own.flow_m3h[unit], own.alone_m[unit]))
    own_error = most_m3h * np.abs(np.diff(own.alone_m[unit], 2))[~own.too_deep[unit, :-2]].max(initial=0)
    return Cloud(flow_m3h[kept], power_kw[kept], work[kept], _bulge(power_kw, kept), _bulge(work, kept) + own_error)


_CORNERS = [
    (rows, columns) for rows in (slice(None, -1), slice(1, None)) for columns in (slice(None, -1), slice(1, None))
]


def _level(share: Floats, levels: Floats, rounding: np.ufunc) -> Ints:
    return np.minimum(rounding(share * (len(levels) - 1)).astype(int), len(levels) - 1)


def _bulge(values: Floats, kept: np.ndarray) -> float:
    """A smooth function strays from its chord by an eighth of the second difference, and a kink by half."""
    along_flow = np.abs(np.diff(values, 2, axis=0))[kept[1:-1]].max(initial=0)
    along_speed = np.abs(np.diff(values, 2, axis=1))[kept[:, 1:-1]].max(initial=0)
    return float(along_flow + along_speed) / 2
