"""The last fraction of a percent: the speeds of one set of pumps, by SQP on the full solver."""

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Solution, State
from lifecycle.optimise.modes.speeds import SpeedOptimiser
from lifecycle.simulate.limits import limits

# Of finite differences in speed: well above the hydraulic solver's noise.
_STEP = 1e-5
# In m³/h or m: the method may end this far outside its constraints.
_INSIDE = 1e-5
# A margin that moves less than this over the whole range of speed counts as fixed.
_LEAST_SLOPE = 0.3
# From so near a start, the method converges in about ten.
_ITERATIONS = 30
# Of a large network's many limits, only the nearest can come to bind.
_TIGHTEST_LIMITS = 100
# The method is cubic in the drives, and adds little to the linearisation where there are many.
_MAX_DRIVES = 40


def refined_by_sqp(optimiser: SpeedOptimiser, state: State, mode: Solution, needed_m3h: Floats) -> Solution:
    """A local optimum near one mode. The caller checks that it is feasible, and better."""
    from scipy.optimize import minimize

    network = optimiser.network
    free = np.flatnonzero((mode.speed[0] > 0) & optimiser.adjustable(state)[0])
    scale = float(optimiser.objective(mode)[0])
    if not 0 < free.size <= _MAX_DRIVES or not 0 < scale < np.inf:
        return mode

    def margins(solution: Solution) -> Floats:
        every = limits(network, solution, state, optimiser.sustained)
        rooms = [limit.margin for limit in every if not limit.name.endswith("_speed")]
        return np.hstack([solution.flow_m3h @ optimiser.requirements.coefficients.T - needed_m3h, *rooms])

    at_start = margins(mode)[0]
    watched = at_start.argsort(kind="stable")[: min(np.isfinite(at_start).sum(), _TIGHTEST_LIMITS)]
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def evaluate(speeds: Floats) -> tuple[Floats, Floats]:
        """The objective and the margins, with their derivatives."""
        if speeds.tobytes() not in known:
            batch = mode.speed.repeat(free.size + 1, axis=0)
            batch[:, free] = speeds + _STEP * np.eye(free.size + 1, free.size, -1)
            solution = optimiser.solve(state, batch, mode.link_flow_m3h)
            values = np.column_stack([optimiser.objective(solution) / scale, margins(solution)[:, watched] - _INSIDE])
            # A pump that stalls has no limits left to break, and must not look attractive for that.
            values = np.where(np.isfinite(values), values, np.r_[10.0, -np.ones(watched.size)])
            known[speeds.tobytes()] = values[0], (values[1:] - values[0]).T / _STEP
        return known[speeds.tobytes()]

    # A margin that no speed moves, as where demands fix the flow, would only make the problem singular.
    watched = watched[np.abs(evaluate(mode.speed[0, free])[1][1:]).max(axis=1, initial=0) > _LEAST_SLOPE]
    known.clear()
    result = minimize(
        lambda speeds: evaluate(speeds)[0][0],
        mode.speed[0, free],
        jac=lambda speeds: evaluate(speeds)[1][0].copy(),
        method="SLSQP",
        bounds=list(zip(network.min_speed[free], network.max_speed[free], strict=True)),
        constraints={"type": "ineq", "fun": lambda x: evaluate(x)[0][1:], "jac": lambda x: evaluate(x)[1][1:]},
        options={"maxiter": _ITERATIONS, "ftol": 1e-7},
    )
    speeds = mode.speed.copy()
    speeds[0, free] = np.clip(result.x, network.min_speed[free], network.max_speed[free])
    return optimiser.solve(state, speeds)
