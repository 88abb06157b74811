"""Operating points of a batch of states: which pumps really run, and what they deliver and draw."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics.equations import Equations
from lifecycle.hydraulics.iterate import Iterate, first_iterate, resumed_iterate, starting_flow_m3h
from lifecycle.hydraulics.network import Network
from lifecycle.hydraulics.newton import FLOW_TOLERANCE_M3H, STRANDED_HEAD_M, converge
from lifecycle.hydraulics.solution import Outcome, Solution, Status
from lifecycle.hydraulics.state import State
from lifecycle.physics.aquifer import dry_beyond_m

# Numbers in one working array: about the processor's cache, and enough to amortise NumPy's calls.
_CHUNK_ENTRIES = 150_000
_LEAST_CHUNK = 16
_COUPLED_CHUNK_ENTRIES = 2_000_000


def solve_states(
    network: Network,
    speeds: Floats,
    state: State | None = None,
    guess_m3h: Floats | None = None,
    tank_limits: bool = False,
    resume: bool = False,
) -> Solution:
    """Solve (states, pumps) speeds, 0 being off, each in its own state or all in the same.

    `guess_m3h` is the `link_flow_m3h` of a nearby solution. With `tank_limits` a full tank takes nothing and an
    empty one gives nothing. A state without a solution says so in `outcome`, and leaves the others alone.
    With `resume`, the guess is of the same pumps a moment before, and no stalled pump gets a running start.
    """
    state = network.initial_state if state is None else state
    speeds = np.atleast_2d(speeds) * network.available
    if len(speeds) == 1:
        speeds = speeds.repeat(len(state), axis=0)
    size = max(_CHUNK_ENTRIES // network.link_count, _LEAST_CHUNK)
    if network.wells.any_interference:
        size = min(size, max(_COUPLED_CHUNK_ENTRIES // (network.node_count * network.wells.coupled.size), 1))
    chunks = []
    # A state that overflows is reported by its outcome.
    with np.errstate(all="ignore"):
        for first in range(0, max(len(speeds), 1), size):
            rows = slice(first, first + size)
            equations = Equations(network, speeds[rows], state.take(rows), tank_limits)
            guess = None if guess_m3h is None else (guess_m3h if len(guess_m3h) == 1 else guess_m3h[rows]).T
            if resume and guess is not None:
                chunks.append(_solve_chunk(equations, resumed_iterate(equations, guess), resumed=True))
            else:
                chunks.append(_solve_chunk(equations, first_iterate(equations, guess)))
    return Solution.join(chunks)


def _solve_chunk(equations: Equations, iterate: Iterate, resumed: bool = False) -> Solution:
    network = equations.network
    blocked = equations.switched_on & np.isinf(equations.forward_m[: network.unit_count])
    dry = np.zeros(blocked.shape, dtype=bool)
    tried = np.full(blocked.shape, resumed)
    converged = converge(equations, iterate, resumed)
    while True:
        if (tripping := _driest_well(equations, iterate, converged)).any():
            dry |= tripping
            _trip(equations, iterate, converged, tripping)
        elif (stalled := _likeliest_restart(equations, iterate, converged, tried)).any():
            tried |= stalled
            _restart(equations, iterate, stalled)
        else:
            return _read_off(equations, iterate, converged, dry, blocked)


def _best_of(score: Floats, rank: Ints) -> Flags:
    """In each state, the pump with the highest score above 0; ties go by `rank`."""
    if not (score > 0).any():
        return np.zeros(score.shape, dtype=bool)
    tied = (score > 0) & (score >= score.max(axis=0) - 1e-5)
    place = np.where(tied, rank[:, None], len(rank))
    return tied & (place == place.min(axis=0))


def _driest_well(equations: Equations, iterate: Iterate, converged: Flags) -> Flags:
    """One well at a time stops for want of water, since that may save its neighbours."""
    network, wells = equations.network, equations.network.wells
    excess_m = np.zeros(equations.speed.shape)
    if wells.any_unconfined:
        flow_m3h = iterate.flow_m3h[: wells.count]
        confined_m = wells.drawdown(flow_m3h, equations.well_resistance, equations.remembered_m).confined_m
        drawing = converged & (flow_m3h > 0)
        excess_m[: wells.count] = np.where(drawing, confined_m - dry_beyond_m(wells.thickness_m)[:, None], 0)
    return _best_of(excess_m, network.id_rank)


def _trip(equations: Equations, iterate: Iterate, converged: Flags, tripping: Flags) -> None:
    equations.forward_m[: len(tripping)][tripping] = np.inf
    states = np.flatnonzero(tripping.any(axis=0))
    fewer = equations.take(states)
    again = first_iterate(fewer)
    converged[states] = converge(fewer, again)
    iterate.put(states, again)


def _likeliest_restart(equations: Equations, iterate: Iterate, converged: Flags, tried: Flags) -> Flags:
    """A humped pump may have stalled against neighbours that stalled too. Find one whose hump clears the head."""
    network = equations.network
    units = network.unit_count
    hump_m3h = network.pumps.hump_flow_m3h[equations.model] * equations.speed
    stalled = (iterate.direction[:units] == 0) & np.isfinite(equations.forward_m[:units])
    stalled &= (hump_m3h > 0) & converged & ~tried
    margin_m = np.zeros(stalled.shape)
    if stalled.any():
        states = np.flatnonzero(stalled.any(axis=0))
        fewer, now = equations.take(states), iterate.take(states)
        at_rest = fewer.losses(now.flow_m3h)
        push_m = (fewer.head_drop_m(now.head_m) - at_rest.head_m)[:units] - fewer.forward_m[:units]
        # Losses other than the pump's grow at least as fast as they do from rest.
        shutoff_m, start_slope = network.pumps.head_m(fewer.model, 0 * fewer.speed, fewer.speed, fewer.wear)
        flows_m3h = hump_m3h[:, states] * np.linspace(0, 1, 33)[1:, None, None]
        gain_m = network.pumps.head_m(fewer.model, flows_m3h, fewer.speed, fewer.wear)[0] - shutoff_m
        best_m = (gain_m - (at_rest.slope[:units] + start_slope) * flows_m3h).max(axis=0)
        margin_m[:, states] = np.where(stalled[:, states], push_m + 1.001 * best_m, 0)
    return _best_of(margin_m, network.id_rank)


def _restart(equations: Equations, iterate: Iterate, stalled: Flags) -> None:
    """Give the pump a running start, and keep the outcome if it runs on and stops no other."""
    units = equations.network.unit_count
    states = np.flatnonzero(stalled.any(axis=0))
    fewer, trial, stalled = equations.take(states), iterate.take(states), stalled[:, states]
    wanted = (trial.flow_m3h[:units] > FLOW_TOLERANCE_M3H) | stalled
    trial.flow_m3h[:units][stalled] = starting_flow_m3h(fewer)[stalled]
    trial.direction[:units][stalled] = 1
    kept = converge(fewer, trial) & (~wanted | (trial.flow_m3h[:units] > FLOW_TOLERANCE_M3H)).all(axis=0)
    iterate.put(states[kept], trial.take(np.flatnonzero(kept)))


def _read_off(equations: Equations, iterate: Iterate, converged: Flags, dry: Flags, blocked: Flags) -> Solution:
    network = equations.network
    units = network.unit_count
    outcome, head_m = np.full(len(converged), Outcome.CONVERGED.value), iterate.head_m
    if not converged.all():
        stranded = (np.abs(head_m) > STRANDED_HEAD_M).any(axis=0)
        outcome[~converged] = np.where(stranded, Outcome.DEMAND_CUT_OFF, Outcome.NO_CONVERGENCE)[~converged]
        head_m = np.where(converged, head_m, np.nan_to_num(np.clip(head_m, -2 * STRANDED_HEAD_M, 2 * STRANDED_HEAD_M)))
    link_flow_m3h = np.where(converged & (np.abs(iterate.flow_m3h) > FLOW_TOLERANCE_M3H), iterate.flow_m3h, 0.0)
    flow_m3h = link_flow_m3h[:units]
    running = flow_m3h > 0
    duty = network.pumps.duty(equations.model, flow_m3h, equations.speed, equations.wear)
    wells = network.wells
    drawdown = wells.drawdown(flow_m3h[: wells.count], equations.well_resistance, equations.remembered_m)
    # A pump that is open yet still stands against a dead end. Each later reason overrides the earlier.
    status = np.where(blocked | (iterate.direction[:units] != 0), Status.BLOCKED.value, Status.CANNOT_LIFT.value)
    status[dry] = Status.DRY
    status[:, ~converged] = Status.UNSOLVED
    status[~equations.switched_on] = Status.OFF
    status[~network.available] = Status.UNAVAILABLE
    status[running] = Status.RUNNING
    return Solution(
        speed=(equations.speed * equations.switched_on).T,
        flow_m3h=flow_m3h.T.copy(),
        pump_head_m=np.where(running, duty.head_m, 0.0).T,
        efficiency=np.where(running, duty.efficiency, 0.0).T,
        power_kw=np.where(running, duty.power_kw / network.drive_efficiency[:, None], 0.0).T,
        status=status.T,
        drawdown_m=np.minimum(drawdown.total_m, np.where(running[: wells.count], np.inf, wells.thickness_m[:, None])).T,
        link_flow_m3h=link_flow_m3h.T,
        head_m=head_m.T,
        outcome=outcome,
    )
