"""What each pump would supply at a given value of water. Arrays are (modes, pumps) unless they say otherwise."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Values
from lifecycle.optimise.modes.outlook import Outlook

_BISECTIONS = 26
_SWEEPS = 4
# No pump is still holding back when water is worth this many times its usual cost.
_DEAREST = 1e3


class Offers:
    """Each pump's cost against its flow: its own power at `price`, and the lift that it adds to the others."""

    def __init__(self, outlook: Outlook, price: Values, value: Floats) -> None:
        self.outlook, self.price = outlook, price
        self.head_cost = outlook.head_cost(price, value)
        self.burden = outlook.burden(self.head_cost)
        choices = outlook.pumps.choices(outlook.around, outlook.state.model, outlook.state.wear)
        self.possible: Flags = choices.possible
        self._flow_m3h = choices.flow_m3h
        self._cost = price * choices.power_kw + self.burden * choices.flow_m3h
        self.least_m3h, self.most_m3h = self._flow_m3h[0], self._flow_m3h[-1]
        if len(self._flow_m3h) > 1:
            self._read_margins()

    @property
    def unit_cost(self) -> Floats:
        """The least cost per m³ at which each pump can run; inf where it cannot."""
        return np.where(self.possible, (self._cost / self._flow_m3h).min(axis=0), np.inf)

    def profit(self, value: Floats) -> Floats:
        """What running at its best flow gains over standing still; -inf where a pump cannot run."""
        return np.where(self.possible, (value * self._flow_m3h - self._cost).max(axis=0), -np.inf)

    def flow_m3h(self, value: Values, on: Flags) -> Floats:
        """The flow at which one m³/h more costs what it is worth."""
        if len(self._flow_m3h) == 1:
            return self.least_m3h * on
        reached = np.clip((value - self._margin[:-1]) * self._per_margin, 0, 1)
        return (self.least_m3h + (reached * self._width_m3h).sum(axis=0)) * on

    def cleared(self, value: Floats, on: Flags, rows: Floats, needed_m3h: Floats, exact: Flags) -> Floats:
        """By row, the premium on `value` at which `rows @ flows` reaches `needed_m3h`.

        A premium is never negative, unless its row must be met `exact`ly.
        """
        premium = np.zeros(needed_m3h.shape)
        if len(self._flow_m3h) == 1 or not len(rows):
            return premium
        usual = np.median(np.abs(self._cost[-1] / self.most_m3h), axis=1) + 1e-12
        for row in np.tile(np.arange(len(rows))[::-1], 1 if len(rows) == 1 else _SWEEPS):
            premium[:, row] = 0
            base = value + premium @ rows
            high = np.full(len(value), np.arcsinh(_DEAREST))
            low = -high * exact[row]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                trial = base + (usual * np.sinh(middle))[:, None] * rows[row]
                enough = self.flow_m3h(trial, on) @ rows[row] >= needed_m3h[:, row]
                low, high = np.where(enough, low, middle), np.where(enough, middle, high)
            premium[:, row] = usual * np.sinh(high)
        return premium

    def _read_margins(self) -> None:
        """Marginal cost as a rising polyline, with knots at both ends and between the choices."""
        outlook, flow_m3h = self.outlook, self._flow_m3h
        slope = np.diff(self._cost, axis=0) / np.maximum(np.diff(flow_m3h, axis=0), 1e-9)
        knots_m3h = np.concatenate([flow_m3h[:1], (flow_m3h[1:] + flow_m3h[:-1]) / 2, flow_m3h[-1:]])
        margin = np.concatenate([1.5 * slope[:1] - slope[1:2] / 2, slope, 1.5 * slope[-1:] - slope[-2:-1] / 2])
        # All pumps move at once, each as if the others stood still. This drag keeps them from overshooting.
        per_m3h = np.abs(self.head_cost) / np.maximum(outlook.flow_m3h, 1e-9)
        drag = np.einsum("sij,sj->si", np.abs(outlook.crowding), per_m3h) * outlook.running
        self._margin = np.maximum.accumulate(margin + drag * (knots_m3h - outlook.flow_m3h), axis=0)
        self._per_margin = 1 / (np.diff(self._margin, axis=0) + 1e-3 * np.abs(self._margin[:-1]) + 1e-12)
        self._width_m3h = np.diff(knots_m3h, axis=0)
