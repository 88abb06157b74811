"""What one pump can do against a given system curve. Arrays have the pumps on their last axis."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.hydraulics import Network

# Aim this share inside each limit, so that the full solver lands inside too.
_INSIDE = 2e-4
_FLOWS_PER_DRIVE = 7
_NEWTON_STEPS = 5


@dataclass(frozen=True)
class Surroundings:
    """The field as each pump sees it while the others keep their flows. Curves are (a, b, c) of a + b·Q + c·Q²."""

    head_m: Floats
    drawdown_m: Floats
    max_drawdown_m: Floats
    # The flow at which an unconfined well runs dry.
    dry_flow_m3h: Floats


class Choices(NamedTuple):
    """(choices, ..., pumps): rising flows from the least to the most that keep the pump's limits."""

    flow_m3h: Floats
    power_kw: Floats
    possible: Flags


def parabola(curve: Floats, flow_m3h: Values) -> Floats:
    return curve[0] + flow_m3h * (curve[1] + flow_m3h * curve[2])


def _larger_root(square: Values, linear: Values, constant: Values) -> Floats:
    """Of square·x² + linear·x = constant, in a form that holds as `square` goes to 0; NaN where there is none."""
    root = np.sqrt(linear * linear + 4 * square * constant)
    return np.where(linear > 0, 2 * constant / (linear + root), (root - linear) / (2 * square))


class PumpChoices:
    """Turns surroundings into flows, speeds and powers."""

    def __init__(self, network: Network) -> None:
        self._network = network
        pumps = self._pumps = network.pumps
        # Curves given as points have kinks, which a finer choice finds.
        flows = 2 * _FLOWS_PER_DRIVE if network.scenario.pump_points else _FLOWS_PER_DRIVE
        self.count = flows if (network.max_speed > network.min_speed).any() else 1
        self._least_m3h = np.max([pumps.min_flow_m3h, pumps.hump_flow_m3h, 0.01 * pumps.runout_m3h], axis=0)
        self._most_m3h = np.minimum(pumps.max_flow_m3h, pumps.runout_m3h)
        # A parabola through each curve gives its crossings in closed form, or else a start for Newton's method.
        shares = np.linspace(0.2, 0.9, 8)
        models = np.arange(len(pumps.rows))
        heads_m = pumps.rated_head_m(models, shares[:, None] * pumps.runout_m3h)[0]
        fitted = np.polynomial.polynomial.polyfit(shares, heads_m, 2)
        self._all_parabolas = np.allclose(parabola(fitted, shares[:, None]), heads_m, rtol=1e-9)
        self._fitted = fitted / pumps.runout_m3h ** np.arange(3)[:, None]

    def flow_range_m3h(self, around: Surroundings, model: Ints, wear: Floats) -> tuple[Floats, Floats, Flags]:
        """The least and the most flow within every limit of the pump and its well, and whether there is any."""
        network, (static_m, linear, square) = self._network, around.head_m
        inside = _INSIDE * (network.max_speed > network.min_speed)
        with np.errstate(all="ignore"):
            slowest, fastest = (
                speed * self._crossing_m3h(model, wear, static_m / speed**2, linear / speed, square)
                for speed in (network.min_speed, network.max_speed)
            )
            least = np.fmax(slowest, self._flow_at_rated(around, model, wear, self._least_m3h[model] * (1 + inside)))
            most = np.minimum(fastest, self._flow_at_rated(around, model, wear, self._most_m3h[model] * (1 - inside)))
            room_m = around.max_drawdown_m * (1 - inside) - around.drawdown_m[0]
            deepest = np.where(room_m > 0, _larger_root(around.drawdown_m[2], around.drawdown_m[1], room_m), 0.0)
            most = np.fmin(np.minimum(most, around.dry_flow_m3h), deepest)
        possible = (most > 0) & (least <= most * (1 + 1e-9)) & network.available
        return np.where(possible, least, 1.0), np.where(possible, most, 1.0), possible

    def choices(self, around: Surroundings, model: Ints, wear: Floats) -> Choices:
        least, most, possible = self.flow_range_m3h(around, model, wear)
        flow_m3h = least + np.linspace(0, 1, self.count).reshape(-1, *[1] * least.ndim) * (most - least)
        speed = self.speed_for(flow_m3h, parabola(around.head_m, flow_m3h), model, wear)
        power_kw = self._pumps.duty(model, flow_m3h, speed, wear).power_kw / self._network.drive_efficiency
        return Choices(flow_m3h, power_kw, possible)

    def speed_for(self, flow_m3h: Floats, head_m: Floats, model: Ints, wear: Floats) -> Floats:
        """The speed that gives this head at this flow, or the nearest that the drive allows."""
        network = self._network
        if self.count == 1:
            return np.broadcast_to(network.max_speed, flow_m3h.shape)
        with np.errstate(all="ignore"):
            speed = flow_m3h / self._crossing_m3h(model, wear, 0.0, 0.0, head_m / flow_m3h**2)
        return np.fmax(np.fmin(speed, network.max_speed), network.min_speed)

    def _crossing_m3h(self, model: Ints, wear: Floats, static_m: Values, linear: Values, square: Values) -> Floats:
        """The larger flow at which the worn curve at rated speed meets a parabola; 0 where it does not."""
        pumps, fitted = self._pumps, self._fitted[:, model]
        static_m = static_m + wear * pumps.shutoff_m[model]
        flow_m3h = np.fmax(_larger_root(square - fitted[2], linear - fitted[1], fitted[0] - static_m), 0)
        if self._all_parabolas:
            return flow_m3h
        flow_m3h = np.clip(flow_m3h, self._least_m3h[model], pumps.runout_m3h[model])
        for _ in range(_NEWTON_STEPS):
            head_m, slope = pumps.rated_head_m(model, flow_m3h)
            excess_m = head_m - static_m - flow_m3h * (linear + flow_m3h * square)
            step_m3h = excess_m / np.maximum(linear + 2 * square * flow_m3h - slope, 1e-6)
            flow_m3h = np.clip(flow_m3h + step_m3h, flow_m3h / 3, 2 * flow_m3h)
        return np.where(np.abs(excess_m) < 0.02 * pumps.shutoff_m[model], flow_m3h, 0.0)

    def _flow_at_rated(self, around: Surroundings, model: Ints, wear: Floats, rated_m3h: Floats) -> Floats:
        """The flow at the speed that puts the pump at this point of its rated curve; inf if no speed is enough."""
        static_m, linear, square = around.head_m
        spare_m = self._pumps.head_m(model, rated_m3h, 1.0, wear)[0] - square * rated_m3h**2
        speed = np.fmax(_larger_root(spare_m, -linear * rated_m3h, static_m), 0)
        return np.where(spare_m > 0, speed * rated_m3h, np.inf)
