"""One step of many schedules at once.

As in EPANET, flows are solved with the levels held still, and hold until the first of: the hydraulic step's
end, a pattern's next value, and the moment at which a tank fills or empties. A full tank then takes nothing,
and an empty one gives nothing.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.hydraulics import Solution, State, solve_states
from lifecycle.simulate.extended.conditions import Conditions
from lifecycle.simulate.extended.tanks import TankEvents, TankFaults
from lifecycle.simulate.limits import violation

_INSTANT_H = 1e-7
# As a violation: a pump that delivers nothing, or a tank that empties or is shut off. Lesser ones are in m or m³/h.
GRAVE = 1e2

# Is shown every solve: the hours elapsed, the solution, its state and its tanks.
Watch = Callable[[Floats, Solution, State, TankFaults], None]


class Stepped(NamedTuple):
    """By row: the means over its step, and the volumes at its end."""

    # By pump.
    flow_m3h: Floats
    power_kw: Floats
    # By store. The inflow is the network's, before the draw of `[demand]`.
    inflow_m3h: Floats
    volume_m3: Floats
    energy_cost: Floats
    # Above 0 where a limit of a pump, a well, a node or a tank was broken at some moment.
    violation: Floats
    # At the last solve, for starting the next.
    link_flow_m3h: Floats

    def take(self, rows: Values) -> "Stepped":
        return Stepped(*(array[rows] for array in self))

    @staticmethod
    def join(batches: Sequence["Stepped"]) -> "Stepped":
        return Stepped(*map(np.concatenate, zip(*batches, strict=True)))


class Stepper:
    """`run_step` for searches. Where no tank moves the heads, it solves each mode once and then remembers it."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self._known: dict[tuple[int, bytes], Stepped] = {}

    def run(
        self, step: int, modes: Floats, volume_m3: Floats, mode: Values = slice(None), guess_m3h: Floats | None = None
    ) -> Stepped:
        """Each row of `volume_m3` runs the speeds `modes[mode]`."""
        conditions = self.conditions
        if conditions.stores.tank_count:
            return run_step(conditions, step, modes[mode], volume_m3, guess_m3h)
        key = (int(conditions.alike_step[step]), modes.tobytes())
        if key not in self._known:
            solved = run_step(conditions, step, modes, conditions.stores.start_m3)
            self._known[key] = solved._replace(link_flow_m3h=solved.link_flow_m3h[:, :0].copy())
        solved, step_h = self._known[key], conditions.horizon.step_h[step]
        price = conditions.prices.by_step[step] if conditions.prices else 0.0
        stepped = solved._replace(energy_cost=price * step_h * solved.power_kw.sum(axis=1)).take(mode)
        return stepped._replace(volume_m3=volume_m3 + (stepped.inflow_m3h - conditions.draw_m3h[step]) * step_h)


def run_step(
    conditions: Conditions,
    step: Values,
    speeds: Floats,
    volume_m3: Floats,
    guess_m3h: Floats | None = None,
    *,
    hold_levels: bool = False,
    watch: Watch | None = None,
) -> Stepped:
    """Run (rows, pumps) speeds through a step, or each row through its own, from (rows, stores) volumes."""
    network, stores, rows = conditions.network, conditions.stores, len(speeds)
    step = np.broadcast_to(step, rows)
    begin_h, end_h = conditions.horizon.edges_h[step], conditions.horizon.edges_h[step + 1]
    now_h, step_h = begin_h.copy(), (end_h - begin_h)[:, None]
    start_m3 = np.broadcast_to(volume_m3, (rows, len(stores)))
    gained_m3, pumped_m3, energy_kwh = np.zeros(start_m3.shape), np.zeros(speeds.shape), np.zeros(speeds.shape)
    cost, broken, tanks = np.zeros(rows), np.zeros(rows), TankEvents(conditions, rows)
    link_flow_m3h = np.zeros((rows, network.link_count))
    active: Ints = np.arange(rows)
    while active.size:
        held_m3 = start_m3[active] + (0 if hold_levels else gained_m3[active])
        state = tanks.opened(active, conditions.state_at(now_h[active], held_m3))
        solution = solve_states(network, speeds[active], state, guess_m3h, tank_limits=True)
        surplus_m3h = (network.incidence @ solution.link_flow_m3h.T).T - state.demand_m3h
        inflow_m3h = surplus_m3h @ stores.intake
        faults = tanks.faults(solution, state, inflow_m3h * (not hold_levels), now_h[active] == begin_h[active])
        if watch:
            watch(now_h[active], solution, state, faults)
        lasts_h = conditions.spell_edges_h[conditions.spell_at(now_h[active]) + 1] - now_h[active]
        if stores.tank_count and not hold_levels:
            lasts_h, change_m3 = tanks.move(active, held_m3, inflow_m3h, lasts_h)
        else:
            change_m3 = inflow_m3h * lasts_h[:, None]
        gained_m3[active] += change_m3
        pumped_m3[active] += solution.flow_m3h * lasts_h[:, None]
        energy_kwh[active] += solution.power_kw * lasts_h[:, None]
        if conditions.prices:
            price = conditions.prices.mean(now_h[active], now_h[active] + lasts_h)
            cost[active] += price * lasts_h * solution.power_kw.sum(axis=1)
        now_broken = violation(network, solution, state) + GRAVE * np.sum(faults, axis=(0, 2))
        broken[active] = np.maximum(broken[active], now_broken)
        link_flow_m3h[active] = solution.link_flow_m3h
        now_h[active] += lasts_h
        active = active[now_h[active] < end_h[active] - _INSTANT_H]
        guess_m3h = link_flow_m3h[active]
    end_m3 = start_m3 + gained_m3 - conditions.draw_m3h[step] * step_h
    return Stepped(pumped_m3 / step_h, energy_kwh / step_h, gained_m3 / step_h, end_m3, cost, broken, link_flow_m3h)
