"""Which pumps to run: every set where that is affordable, and else a beam search over neighbouring sets."""

from itertools import combinations, product

import numpy as np

from lifecycle.arrays import Flags, Floats
from lifecycle.hydraulics import Solution, State, solve_states
from lifecycle.optimise.modes import Tuner
from lifecycle.optimise.modes.offers import Offers
from lifecycle.optimise.modes.probing import can_probe, probed
from lifecycle.optimise.solvers import Deadline
from lifecycle.simulate.limits import violation

EXHAUSTIVE_UP_TO_PUMPS = 16
FLOW_TOLERANCE_M3H = 1e-6
_CHUNK = 4096
_SCREENING_STEPS = 3
_FINISHING_STEPS = 6
_FINALISTS = 8
_ROUNDS = 12
# Probing a set is as much work as trying this many.
_PROBING_COST = 6
_MAX_SETS_TRIED_IN_FULL = 2**10


def all_sets(usable: Flags, first: int = 1, last: int | None = None) -> Flags:
    """The non-empty sets of the usable pumps, by their numbers from `first` up to `last`."""
    numbers = np.arange(first, min(2 ** int(usable.sum()), last or np.inf), dtype=int)
    sets = np.zeros((len(numbers), len(usable)), dtype=bool)
    sets[:, usable] = (numbers[:, None] >> np.arange(usable.sum())) & 1
    return sets


def is_allowed(tuner: Tuner, state: State, solution: Solution, needed_m3h: Floats) -> Flags:
    """By mode: it keeps every limit and meets the requirements."""
    enough = solution.flow_m3h @ tuner.requirements.coefficients.T >= needed_m3h - FLOW_TOLERANCE_M3H
    return enough.all(axis=1) & (violation(tuner.network, solution, state) == 0) & solution.flow_m3h.any(axis=1)


class EverySet:
    """The exact answer for pumps of fixed speed, for any demand."""

    def __init__(self, tuner: Tuner, state: State, deadline: Deadline) -> None:
        network = tuner.network
        self.complete = True
        parts: list[tuple[Floats, Floats, Floats]] = []
        for first in range(0, 2 ** int(network.available.sum()), _CHUNK):
            if parts and deadline.passed:
                self.complete = False
                break
            solution = solve_states(
                network, np.where(all_sets(network.available, first, first + _CHUNK), network.max_speed, 0.0), state
            )
            kept = solution.take(is_allowed(tuner, state, solution, np.full(1, -np.inf)))
            parts.append((kept.speed, kept.flow_m3h, tuner.objective(kept)))
        self._speeds, self.flow_m3h, self._objective = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._supplied_m3h = self.flow_m3h @ tuner.requirements.coefficients.T

    def best_speeds(self, needed_m3h: Floats) -> Floats | None:
        enough = np.flatnonzero((self._supplied_m3h >= needed_m3h - FLOW_TOLERANCE_M3H).all(axis=1))
        return self._speeds[enough[self._objective[enough].argmin()]] if enough.size else None


