"""New modes that may be cheaper than those in use."""

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Solution, State
from lifecycle.optimise.modes.marginal_costs import MarginalCostCurves
from lifecycle.optimise.modes.neighbourhood import all_sets
from lifecycle.optimise.modes.random_search import has_few_drives, random_search
from lifecycle.optimise.modes.speeds import SpeedOptimiser
from lifecycle.simulate.limits import violation

_EVERY_SET_UP_TO_PUMPS = 4
# Modes probed in a pass: at most, and times the size of the network.
_MOST_PROBED = 30
_PROBING_WORK = 1500
_SHARED_WITH = 4
# Passes take turns at swapping these ranks of the best pump at rest and the worst at work.
_SWAPS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]


def better_speeds(
    tuner: SpeedOptimiser,
    offers: MarginalCostCurves,
    value: Floats,
    hourly_cost: Floats,
    leads: Flags,
    needed_m3h: Floats | None,
    penalty_per_h: float,
    turn: int,
) -> tuple[Ints, Floats]:
    """Each mode of `offers` retuned; and from those that `lead` their block, other sets of pumps.

    Returns the mode that each proposal comes from, and its speeds.
    """
    on = offers.linearised.running
    everywhere = np.ones(len(on), dtype=bool)
    sets = [(on, everywhere), *((other, leads) for other in _other_sets(tuner, offers, value, hourly_cost, turn))]
    proposals = [(tuner.step(offers, value, chosen)[0], wanted) for chosen, wanted in sets]
    if needed_m3h is not None and tuner.network.has_drive.any():
        proposals.append(
            (tuner.step(offers, 0 * value, on, tuner.requirements.coefficients, needed_m3h * (1 + 2e-5))[0], leads)
        )
    origin = np.concatenate([np.flatnonzero(wanted) for _, wanted in proposals])
    speeds = np.concatenate([speeds[wanted] for speeds, wanted in proposals])
    if not tuner.may_misjudge:
        return origin, speeds
    more_origin, more_speeds = _probed(tuner, offers, value, origin, speeds, penalty_per_h)
    return np.concatenate([origin, more_origin]), np.concatenate([speeds, more_speeds])


def _probed(
    tuner: SpeedOptimiser,
    offers: MarginalCostCurves,
    value: Floats,
    origin: Ints,
    proposed: Floats,
    penalty_per_h: float,
) -> tuple[Ints, Floats]:
    """Some modes in use and some proposed, searched without the tuner; each goes to neighbouring periods too."""
    network, outlook = tuner.network, offers.linearised
    used = len(outlook.running)
    origin, speeds = np.r_[np.arange(used), origin], np.concatenate([outlook.solution.speed, proposed])
    # Seeded by the modes themselves, so that each pass draws anew and a run can be repeated.
    random = np.random.default_rng(int(1e6 * outlook.solution.power_kw.sum()))
    count = int(np.clip(_PROBING_WORK // network.link_count, 2, _MOST_PROBED))
    able = np.flatnonzero(has_few_drives(tuner, outlook.state.take(origin), speeds > 0))
    chosen = np.concatenate([random.permutation(part)[:count] for part in (able[able < used], able[able >= used])])
    origin = origin[chosen]

    def score(mode: Ints, state: State, solution: Solution) -> Floats:
        cost = (offers.price[origin[mode]] * solution.power_kw - value[origin[mode]] * solution.flow_m3h).sum(axis=1)
        broken = violation(network, solution, state)
        return cost + penalty_per_h * (broken + (broken > 0))

    speeds = random_search(tuner, outlook.state.take(origin), speeds[chosen], score, random)
    shifts = np.arange(-_SHARED_WITH, _SHARED_WITH + 1)
    return np.clip(origin + shifts[:, None], 0, used - 1).ravel(), np.tile(speeds, (len(shifts), 1))


def _other_sets(
    tuner: SpeedOptimiser, offers: MarginalCostCurves, value: Floats, hourly_cost: Floats, turn: int
) -> list[Flags]:
    on, usable = offers.linearised.running, tuner.network.available
    if usable.sum() <= _EVERY_SET_UP_TO_PUMPS:
        return [np.broadcast_to(chosen, on.shape) for chosen in all_sets(usable)]
    profit = offers.profit(value) - hourly_cost
    sets = [profit > 0]
    start_rank, stop_rank = _SWAPS[turn % len(_SWAPS)]
    for group in np.unique(tuner.requirements.group):
        members = usable & (tuner.requirements.group == group)
        if not members[usable].all():
            sets += [on & members, on & ~members]
        starts = _ranks(np.where(members & ~on & offers.possible, -profit, np.inf))
        stops = _ranks(np.where(members & on, np.maximum(profit, -1e30), np.inf))
        sets += [on | (starts == 0), on & (stops != 0), (on | (starts == start_rank)) & (stops != stop_rank)]
    return sets


def _ranks(score: Floats) -> Ints:
    """By mode, each pump's place from the lowest score; -1 where the score is infinite."""
    return np.where(np.isfinite(score), score.argsort(axis=1, kind="stable").argsort(axis=1), -1)
