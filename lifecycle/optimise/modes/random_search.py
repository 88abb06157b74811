"""A search over speeds that asks only the full solver.

The linearisation misjudges some layouts: pumps in series, a zone behind a shut check valve, a pressure that
binds, the kinks of curves given as points. With few drives, a seeded random search that narrows round by round
covers them.
"""

from collections.abc import Callable

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Solution, State
from lifecycle.optimise.modes.speeds import SpeedOptimiser

# Among more drives, so few trials in a round seldom find a better point.
_MOST_DRIVES, _TRIALS = 5, 16
# By round: the spread of the trials, as a share of each drive's range.
_SPREADS = (0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.008, 0.003)

# Given the mode that each trial belongs to, and the trials' states and solutions: lower is better.
Score = Callable[[Ints, State, Solution], Floats]


def has_few_drives(optimiser: SpeedOptimiser, state: State, on: Flags) -> Flags:
    """By mode: it has drives, and few enough of them for this search."""
    drives = (on & optimiser.adjustable(state)).sum(axis=1)
    return (drives > 0) & (drives <= _MOST_DRIVES)


def random_search(
    optimiser: SpeedOptimiser, state: State, speeds: Floats, score: Score, random: np.random.Generator
) -> Floats:
    """For each mode, speeds of the same pumps that score no worse."""
    modes, units = speeds.shape
    mode = np.arange(modes).repeat(_TRIALS)
    states = state.take(mode)
    lowest, highest = (end[:, None] for end in optimiser.network.speed_range(state))
    for spread in _SPREADS:
        steps = random.normal(0, spread, (modes, _TRIALS, units))
        steps[:, 0] = 0
        trials = np.clip(speeds[:, None] + steps * (highest - lowest), lowest, highest) * (speeds[:, None] > 0)
        scores = score(mode, states, optimiser.solve(states, trials.reshape(len(mode), units)))
        speeds = trials[np.arange(modes), scores.reshape(-1, _TRIALS).argmin(axis=1)]
    return speeds
