"""Newton's method on link flows and node heads, with links that open and shut. Arrays are (items, states).

Pumps start from a large flow. A pump's curve is concave, so the iteration comes down onto the operating point
of larger flow, which is the stable one, or falls through to zero where there is none.
"""

from dataclasses import dataclass

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.hydraulics.equations import Equations, Losses
from lifecycle.hydraulics.linear import LEAST_SLOPE, Linearisation

HEAD_TOLERANCE_M = 1e-7
FLOW_TOLERANCE_M3H = 1e-6
# A shut link opens only on a clear push, so that one on the verge does not chatter.
_OPENING_M = 1e-6
# Until then, links open and shut at once. That is fast, but can cycle.
_EAGER_ITERATIONS = 12
_MAX_ITERATIONS = 400
_TYPICAL_VELOCITY_M_S = 0.5
# Where a pump's curve is flat or rising, this slope (m per m³/h) stands in and keeps the step downhill.
_LEAST_PUMP_SLOPE = 1e-5
# Heads beyond this belong to nodes whose demand nothing reaches.
STRANDED_HEAD_M = 1e5


@dataclass
class Iterate:
    flow_m3h: Floats
    head_m: Floats
    # For each link that can shut: 1 open forwards, -1 open backwards, 0 shut.
    direction: Ints

    def take(self, states: Values) -> "Iterate":
        return Iterate(self.flow_m3h[:, states], self.head_m[:, states], self.direction[:, states])

    def put(self, states: Values, other: "Iterate") -> None:
        self.flow_m3h[:, states] = other.flow_m3h
        self.head_m[:, states] = other.head_m
        self.direction[:, states] = other.direction


def starting_flow_m3h(equations: Equations) -> Floats:
    """A flow for each pump on the falling side of its curve, above most operating points."""
    pumps = equations.network.pumps
    hump_m3h, runout_m3h = pumps.hump_flow_m3h[equations.model], pumps.runout_m3h[equations.model]
    return equations.speed * (hump_m3h + 0.65 * (runout_m3h - hump_m3h))


def first_iterate(equations: Equations, guess_m3h: Floats | None = None) -> Iterate:
    """Where to start. A guess is used for the pipes, and for pumps that it has on the falling side."""
    network = equations.network
    units, gated = network.unit_count, network.gated_count
    states = equations.speed.shape[1]
    flow_m3h = np.zeros((network.link_count, states))
    pump_m3h = starting_flow_m3h(equations)
    if guess_m3h is not None:
        flow_m3h[:] = guess_m3h
        falling = flow_m3h[:units] > equations.speed * network.pumps.hump_flow_m3h[equations.model]
        pump_m3h = np.where(falling, flow_m3h[:units], pump_m3h)
    flow_m3h[:units] = pump_m3h
    forwards = np.isfinite(equations.forward_m) & ((flow_m3h[:gated] >= 0) | np.isinf(equations.backward_m))
    direction = np.where(forwards, 1, np.where(np.isfinite(equations.backward_m), -1, 0))
    flow_m3h[:gated] *= flow_m3h[:gated] * direction > 0
    head_m = np.empty((network.node_count, states))
    head_m[network.free_count :] = equations.fixed_head_m
    head_m[: network.free_count] = equations.fixed_head_m[:-1].max(axis=0)
    return Iterate(flow_m3h, head_m, direction)


def resumed_iterate(equations: Equations, recent_m3h: Floats) -> Iterate:
    """Go on from where the same pumps just were: also those on their humps, and those that had stalled."""
    iterate, units = first_iterate(equations, recent_m3h), equations.network.unit_count
    iterate.direction[:units] *= recent_m3h[:units] > 0
    iterate.flow_m3h[:units] = recent_m3h[:units] * iterate.direction[:units]
    return iterate


def converge(equations: Equations, result: Iterate, resumed: bool = False) -> Flags:
    """Iterate `result` in place; return which states meet the tolerances on every head and mass residual."""
    network = equations.network
    gated, free = network.gated_count, network.free_count
    active = np.arange(result.flow_m3h.shape[1])
    converged = np.zeros(len(active), dtype=bool)
    now = result.take(active)
    for iteration in range(_MAX_ITERATIONS):
        eager = iteration < _EAGER_ITERATIONS
        losses = equations.losses(now.flow_m3h)
        push_m = equations.head_drop_m(now.head_m) - losses.head_m
        drive_m = _drive_m(equations, push_m, now.direction)
        surplus_m3h = equations.surplus_m3h(now.flow_m3h)
        head_error_m = np.abs(drive_m).max(axis=0, initial=0)
        balanced = (head_error_m < HEAD_TOLERANCE_M) & (
            np.abs(surplus_m3h[:free]).max(axis=0, initial=0) < FLOW_TOLERANCE_M3H
        )
        stranded = np.abs(now.head_m).max(axis=0) > STRANDED_HEAD_M
        opening = _openings(equations, push_m[:gated], now.direction, eager)
        if iteration == 0 or not eager:
            opening *= balanced | stranded
        settled = ~opening.any(axis=0)
        done = balanced & settled
        converged[active[done]] = True
        done |= ~np.isfinite(head_error_m) | (stranded & settled & (iteration > 2 * _EAGER_ITERATIONS))
        if done.all():
            break
        if not settled.all():
            now.direction += opening
            drive_m = _drive_m(equations, push_m, now.direction)
        slope = _slopes(equations, losses, now.flow_m3h, opening, from_rest=iteration == 0 and not resumed)
        linear = _stable_linearisation(equations, losses, slope, now, trust_rising=resumed or iteration > 2)
        flow_step_m3h, head_step_m = linear.response(drive_m, surplus_m3h)
        moving = ~done * (1.0 if eager else _careful_share(equations, now, flow_step_m3h, iteration))
        now.flow_m3h += flow_step_m3h * moving
        now.head_m += head_step_m * moving
        _shut_reversed(equations, now)
        # Dropping finished states costs a copy of everything, so it waits until there are enough of them.
        if 4 * done.sum() > len(done):
            result.put(active[done], now.take(done))
            active, now, equations = active[~done], now.take(~done), equations.take(~done)
    result.put(active, now)
    return converged


