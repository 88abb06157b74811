"""After Newton's method: valves that cannot regulate, wells that run dry, and pumps that need a running start."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.iterate import Iterate, first_iterate, starting_flow_m3h
from lifecycle.hydraulics.newton import FLOW_TOLERANCE_M3H, converge, stiffness
from lifecycle.hydraulics.regulation import MOST_THROTTLING_M
from lifecycle.physics.aquifer import dry_beyond_m

# Each trial costs a solve, so more stalled pumps than this are restarted together.
_MOST_TRIED_IN_TURN = 3
# A restart that stops another pump must gain this much, which is well above the rounding.
_GAIN_M3H = 1e-3
# The flows at which a hump is sampled, as shares of that at its top.
_HUMP_SHARES = np.linspace(0, 1, 33)[1:, None, None]
# Other pumps give way faster than their slopes say, so only this much of the mains' stiffness is counted on.
_SURE_STIFFNESS = 0.8


def _best_of(score: Floats, rank: Ints) -> Flags:
    """In each state, the pump with the highest score above 0; ties go by `rank`."""
    if not (score > 0).any():
        return np.zeros(score.shape, dtype=bool)
    tied = (score > 0) & (score >= score.max(axis=0) - 1e-5)
    place = np.where(tied, rank[:, None], len(rank))
    return tied & (place == place.min(axis=0))


def powerless_valves(equations: Equations, iterate: Iterate, converged: Flags) -> Flags:
    """By regulator: no throttling keeps its target, as before a demand that it alone feeds."""
    links = equations.network.valves.regulator_links
    if not links.size:
        return np.zeros((0, len(converged)), dtype=bool)
    at_most = equations.head_drop_m(iterate.head_m)[links] > MOST_THROTTLING_M - 1
    return at_most & converged & (iterate.direction[links] != 0) & np.isfinite(equations.target_m)


def release(equations: Equations, iterate: Iterate, converged: Flags, powerless: Flags) -> None:
    """As in EPANET, such a valve stands open if water must pass it, and is closed if none need."""
    links = equations.network.valves.regulator_links
    idle = powerless & (iterate.flow_m3h[links] < FLOW_TOLERANCE_M3H)
    equations.target_m[powerless] = np.inf
    equations.forward_m[links] = np.where(idle, np.inf, equations.forward_m[links])
    _solve_again(equations, iterate, converged, np.flatnonzero(powerless.any(axis=0)))


def driest_well(equations: Equations, iterate: Iterate, converged: Flags) -> Flags:
    """One well at a time stops for want of water, since that may save its neighbours."""
    network, wells = equations.network, equations.network.wells
    excess_m = np.zeros(equations.speed.shape)
    if wells.any_unconfined:
        flow_m3h = iterate.flow_m3h[: wells.count]
        confined_m = wells.drawdown(flow_m3h, equations.well_resistance, equations.remembered_m).confined_m
        drawing = converged & (flow_m3h > 0)
        excess_m[: wells.count] = np.where(drawing, confined_m - dry_beyond_m(wells.thickness_m)[:, None], 0)
    return _best_of(excess_m, network.id_rank)


def trip(equations: Equations, iterate: Iterate, converged: Flags, tripping: Flags) -> None:
    """Stop these (pumps, states) wells for good, and solve their states again in place."""
    equations.forward_m[: len(tripping)][tripping] = np.inf
    _solve_again(equations, iterate, converged, np.flatnonzero(tripping.any(axis=0)))


def _solve_again(equations: Equations, iterate: Iterate, converged: Flags, states: Ints) -> None:
    fewer = equations.take(states)
    again = first_iterate(fewer)
    converged[states] = converge(fewer, again)
    iterate.put(states, again)


def likeliest_restart(equations: Equations, iterate: Iterate, converged: Flags, tried: Flags) -> Flags:
    """A humped pump may have stalled against neighbours that stalled too. Find one whose hump clears the head.

    Where there are many, the field is large and they hardly feel each other, so they are tried together.
    """
    network = equations.network
    units = network.unit_count
    stalled = (iterate.direction[:units] == 0) & np.isfinite(equations.forward_m[:units])
    stalled &= (network.pumps.hump_flow_m3h[equations.model] > 0) & converged & ~tried
    margin_m = np.zeros(stalled.shape)
    if stalled.any():
        states = np.flatnonzero(stalled.any(axis=0))
        margin_m[:, states] = _hump_margin_m(equations.take(states), iterate.take(states), stalled[:, states])
    hopeful = margin_m > 0
    return np.where(hopeful.sum(axis=0) > _MOST_TRIED_IN_TURN, hopeful, _best_of(margin_m, network.id_rank))


def _hump_margin_m(equations: Equations, now: Iterate, stalled: Flags) -> Floats:
    """A hopeful estimate of the most head that each stalled pump would have to spare on its hump."""
    network, rows = equations.network, np.flatnonzero(stalled.any(axis=1))
    model, speed, wear = equations.model[rows], equations.speed[rows], equations.wear[rows]
    at_rest = equations.losses(now.flow_m3h)
    push_m = (equations.head_drop_m(now.head_m) - at_rest.head_m)[rows] - equations.forward_m[rows]
    hump_m3h = np.zeros(now.flow_m3h.shape)
    hump_m3h[rows] = network.pumps.hump_flow_m3h[model] * speed
    riser_m = network.conduits.resisted_loss(hump_m3h, equations.resistance)[0][rows]
    flows_m3h = hump_m3h[rows] * _HUMP_SHARES
    shutoff_m, start_slope = network.pumps.head_m(model, 0 * speed, speed, wear)
    # Drawdown grows at least as fast as it does from rest, and friction no faster than the square of the flow.
    gain_m = network.pumps.head_m(model, flows_m3h, speed, wear)[0] - shutoff_m - riser_m * _HUMP_SHARES**2
    gain_m -= (at_rest.slope[rows] + start_slope) * flows_m3h
    margin_m = np.zeros(stalled.shape)
    margin_m[rows] = np.where(stalled[rows], push_m + 1.002 * gain_m.max(axis=0), 0)
    if (hopeful := (margin_m[rows] > 0).any(axis=1)).any():
        mains_m = _SURE_STIFFNESS * stiffness(equations, now, rows[hopeful]) * flows_m3h[:, hopeful]
        margin_m[rows[hopeful]] += 1.002 * ((gain_m[:, hopeful] - mains_m).max(axis=0) - gain_m[:, hopeful].max(axis=0))
    return np.where(stalled, margin_m, 0)


def restart(equations: Equations, iterate: Iterate, stalled: Flags) -> None:
    """Give the pump a running start, and keep the outcome if it runs on and stops no other, or if more is pumped."""
    units = equations.network.unit_count
    states = np.flatnonzero(stalled.any(axis=0))
    fewer, trial, stalled = equations.take(states), iterate.take(states), stalled[:, states]
    wanted = (trial.flow_m3h[:units] > FLOW_TOLERANCE_M3H) | stalled
    before_m3h = trial.flow_m3h[:units].sum(axis=0)
    trial.flow_m3h[:units][stalled] = starting_flow_m3h(fewer)[stalled]
    trial.direction[:units][stalled] = 1
    kept, after_m3h = converge(fewer, trial), trial.flow_m3h[:units]
    kept &= (~wanted | (after_m3h > FLOW_TOLERANCE_M3H)).all(axis=0) | (after_m3h.sum(axis=0) > before_m3h + _GAIN_M3H)
    iterate.put(states[kept], trial.take(np.flatnonzero(kept)))
