"""What is to be scheduled: the whole task, and the stretch of it that is being chosen."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.simulate.extended import Conditions, Run
from lifecycle.simulate.extended.switching import Past, Switching


@dataclass(frozen=True)
class Task:
    conditions: Conditions
    switching: Switching
    by_cost: bool

    def value_of(self, run: Run) -> float:
        """The objective."""
        return run.cost if self.by_cost else run.energy_kwh

    def allows(self, run: Run) -> bool:
        return run.breach is None and run.end_breach is None and self.switching.allows(run.speeds > 0)

    @cached_property
    def per_kw(self) -> Floats:
        """By step: what a kW adds to the objective."""
        prices = self.conditions.prices
        return self.conditions.horizon.step_h * (prices.by_step if prices and self.by_cost else 1.0)

    @cached_property
    def per_peak_kw(self) -> Floats:
        """By charge on a peak."""
        prices = self.conditions.prices
        return np.array([charge.per_kw for charge in prices.peak_charges] if prices and self.by_cost else [])

    @cached_property
    def is_charged(self) -> Flags:
        """(steps, charges): the steps among which each peak is taken."""
        charged = np.zeros((len(self.conditions.horizon), len(self.per_peak_kw)), dtype=bool)
        if self.conditions.prices and self.by_cost:
            for place, charge in enumerate(self.conditions.prices.peak_charges):
                charged[charge.steps, place] = True
        return charged

    def peaks_kw(self, first: int, power_kw: Floats) -> Floats:
        """By charge, from the field's power in the steps from `first` on."""
        return (power_kw[:, None] * self.is_charged[first : first + len(power_kw)]).max(axis=0, initial=0)

    @cached_property
    def pooling(self) -> Floats:
        """(stores, pools). The model cannot steer water between the tanks of a zone, so it takes them as one."""
        stores = self.conditions.stores
        is_tank = np.arange(len(stores)) < stores.tank_count
        pool = np.where(is_tank, stores.zone, -1 - np.arange(len(stores)))
        return 1.0 * (pool[:, None] == np.unique(pool))

    def pooled(self, volume_m3: Floats) -> Floats:
        """By pool, from volumes by store, which may be infinite."""
        return np.where(self.pooling > 0, volume_m3[..., None], 0).sum(axis=-2)

    def whole(self) -> "Window":
        start_m3, end_m3 = self.conditions.stores.start_m3, self.pooled(self.conditions.stores.end_m3)
        steps = range(len(self.conditions.horizon))
        return Window(steps, start_m3, self.switching.at_rest(), 0 * self.per_peak_kw, end_m3, None)


class Window(NamedTuple):
    """Some consecutive steps, and what they take over from the steps before."""

    steps: range
    # By store.
    start_m3: Floats
    past: Past
    # By charge: the peak that is paid for already, or will be.
    paid_kw: Floats
    # By pool: what to end with, and the cost of each m³ less. At the horizon's end there is none: it is a limit.
    end_m3: Floats
    per_missing_m3: float | None
