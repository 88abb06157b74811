"""Tanks at their limits: when they get there, and when that counts against a schedule."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Solution, State
from lifecycle.hydraulics.equations import TANK_TOLERANCE_M
from lifecycle.physics.constants import SECONDS_PER_HOUR
from lifecycle.simulate.extended.conditions import Conditions

_SECOND_H = 1 / SECONDS_PER_HOUR
# A tank that would fill this soon has no room for the flow. EPANET lets such a tank overflow unnoticed.
_BRIMMING_H = 10 * _SECOND_H


class TankFaults(NamedTuple):
    """(states, tanks)"""

    # Water is wanted of it, and it has none.
    emptied: Flags
    # Pumps feed it though it has no room. Only one that water still leaves may fill up within a step.
    shut_off: Flags


class TankEvents:
    """Follows the tanks of a batch through one step. Methods take the numbers of the rows still under way."""

    def __init__(self, conditions: Conditions, rows: int, strict_floors: bool = False) -> None:
        """With `strict_floors`, every tank at its floor has its outlets shut; see `opened`."""
        self._conditions, self._network, self._stores = conditions, conditions.network, conditions.stores
        self._cuts = np.zeros(rows, dtype=int)
        stores, tanks = self._stores, slice(self._stores.tank_count)
        has_relief = (stores.zone[tanks, None] == stores.zone).sum(axis=1) > 1
        self._shut_at_floor = np.tile(
            strict_floors | has_relief & (stores.start_m3 > stores.least_m3)[tanks], (rows, 1)
        )

    def opened(self, rows: Ints, state: State) -> State:
        """EPANET shuts the outlet of a tank at its floor, even while the tank is being filled.

        One that is its zone's only supply, or begins there, stays open here until it loses more than it gains.
        """
        floor_m = self._network.tank_min_level_m + 2 * TANK_TOLERANCE_M * ~self._shut_at_floor[rows]
        return state.replace(tank_level_m=np.maximum(state.tank_level_m, floor_m))

    def kept_m3h(self, state: State, inflow_m3h: Floats) -> Floats:
        """The stores' inflows, without what full tanks spill."""
        network = self._network
        if not network.tank_overflows.any():
            return inflow_m3h
        spilling = np.zeros(inflow_m3h.shape, dtype=bool)
        full = state.tank_level_m >= network.tank_max_level_m - TANK_TOLERANCE_M
        spilling[:, : self._stores.tank_count] = full & network.tank_overflows
        return np.where(spilling, np.minimum(inflow_m3h, 0), inflow_m3h)

    def until_limit_h(self, rows: Ints, volume_m3: Floats, inflow_m3h: Floats, longest_h: Floats) -> Floats:
        """How long the flows hold before a tank fills or empties, up to `longest_h`."""
        # Time is told to the second, and ever more coarsely while two tanks take turns to fill.
        shortest_h = _SECOND_H * 2.0 ** np.maximum(self._cuts[rows] - 3 * self._stores.tank_count, 0)
        first_h = np.maximum(self._to_limits(volume_m3, inflow_m3h)[1].min(axis=1), shortest_h)
        return np.where(first_h < longest_h - _SECOND_H / 100, first_h, longest_h)

    def move(self, rows: Ints, volume_m3: Floats, inflow_m3h: Floats, lasts_h: Floats, is_cut: Flags) -> Floats:
        """What each store gains in that time. `is_cut` marks the rows in which a tank's limit ends it."""
        tanks = slice(self._stores.tank_count)
        room_m3, to_limit_h = self._to_limits(volume_m3, inflow_m3h)
        arrives = to_limit_h < (lasts_h + _SECOND_H * is_cut)[:, None]
        self._cuts[rows] += is_cut
        self._shut_at_floor[rows] |= is_cut[:, None] & arrives & (inflow_m3h[:, tanks] < 0)
        change_m3 = inflow_m3h * lasts_h[:, None]
        change_m3[:, tanks] = np.where(arrives, room_m3, change_m3[:, tanks])
        return change_m3

    def _to_limits(self, volume_m3: Floats, inflow_m3h: Floats) -> tuple[Floats, Floats]:
        """The volume and the time from each tank to the limit that it is heading for."""
        stores, tanks = self._stores, slice(self._stores.tank_count)
        room_m3 = (np.where(inflow_m3h > 0, stores.most_m3, stores.least_m3) - volume_m3)[:, tanks]
        moving = inflow_m3h[:, tanks] != 0
        return room_m3, np.where(moving, room_m3 / np.where(moving, inflow_m3h[:, tanks], 1), np.inf)

    def faults(self, solution: Solution, state: State, inflow_m3h: Floats, at_start: Flags) -> TankFaults:
        """A step may begin with a full tank, as long as that shuts none of its pipes."""
        network, zones, level_m = self._network, self._conditions.zones, state.tank_level_m
        empty = level_m <= network.tank_min_level_m + TANK_TOLERANCE_M
        full = level_m >= network.tank_max_level_m - TANK_TOLERANCE_M
        rise_m = inflow_m3h[:, : level_m.shape[1]] / network.tank_area_m2 * _BRIMMING_H
        brimming = level_m + rise_m > network.tank_max_level_m
        full, brimming = full & ~network.tank_overflows, brimming & ~network.tank_overflows
        if network.scenario.schedule.shut_full_tanks or not (full | brimming).any():
            return TankFaults(empty, np.zeros_like(full))
        fed = (solution.speed > 0) @ (zones.target[:, None] == zones.of_node[network.tank_nodes])
        joined = (network.start[:, None] == network.tank_nodes) | (network.end[:, None] == network.tank_nodes)
        flowing, pipes = solution.link_flow_m3h != 0, slice(network.unit_count, None)
        shut = ~(flowing @ joined) | (at_start[:, None] & (~flowing[:, pipes] @ joined[pipes]))
        return TankFaults(empty, fed & (brimming | (full & shut)))
