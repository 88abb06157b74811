"""A search over speeds that asks only the full solver.

The tuner's linear picture misjudges some layouts: pumps in series, a zone behind a shut check valve, a pressure
that binds, the kinks of curves given as points. With few drives, a seeded random search that narrows round by
round covers them.
"""

from collections.abc import Callable

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Network, Solution, State, solve_states

_MOST_DRIVES = 5
_TRIALS = 16
# By round: the spread of the trials, as a share of each drive's range.
_SPREADS = (0.6, 0.3, 0.15, 0.08, 0.04, 0.02, 0.008, 0.003)

# Given the mode that each trial belongs to, and the trials' states and solutions: lower is better.
Score = Callable[[Ints, State, Solution], Floats]


def can_probe(network: Network, on: Flags) -> Flags:
    """By mode: it has drives, and few enough of them."""
    drives = (on & (network.max_speed > network.min_speed)).sum(axis=1)
    return (drives > 0) & (drives <= _MOST_DRIVES)


def probed(network: Network, state: State, speeds: Floats, score: Score, random: np.random.Generator) -> Floats:
    """For each mode, speeds of the same pumps that score no worse."""
    mode = np.arange(len(speeds)).repeat(_TRIALS)
    states, span = state.take(mode), network.max_speed - network.min_speed
    for spread in _SPREADS:
        steps = random.normal(0, spread, (len(speeds), _TRIALS, network.unit_count))
        steps[:, 0] = 0
        trials = np.clip(speeds[:, None] + steps * span, network.min_speed, network.max_speed) * (speeds[:, None] > 0)
        scores = score(mode, states, solve_states(network, trials.reshape(len(mode), network.unit_count), states))
        speeds = trials[np.arange(len(speeds)), scores.reshape(-1, _TRIALS).argmin(axis=1)]
    return speeds
