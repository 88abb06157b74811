"""Best speeds for given sets of running pumps, in batches, always checked by the full solver."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Values
from lifecycle.hydraulics import Network, Solution, State, solve_states
from lifecycle.optimise.modes.choices import PumpChoices
from lifecycle.optimise.modes.offers import Offers
from lifecycle.optimise.modes.outlook import Outlook
from lifecycle.optimise.requirements import Requirements
from lifecycle.simulate.limits import TOLERANCE, limits, violation

_MENDING_ROUNDS = 8
# Aim this share above what is needed, so that the full solver lands above it too.
_SURPLUS = 2e-5


class Tuner:
    """Moves the speeds of a field's pumps towards least cost within their limits."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.requirements = Requirements(network)
        self.zones = self.requirements.zones
        self.pumps = PumpChoices(network)
        self.adjustable: Flags = network.max_speed > network.min_speed
        # Whether `probing` is worth its cost here.
        zones, may_fix_flow = self.zones, self.requirements.may_fix_flow
        open_pressures = np.isfinite(network.min_head_m) & ~zones.is_closed[zones.of_node]
        in_series, has_kinks = (zones.is_closed & zones.feeds_on).any(), bool(network.scenario.pump_points)
        self.may_misjudge = bool(may_fix_flow or in_series or open_pressures.any() or has_kinks)
        self._closed_rows = self.zones.inflow[self.zones.is_closed]

    def look(self, state: State, solution: Solution) -> Outlook:
        return Outlook(self.network, self.zones, self.pumps, state, solution)

    def speeds_at(self, offers: Offers, value: Floats, on: Flags) -> Floats:
        """One step towards the least cost less `value` times flow, for the pumps that are `on`."""
        return self.speeds_meeting(offers, value, on, np.zeros((len(on), 0)))[0]

    def speeds_meeting(self, offers: Offers, value: Floats, on: Flags, needed_m3h: Floats) -> tuple[Floats, Floats]:
        """As `speeds_at`, with the value raised until the first requirements are met; and by how much."""
        outlook, required = offers.outlook, needed_m3h.shape[1]
        rows = np.concatenate([self.requirements.coefficients[:required], self._closed_rows])
        targets_m3h = np.hstack([needed_m3h * (1 + _SURPLUS), self._closed_demand_m3h(outlook)])
        able = on & offers.possible
        premium = offers.cleared(value, able, rows, targets_m3h, exact=np.arange(len(rows)) >= required)
        flow_m3h = offers.flow_m3h(value + premium @ rows, able)
        speeds = self._speeds_for(outlook, flow_m3h, offers.least_m3h, offers.most_m3h, on)
        return speeds, premium[:, :required] @ rows[:required]

    def objective(self, solution: Solution) -> Floats:
        """By mode: kWh/m³, or kW where a second lift draws on stored water; inf where nothing is pumped."""
        counted = solution.flow_m3h @ self.requirements.coefficients[0]
        if self.requirements.has_second_lift:
            counted = 1.0 * solution.flow_m3h.any(axis=1)
        return np.where(counted > 0, solution.power_kw.sum(axis=1) / np.maximum(counted, 1e-12), np.inf)

    def for_demand(self, state: State, on: Flags, needed_m3h: Floats, steps: int, speeds: Values = None) -> Solution:
        """For each set of pumps, the speeds of least `objective` that meet the (modes, rows) requirements."""
        network, rows = self.network, self.requirements.coefficients
        solution = solve_states(network, np.where(on, network.max_speed if speeds is None else speeds, 0.0), state)
        if not self.adjustable.any():
            return solution
        premium: Floats = np.zeros(on.shape)
        for _ in range(steps):
            # Least kWh/m³ is least power less kWh/m³ times flow, at the kWh/m³ that results.
            produced_m3h = np.maximum(solution.flow_m3h @ rows[0], 1e-3)
            ratio = np.minimum(solution.power_kw.sum(axis=1) / produced_m3h, 1e3)[:, None]
            value = ratio * rows[0] * (not self.requirements.has_second_lift)
            offers = Offers(self.look(state, solution), 1.0, value + np.minimum(premium, 10 * ratio))
            speeds, premium = self.speeds_meeting(offers, value, on, needed_m3h)
            solution = solve_states(network, speeds, state, solution.link_flow_m3h)
        return solution

    def flat_out(self, state: State, on: Flags) -> Solution:
        """The pumps that are `on` as fast as their limits allow, less those that cannot keep them."""
        return self.mended(state, solve_states(self.network, np.where(on, self.network.max_speed, 0.0), state))

    def mended(self, state: State, solution: Solution) -> Solution:
        """The modes brought within their limits where that can be done: by speed, or else by stopping pumps."""
        network = self.network
        broken = np.flatnonzero((violation(network, solution, state) > 0) & solution.speed.any(axis=1))
        for attempt in range(_MENDING_ROUNDS):
            broken = broken[solution.converged[broken]]
            if not broken.size:
                break
            now, before = state.take(broken), solution.take(broken)
            speeds = self._mending_speeds(now, before, give_up=attempt >= _MENDING_ROUNDS - 3)
            changed = np.abs(speeds - before.speed).max(axis=1) > 1e-12
            after = solve_states(network, speeds, now, before.link_flow_m3h)
            # Stopping the only pump of a zone mends nothing.
            solution.put(broken[after.converged], after.take(after.converged))
            broken = broken[changed & after.converged & (violation(network, after, now) > 0)]
        return solution

    def troubled(self, state: State, solution: Solution) -> Flags:
        """(modes, pumps): switched on, yet delivering nothing or breaking a limit of its own."""
        troubled = (solution.speed > 0) & (solution.flow_m3h <= 0)
        for limit in limits(self.network, solution, state):
            if limit.name != "min_pressure_m":
                troubled[:, : len(limit.ids)] |= limit.margin < -TOLERANCE
        return troubled

    def _mending_speeds(self, state: State, solution: Solution, give_up: bool) -> Floats:
        on, troubled = solution.speed > 0, self.troubled(state, solution)
        if self.adjustable.any() and not give_up:
            outlook = self.look(state, solution)
            least_m3h, most_m3h, possible = self.pumps.flow_range_m3h(outlook.around, state.model, state.wear)
            hopeless = troubled & ~(possible & self.adjustable)
            flow_m3h = np.where(possible, np.clip(solution.flow_m3h, least_m3h, most_m3h), solution.flow_m3h) * on
            speeds = self._speeds_for(outlook, flow_m3h, least_m3h, most_m3h, on)
            # The head behind a shut check valve says little, so a stalled pump starts again from the top.
            speeds = np.where(on & (solution.flow_m3h <= 0), self.network.max_speed, speeds)
        else:
            speeds, hopeless = solution.speed, troubled
        # Stopping the weaker half may relieve the rest.
        weakness = np.where(hopeless, solution.efficiency, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
        stopping = hopeless & (
            (2 * weakness < hopeless.sum(axis=1, keepdims=True)) | (solution.flow_m3h <= 0) | give_up
        )
        return np.where(stopping, 0.0, speeds)

    def _speeds_for(self, outlook: Outlook, flow_m3h: Floats, least_m3h: Floats, most_m3h: Floats, on: Flags) -> Floats:
        """A pump that is on but has no flow within its limits runs at its top speed."""
        speeds = outlook.speeds_for(outlook.holding_pressure(flow_m3h, least_m3h, most_m3h))
        return np.where(on & (speeds == 0), self.network.max_speed, speeds)

    def _closed_demand_m3h(self, outlook: Outlook) -> Floats:
        demand_m3h = self.zones.demand_m3h(outlook.state.demand_m3h)[:, self.zones.is_closed]
        return np.broadcast_to(demand_m3h, (len(outlook.flow_m3h), len(self._closed_rows)))
