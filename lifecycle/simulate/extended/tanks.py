"""Tanks at their limits: when they get there, and when that counts against a schedule."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.hydraulics import Solution, State
from lifecycle.hydraulics.equations import TANK_TOLERANCE_M
from lifecycle.physics.constants import SECONDS_PER_HOUR
from lifecycle.simulate.extended.conditions import Conditions

_SECOND_H = 1 / SECONDS_PER_HOUR


class TankFaults(NamedTuple):
    """(states, tanks)"""

    # Water is wanted of it, and it has none.
    emptied: Flags
    # It is full and no water passes through it, while pumps that should be filling it run on.
    shut_off: Flags


def move_levels(
    conditions: Conditions, volume_m3: Floats, inflow_m3h: Floats, spell_left_h: Floats
) -> tuple[Floats, Floats]:
    """How long the flows hold, and what each store gains by then."""
    stores = conditions.stores
    tanks = slice(stores.tank_count)
    room_m3 = (np.where(inflow_m3h > 0, stores.most_m3, stores.least_m3) - volume_m3)[:, tanks]
    moving = inflow_m3h[:, tanks] != 0
    to_limit_h = np.where(moving, room_m3 / np.where(moving, inflow_m3h[:, tanks], 1), np.inf)
    longest_h = np.minimum(spell_left_h, conditions.network.scenario.clock.hydraulic_step_minutes / 60)
    # Time is told to the second, or two tanks could take turns to fill for ever.
    first_h = np.maximum(to_limit_h.min(axis=1), _SECOND_H)
    lasts_h = np.where(first_h < longest_h - _SECOND_H / 2, first_h, longest_h)
    change_m3 = inflow_m3h * lasts_h[:, None]
    change_m3[:, tanks] = np.where(to_limit_h < lasts_h[:, None] + _SECOND_H, room_m3, change_m3[:, tanks])
    return lasts_h, change_m3


def tank_faults(conditions: Conditions, solution: Solution, state: State, within_step: Flags) -> TankFaults:
    """A step may begin with a tank at its floor, as long as the tank then fills or is left alone."""
    network, zones = conditions.network, conditions.zones
    empty = state.tank_level_m <= network.tank_min_level_m + TANK_TOLERANCE_M
    full = state.tank_level_m >= network.tank_max_level_m - TANK_TOLERANCE_M
    if not (empty | full).any():
        return TankFaults(empty, full)
    zone, switched_on = zones.of_node[network.tank_nodes], solution.speed > 0
    joined = (network.start[:, None] == network.tank_nodes) | (network.end[:, None] == network.tank_nodes)
    passing_m3h = np.abs(solution.link_flow_m3h) @ joined
    unfilled = passing_m3h <= state.demand_m3h[:, network.tank_nodes]
    drawn = (zones.demand_m3h(state.demand_m3h)[:, zone] > 0) | (switched_on @ (zones.source[:, None] == zone))
    fed = switched_on @ (zones.target[:, None] == zone)
    return TankFaults(
        emptied=empty & (within_step[:, None] | (unfilled & drawn)),
        shut_off=full & (passing_m3h == 0) & fed & (not network.scenario.schedule.shut_full_tanks),
    )