def _drive_m(equations: Equations, push_m: Floats, direction: Ints) -> Floats:
    """The head residual of each link; a shut link has none."""
    drive_m = push_m.copy()
    gates = drive_m[: len(direction)]
    gates -= np.where(direction > 0, equations.forward_m, np.where(direction < 0, -equations.backward_m, gates))
    return drive_m


def _openings(equations: Equations, push_m: Floats, direction: Ints, eager: bool) -> Ints:
    """The direction in which each shut link is pushed open; when not eager, only the one pushed hardest."""
    excess_m = np.maximum(push_m - equations.forward_m, -push_m - equations.backward_m)
    excess_m[direction != 0] = 0
    opens = excess_m > _OPENING_M
    if not eager and opens.any():
        opens &= np.arange(len(excess_m))[:, None] == excess_m.argmax(axis=0)
    return np.where(opens, np.where(push_m > 0, 1, -1), 0)


def _slopes(equations: Equations, losses: Losses, flow_m3h: Floats, opening: Ints, from_rest: bool) -> Floats:
    """True slopes, except for links at rest, whose true slope of nothing would throw the step far out."""
    network = equations.network
    units = network.unit_count
    slope = losses.slope
    if from_rest or opening.any():
        at_rest = flow_m3h == 0 if from_rest else np.zeros(flow_m3h.shape, dtype=bool)
        at_rest[: len(opening)] |= opening != 0
        typical_m3h = _TYPICAL_VELOCITY_M_S / network.conduits.unit_velocity_m_s
        typical = network.conduits.loss(typical_m3h, equations.roughness, equations.resistance_factor)[1]
        slope = np.where(at_rest, typical, slope)
        chord = equations.speed * (network.pumps.peak_head_m / network.pumps.runout_m3h)[equations.model]
        slope[:units] = np.where(at_rest[:units], np.maximum(losses.slope[:units], 0) + chord, slope[:units])
    np.maximum(slope[units:], LEAST_SLOPE, out=slope[units:])
    return slope


def _stable_linearisation(
    equations: Equations, losses: Losses, slope: Floats, now: Iterate, trust_rising: bool
) -> Linearisation:
    """Use the true slope of a rising pump curve only where the network as a whole is stable with it."""
    network = equations.network
    is_open = now.direction != 0
    pumps = slope[: network.unit_count]
    rising = (pumps < -_LEAST_PUMP_SLOPE) & is_open[: network.unit_count] & trust_rising
    # Pumps in one borehole share its slope; their own must not fall below it.
    floor = np.full(pumps.shape, _LEAST_PUMP_SLOPE)
    shared = network.wells.coupled[network.wells.shares_hole.any(axis=1)]
    floor[shared] += losses.drawdown.slope[shared]
    rising[shared] = False
    np.maximum(pumps, floor, out=pumps, where=~rising)
    linear = Linearisation(network, losses, slope, is_open)
    if not rising.any() or (stable := linear.is_stable()).all():
        return linear
    np.maximum(pumps, floor, out=pumps, where=~stable)
    return Linearisation(network, losses, slope, is_open)


def _careful_share(equations: Equations, now: Iterate, step_m3h: Floats, iteration: int) -> Floats:
    """The share of a step that shuts one link at most. Shortening some steps breaks cycles at kinks."""
    gated = equations.network.gated_count
    flow_m3h, step_m3h = now.flow_m3h[:gated], step_m3h[:gated]
    blocking = _stops_at_zero(equations) & ((flow_m3h + step_m3h) * now.direction < -FLOW_TOLERANCE_M3H)
    share = np.where(blocking, -flow_m3h / np.where(blocking, step_m3h, 1.0), 1.0).min(axis=0, initial=1.0)
    # The overshoot takes the blocking link just past zero, where it is shut.
    overshoot = 2 * FLOW_TOLERANCE_M3H / np.abs(np.where(blocking, step_m3h, np.inf)).min(axis=0, initial=np.inf)
    return np.minimum(share + overshoot, (1.0, 0.5, 1.0, 0.25, 0.7)[iteration % 5])


def _stops_at_zero(equations: Equations) -> Flags:
    return equations.forward_m + equations.backward_m > 0


def _shut_reversed(equations: Equations, now: Iterate) -> None:
    """Shut the links whose flow has turned. One that merely stands still stays open, and holds its head."""
    flow_m3h = now.flow_m3h[: equations.network.gated_count]
    along_m3h = np.where(_stops_at_zero(equations), flow_m3h * now.direction, 0.0)
    now.direction[along_m3h < -0.01 * FLOW_TOLERANCE_M3H] = 0
    flow_m3h[along_m3h < 0] = 0
