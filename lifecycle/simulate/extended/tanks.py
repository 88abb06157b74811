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


def move_levels(
    conditions: Conditions, volume_m3: Floats, inflow_m3h: Floats, spell_left_h: Floats, cuts: Ints
) -> tuple[Floats, Floats, Flags]:
    """How long the flows hold, what each store gains by then, and whether a tank cut that time short.

    `cuts` is how often that has happened in this step.
    """
    stores = conditions.stores
    tanks = slice(stores.tank_count)
    room_m3 = (np.where(inflow_m3h > 0, stores.most_m3, stores.least_m3) - volume_m3)[:, tanks]
    moving = inflow_m3h[:, tanks] != 0
    to_limit_h = np.where(moving, room_m3 / np.where(moving, inflow_m3h[:, tanks], 1), np.inf)
    longest_h = np.minimum(spell_left_h, conditions.network.scenario.clock.hydraulic_step_minutes / 60)
    # Time is told to the second, and ever more coarsely while two tanks take turns to fill.
    first_h = np.maximum(to_limit_h.min(axis=1), _SECOND_H * 2.0 ** np.maximum(cuts - 3 * stores.tank_count, 0))
    lasts_h = np.where(first_h < longest_h - _SECOND_H / 2, first_h, longest_h)
    change_m3 = inflow_m3h * lasts_h[:, None]
    change_m3[:, tanks] = np.where(to_limit_h < lasts_h[:, None] + _SECOND_H, room_m3, change_m3[:, tanks])
    return lasts_h, change_m3, lasts_h < longest_h


def tank_faults(
    conditions: Conditions, solution: Solution, state: State, inflow_m3h: Floats, within_step: Flags
) -> TankFaults:
    """A step may begin with a tank at a limit, as long as the tank then moves away from it or is left alone."""
    network, zones, level_m = conditions.network, conditions.zones, state.tank_level_m
    rise_m = inflow_m3h[:, : level_m.shape[1]] / network.tank_area_m2 * _BRIMMING_H
    empty = level_m <= network.tank_min_level_m + TANK_TOLERANCE_M
    full = level_m >= network.tank_max_level_m - TANK_TOLERANCE_M
    brimming = level_m + rise_m > network.tank_max_level_m
    if not (empty | full | brimming).any():
        return TankFaults(empty, full)
    zone, switched_on = zones.of_node[network.tank_nodes], solution.speed > 0
    drawn = (zones.demand_m3h(state.demand_m3h)[:, zone] > 0) | (switched_on @ (zones.source[:, None] == zone))
    fed = switched_on @ (zones.target[:, None] == zone)
    joined = (network.start[:, None] == network.tank_nodes) | (network.end[:, None] == network.tank_nodes)
    flowing, pipes = solution.link_flow_m3h != 0, slice(network.unit_count, None)
    cut_off = ~(flowing @ joined) | (~within_step[:, None] & (~flowing[:, pipes] @ joined[pipes]))
    return TankFaults(
        emptied=empty & (within_step[:, None] | (drawn & (rise_m <= 0))),
        shut_off=fed & (brimming | (full & cut_off)) & (not network.scenario.schedule.shut_full_tanks),
    )