class SetSearch:
    """Good sets for one demand. `effort` is about the number of sets tried in a round."""

    def __init__(self, tuner: Tuner, state: State, needed_m3h: Floats, effort: int) -> None:
        self._tuner, self._state, self._needed_m3h, self._effort = tuner, state, needed_m3h, effort
        self._speeds = np.zeros((0, tuner.network.unit_count))
        self._scores = np.zeros(0)
        self._lacks = np.zeros(0)
        self._tried: set[bytes] = set()
        self._expanded: set[int] = set()

    def run(self, deadline: Deadline, seeds: Flags | None = None) -> None:
        """Search until no neighbour of the best sets is better. A later call goes on from further seeds."""
        usable = self._tuner.network.available
        if 2 ** int(usable.sum()) <= min(3 * self._effort, _MAX_SETS_TRIED_IN_FULL):
            self._try(all_sets(usable))
            return
        if not self._tried:
            self._try(usable[None])
        if seeds is not None:
            self._try(seeds)
        count = int(usable.sum())
        beam = max(self._effort // (count + count**2 // 4), 1)
        for _ in range(_ROUNDS):
            fresh = [place for place in self._scores.argsort(kind="stable")[:beam] if place not in self._expanded]
            if not fresh or deadline.passed:
                break
            self._expanded.update(fresh)
            self._try(np.concatenate([self._neighbours(self._speeds[place]) for place in fresh]))

    def finalists(self) -> Solution:
        """The best sets, finely tuned: those that are allowed first, and then by the objective."""
        # A set that falls just short can outscore all that do not, so both kinds go through.
        ranks = [
            self._scores.argsort(kind="stable"),
            (self._scores + 1e3 * (self._lacks > 1e-4)).argsort(kind="stable"),
        ]
        speeds = self._speeds[np.unique([rank[:_FINALISTS] for rank in ranks])]
        tuner, state = self._tuner, self._state
        needed_m3h = np.tile(self._needed_m3h, (len(speeds), 1))
        solution = tuner.mended(state, tuner.for_demand(state, speeds > 0, needed_m3h, _FINISHING_STEPS, speeds))
        barred = ~is_allowed(tuner, state, solution, self._needed_m3h)
        return solution.take(np.lexsort([self._score(solution)[0], barred]))

    def probed(self) -> Solution:
        """The best sets of few drives, searched again without the tuner; the best first."""
        network, order = self._tuner.network, self._scores.argsort(kind="stable")
        speeds: Floats = self._speeds[
            order[can_probe(network, self._speeds[order] > 0)][: self._effort // _PROBING_COST]
        ]
        random = np.random.default_rng(0)
        speeds = probed(network, self._state, speeds, lambda _, __, solution: self._score(solution)[0], random)
        solution = solve_states(network, speeds, self._state)
        return solution.take(self._score(solution)[0].argsort(kind="stable")[:_FINALISTS])

    def _try(self, sets: Flags) -> None:
        fresh = {key: on for on in sets if on.any() and (key := on.tobytes()) not in self._tried}
        if not fresh:
            return
        self._tried.update(fresh)
        needed_m3h = np.tile(self._needed_m3h, (len(fresh), 1))
        solution = self._tuner.for_demand(self._state, np.array(list(fresh.values())), needed_m3h, _SCREENING_STEPS)
        scores, lacks = self._score(solution)
        self._speeds = np.concatenate([self._speeds, solution.speed])
        self._scores = np.concatenate([self._scores, scores])
        self._lacks = np.concatenate([self._lacks, lacks])

    def _score(self, solution: Solution) -> tuple[Floats, Floats]:
        """The objective's logarithm, with a penalty that leads towards allowed sets, and what each set lacks."""
        tuner = self._tuner
        missing_m3h = np.maximum(self._needed_m3h - solution.flow_m3h @ tuner.requirements.coefficients.T, 0)
        lack = missing_m3h.sum(axis=1) / max(self._needed_m3h.max(), 1.0)
        lack += 2e-3 * violation(tuner.network, solution, self._state)
        return np.log(np.clip(tuner.objective(solution), 1e-9, 1e9)) + 20 * lack, lack

    def _neighbours(self, speeds: Floats) -> Flags:
        """Starting, stopping and swapping pumps, the likeliest first; and the cheapest pumps taken in turn."""
        tuner, network = self._tuner, self._tuner.network
        on, produces = speeds > 0, tuner.requirements.coefficients[0] > 0
        solution = solve_states(network, speeds, self._state)
        worth = 1.5 * solution.power_kw.sum() / max(solution.flow_m3h[0, produces].sum(), 1.0)
        offers = Offers(tuner.look(self._state, solution), 1.0, worth * produces[None])
        order = np.lexsort([network.id_rank, offers.unit_cost[0]])
        order = order[network.available[order]]
        width = max(int(np.sqrt(self._effort)), 3)
        starts, stops = order[~on[order]][:width], order[on[order]][::-1][:width]
        changes = [*combinations([*starts, *stops], 1), *product(starts, stops)]
        if not tuner.adjustable[network.available].all():
            # Fixed flows add up in lumps: one large pump may do the work of two small ones.
            changes += [(one, *two) for one in starts[:4] for two in combinations(stops[:4], 2)]
            changes += [(one, *two) for one in stops[:4] for two in combinations(starts[:4], 2)]
        sets = np.tile(on, (len(changes), 1))
        for row, change in enumerate(changes):
            sets[row, list(change)] ^= True

        producers = order[produces[order]]
        enough = np.searchsorted(np.cumsum(offers.most_m3h[0, producers]), self._needed_m3h[0]) + 1
        counts = {*np.rint(enough * np.linspace(0.9, 1.8, 7)), *(int((on & produces).sum()) + np.arange(-2, 3))}
        ladder = [(on & ~produces) | np.isin(np.arange(len(on)), producers[: max(int(k), 1)]) for k in sorted(counts)]
        return np.concatenate([sets, ladder])
