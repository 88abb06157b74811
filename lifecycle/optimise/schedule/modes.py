"""Solving a station's modes: the best speeds for given pumps, and the speeds for a given flow."""

from itertools import product

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.hydraulics import Solution, State
from lifecycle.optimise.modes.marginal_costs import MarginalCostCurves
from lifecycle.optimise.modes.speeds import SpeedOptimiser
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.stations import Station, lift_of_pump
from lifecycle.simulate.extended.stepping import Stepped, run_step
from lifecycle.simulate.limits import violation

_TUNING_STEPS = 6
_TRIMMING_STEPS = 8
_TRIMMED_M3H = 1e-7
# Pumps² × modes in one batch, which bounds its memory.
_CHUNK_ENTRIES = 4_000_000


class Modes:
    """Levels are held still. Arguments have a row for each mode, and volumes may have one for all."""

    def __init__(self, station: Station) -> None:
        self.units, self.conditions = station.units, station.conditions
        network = self.network = self.conditions.network
        self.tuner = SpeedOptimiser(network)
        self.has_drives = bool(self.tuner.adjustable(self.conditions.states).any())
        lift, zones = lift_of_pump(self.tuner.zones), self.tuner.zones
        # (lifts, pumps). What enters a zone without a free surface is fixed by the demands, and is left out.
        self.lifts: Floats = 1.0 * (np.unique(lift[~zones.is_closed[zones.target]])[:, None] == lift)

    def menus(self, steps: Ints, on: Flags, volume_m3: Floats, points: int, menu_of_row: Ints) -> list[Menu]:
        """About `points` modes for each row's pumps, from their least flow to their most."""
        volume_m3 = np.broadcast_to(volume_m3, (len(on), len(self.conditions.stores)))
        shares = self._shares(points)
        row, point = np.divmod(np.arange(len(on) * len(shares)), len(shares))
        needed = (point == 0) | (on @ self.tuner.adjustable(self.conditions.states)[0])[row]
        row, point = row[needed], point[needed]
        speeds = on[row] * self.network.max_speed
        size = max(_CHUNK_ENTRIES // self.network.unit_count**2, 1)
        for first in range(0, len(row) if self.has_drives else 0, size):
            some = slice(first, first + size)
            state = self.state(steps[row[some]], volume_m3[row[some]])
            speeds[some] = self._tuned(state, on[row[some]], shares[point[some]])
        menu, sound = self.solved(steps[row], speeds, volume_m3[row])
        return [menu.take(sound & (menu_of_row[row] == number)) for number in range(menu_of_row.max() + 1)]

    def solved(self, steps: Values, speeds: Floats, volume_m3: Floats) -> tuple[Menu, Flags]:
        """The modes at these speeds, and which of them keep every limit."""
        held = self._held(steps, speeds, volume_m3)
        return Menu(
            speeds, held.flow_m3h @ self.lifts.T, held.inflow_m3h, held.power_kw.sum(axis=1)
        ), held.violation == 0

    def trimmed(self, steps: Ints, speeds: Floats, volume_m3: Floats, wanted_m3h: Floats) -> Floats:
        """Speeds near these that lift the (modes, lifts) flows exactly; where limits forbid that, these."""
        network = self.network
        inside = (speeds > network.min_speed) & (speeds < network.max_speed)
        movable = np.where(inside @ self.lifts.T @ self.lifts > 0, inside, speeds > 0)

        def moved(change: Floats) -> Floats:
            return np.clip(speeds + change @ self.lifts * movable, network.min_speed, network.max_speed) * (speeds > 0)

        before, change = np.zeros(wanted_m3h.shape), np.full(wanted_m3h.shape, 1e-6)
        held = self._held(steps, speeds, volume_m3)
        lack_before_m3h = wanted_m3h - held.flow_m3h @ self.lifts.T
        change *= np.sign(lack_before_m3h)
        for _ in range(_TRIMMING_STEPS):
            held = self._held(steps, moved(change), volume_m3)
            lack_m3h = wanted_m3h - held.flow_m3h @ self.lifts.T
            going = (np.abs(lack_m3h) > _TRIMMED_M3H) & (np.abs(lack_before_m3h - lack_m3h) > _TRIMMED_M3H)
            if not going.any():
                break
            secant = lack_m3h * (change - before) / np.where(going, lack_before_m3h - lack_m3h, np.inf)
            before, lack_before_m3h, change = change, lack_m3h, change + np.clip(secant, -0.02, 0.02)
        sound = self._held(steps, moved(change), volume_m3).violation == 0
        return np.where(sound[:, None], moved(change), speeds)

    def state(self, steps: Ints, volume_m3: Floats) -> State:
        """Each step at its greatest demand, since speeds that serve it then mostly serve it throughout."""
        conditions = self.conditions
        demand_m3h = conditions.states.demand_m3h.sum(axis=1)[conditions.spell_state]
        distinct, place = np.unique(steps, return_inverse=True)
        firsts = conditions.spell_at(conditions.horizon.edges_h[distinct])
        lasts = conditions.spell_at(conditions.horizon.edges_h[distinct + 1] - 1e-6)
        spells = np.array(
            [first + demand_m3h[first : last + 1].argmax() for first, last in zip(firsts, lasts, strict=True)]
        )
        return conditions.state_at(conditions.spell_edges_h[spells[place]], np.atleast_2d(volume_m3))

    def offers(self, state: State, solution: Solution, value: Floats) -> MarginalCostCurves:
        """What each pump would supply around these modes, at a (modes, pumps) value in kWh/m³."""
        return self.tuner.cost_curves(state, solution, value)

    def _held(self, steps: Values, speeds: Floats, volume_m3: Floats) -> Stepped:
        return run_step(self.conditions, steps, speeds, volume_m3, hold_levels=True)

    def _shares(self, points: int) -> Floats:
        """(points, lifts): how far each lift is from its least flow to its most. The first is flat out."""
        lifts = len(self.lifts)
        if not self.has_drives or not lifts:
            return np.ones((1, lifts))
        shares = np.linspace(1, 0, max(round(points ** (1 / lifts)), 2))
        return np.array(list(product(shares, repeat=lifts))) if lifts <= 3 else np.tile(shares[:, None], lifts)

    def _tuned(self, state: State, on: Flags, share: Floats) -> Floats:
        """The speeds of least power at each share of the range of flow."""
        network = self.network
        solution = self.tuner.across_range(state, on, self.lifts, share, _TUNING_STEPS)
        # Where tuning fails, all drives turning alike may still do.
        alike = on * (network.max_speed - (1 - share) @ self.lifts * (network.max_speed - network.min_speed))
        kept = (violation(network, solution, state) == 0) & ((solution.speed > 0) == on).all(axis=1)
        return np.where(kept[:, None], solution.speed, alike)
