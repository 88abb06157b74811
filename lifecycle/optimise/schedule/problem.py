"""The scheduling problem: its data by step, and the windows into which a long horizon is cut."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.optimise.schedule.settings import SETTINGS, ScheduleSettings
from lifecycle.physics.constants import HOURS_PER_DAY
from lifecycle.scenario.rules import Licence
from lifecycle.simulate.extended import Conditions, Run
from lifecycle.simulate.extended.switching import Past, Switching
from lifecycle.simulate.rules.licences import licensed_wells


class Window(NamedTuple):
    """Some consecutive steps, and the state that they take over from the steps before."""

    steps: range
    # By store.
    start_m3: Floats
    # Of the valves that controls act on; see `run_step`.
    setting: Floats
    past: Past
    # By demand charge: the peak that is paid for already, or will be.
    paid_kw: Floats
    # (days, licences): what may still be abstracted.
    allowance_m3: Floats
    # By store: what to end with, and the cost of each m³ less. At the horizon's end there is none: it is a constraint.
    end_m3: Floats
    shortfall_price: float | None


@dataclass(frozen=True)
class SchedulingProblem:
    """Choose each pump's speed in each step, for the least cost or the least energy."""

    conditions: Conditions
    switching: Switching
    by_cost: bool
    settings: ScheduleSettings = SETTINGS

    def objective(self, run: Run) -> float:
        return run.cost if self.by_cost else run.energy_kwh

    def whole_horizon(self) -> Window:
        conditions = self.conditions
        limits_m3 = [licence.max_m3_per_day for licence in self.licences]
        return Window(
            steps=range(len(conditions.horizon)),
            start_m3=conditions.stores.start_m3,
            setting=conditions.start_setting,
            past=self.switching.at_rest(),
            paid_kw=self._free_peak_kw,
            allowance_m3=np.tile(np.array(limits_m3, dtype=float), (self.day_h.shape[1], 1)),
            end_m3=conditions.stores.end_m3,
            shortfall_price=None,
        )

    @cached_property
    def per_kwh(self) -> Floats:
        """(steps, pumps): what a kWh adds to the objective."""
        prices, shape = self.conditions.pump_prices, (len(self.conditions.horizon), self.conditions.network.unit_count)
        return prices.by_step if prices and self.by_cost else np.ones(shape)

    @cached_property
    def per_kw(self) -> Floats:
        """(steps, pumps): what a kW throughout the step adds to the objective."""
        return self.conditions.horizon.step_h[:, None] * self.per_kwh

    @cached_property
    def tariff_groups(self) -> Floats:
        """(pumps, groups): 1 where a pump is among those that pay the same prices."""
        group = np.unique(self.per_kwh, axis=1, return_inverse=True)[1].ravel()
        return np.eye(group.max() + 1)[group]

    @cached_property
    def relative_price(self) -> Floats:
        """By pump: its mean price against that of the dearest pump."""
        mean = np.abs(self.per_kwh).mean(axis=0)
        return mean / mean.max() if mean.any() else mean + 1

    @cached_property
    def per_peak_kw(self) -> Floats:
        """By demand charge."""
        prices = self.conditions.prices
        return np.array([charge.per_kw for charge in prices.peak_charges] if prices and self.by_cost else [])

    @property
    def _free_peak_kw(self) -> Floats:
        prices = self.conditions.prices
        return np.array([charge.free_kw for charge in prices.peak_charges] if prices and self.by_cost else [])

    @cached_property
    def is_charged(self) -> Flags:
        """(steps, demand charges): the steps among which each peak is taken."""
        charged = np.zeros((len(self.conditions.horizon), len(self.per_peak_kw)), dtype=bool)
        if self.conditions.prices and self.by_cost:
            for number, charge in enumerate(self.conditions.prices.peak_charges):
                charged[charge.steps, number] = True
        return charged

    def peaks_kw(self, window: Window, power_kw: Floats) -> Floats:
        """By demand charge, after the window's first steps have run with these (steps, pumps) powers."""
        charged = self.is_charged[window.steps[: len(power_kw)]]
        return np.maximum(window.paid_kw, (power_kw.sum(axis=1)[:, None] * charged).max(axis=0, initial=0))

    @cached_property
    def licences(self) -> list[Licence]:
        """Those with a daily limit."""
        return [row for row in self.conditions.network.scenario.licences if row.max_m3_per_day is not None]

    @cached_property
    def licensed(self) -> Floats:
        """(pumps, licences): 1 where the licence covers the pump."""
        network = self.conditions.network
        return np.array([licensed_wells(network, row) for row in self.licences]).reshape(-1, network.unit_count).T

    @cached_property
    def day_h(self) -> Floats:
        """(steps, days): each step's hours in each calendar day. A schedule that repeats daily is one day."""
        horizon = self.conditions.horizon
        if self.switching.repeats or not self.licences:
            return horizon.step_h[:, None]
        begin_h, end_h = horizon.clock_h[:, None], (horizon.clock_h + horizon.step_h)[:, None]
        midnights_h = np.arange(0, end_h.max(), HOURS_PER_DAY)
        return np.maximum(np.minimum(end_h, midnights_h + HOURS_PER_DAY) - np.maximum(begin_h, midnights_h), 0)

    def abstracted_m3(self, window: Window, flow_m3h: Floats) -> Floats:
        """(days, licences), from the (steps, pumps) flows of the window's first steps."""
        return self.day_h[window.steps[: len(flow_m3h)]].T @ flow_m3h @ self.licensed

    @cached_property
    def pooling(self) -> Floats:
        """(stores, pools). A model with fixed levels cannot steer water between a zone's tanks, so it pools them."""
        stores = self.conditions.stores
        is_tank = np.arange(len(stores)) < stores.tank_count
        pool = np.where(is_tank, stores.zone, -1 - np.arange(len(stores)))
        return 1.0 * (pool[:, None] == np.unique(pool))

    def pooled(self, volume_m3: Floats) -> Floats:
        """By pool, from volumes by store, which may be infinite."""
        return np.where(self.pooling > 0, volume_m3[..., None], 0).sum(axis=-2)
