"""How operators run a field without an optimiser: pumps are started in a fixed order until there is enough."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Solution, State
from lifecycle.optimise.modes.table import ModeTable
from lifecycle.optimise.plan.problem import PlanningProblem

# Each further group of pumps triples the modes, so beyond so many the groups change one at a time.
_GROUPS_MIXED_FREELY = 3
# The pumps that can usually be stopped beyond those that are surely spare, and one more.
_LIKELY_STOPS = 2
# The hydraulic solver's tolerance where demands fix the flow.
_FLOW_SLACK_M3H = 1e-5


class StartingOrder:
    """Pumps at full speed, the last of each group for part of the time.

    A pump that would break a limit is passed over, unless the month would then be short of water. One that would
    spoil a blend is passed over in any case.
    """

    def __init__(
        self, problem: PlanningProblem, state: State, needed_m3h: Floats, rank: Ints, all_on_m3h: Floats
    ) -> None:
        """Arrays are by month; `rank` is each pump's turn in the order."""
        self._optimiser, self._state, self._needed_m3h = problem.optimiser, state, needed_m3h
        self._rank, self._all_on_m3h = rank, all_on_m3h
        # The same pumps in the same month are asked about several times, and a solve costs far more than a look-up.
        self._solved: Solution | None = None
        self._row_of: dict[tuple[int, bytes], int] = {}
        group = problem.requirements.group
        # Later stations first, since they set what the wells must supply.
        self._groups = [group == number for number in dict.fromkeys(group[::-1])]

    def modes(self, eligible: Flags) -> ModeTable:
        """`eligible` marks the pumps that may be started, by month or in all months."""
        months = np.arange(len(self._needed_m3h))
        eligible = np.broadcast_to(eligible & self._state.in_service, self._rank.shape).copy()
        careful, careless = self._passing_over(eligible, True), self._passing_over(eligible, False)
        changed = np.flatnonzero((careful != careless).any(axis=1))
        breaks_limits = np.zeros(len(months), dtype=bool)
        breaks_limits[changed] = ~self._enough(changed, self._solve(changed, careful[changed]))
        on = np.where(breaks_limits[:, None], careless, careful)

        sets = self._with_last_stopped(on)
        modes = self._judged(np.tile(months, len(sets)), np.concatenate(sets), breaks_limits)
        # Where the last pump cannot stop without another breaking a limit, all stop together, or water would be wasted.
        broken = modes.violation.reshape(len(sets), -1) > breaks_limits
        stuck = months[~broken[0] & broken.any(axis=0)]
        return ModeTable.join([modes, self._judged(stuck, on[stuck] & False, breaks_limits)]) if stuck.size else modes

    def _passing_over(self, eligible: Flags, for_limits: bool) -> Flags:
        """The fewest pumps, without those that spoil a blend, and if `for_limits` those that break a limit."""
        eligible, pending = eligible.copy(), np.arange(len(eligible))
        on = self._fewest(pending, eligible)
        while pending.size and (for_limits or self._optimiser.has_flow_limits):
            state, solution = self._state.take(pending), self._solve(pending, on[pending])
            barred = self._optimiser.in_excess(state, solution.flow_m3h)
            barred |= for_limits and self._optimiser.troubled(state, solution)
            eligible[pending] &= ~barred
            pending = pending[barred.any(axis=1)]
            on[pending] = self._fewest(pending, eligible[pending])
        return on

    def _judged(self, months: Ints, on: Flags, breaks_limits: Flags) -> ModeTable:
        state, solution = self._state.take(months), self._solve(months, on)
        broken = self._optimiser.violation(state, solution)
        # In a month that breaks limits anyway, all modes count as equally broken, unless they spoil a blend.
        spoilt = self._optimiser.in_excess(state, solution.flow_m3h).any(axis=1)
        return ModeTable(months, solution, np.where(breaks_limits[months] & solution.converged, 1.0 + spoilt, broken))

    def _with_last_stopped(self, on: Flags) -> list[Flags]:
        """The set, with and without each group's last pump. Where there are several groups, each may also rest."""
        stops = [[on & False, self._last(on, members), on & members] for members in self._groups]
        count, ways_each = len(stops), range(2 if len(stops) == 1 else 3)
        mixes: Iterable[Iterable[int]] = product(ways_each, repeat=count)
        if count > _GROUPS_MIXED_FREELY:
            mixes = [way * chosen for way in ways_each for chosen in (*np.eye(count, dtype=int), np.ones(count, int))]
        return [on & ~np.any([ways[way] for ways, way in zip(stops, mix, strict=True)], axis=0) for mix in mixes]

    def _last(self, on: Flags, members: Flags, months: Ints | slice = slice(None)) -> Flags:
        rank = np.where(on & members, self._rank[months], -1)
        return (rank == rank.max(axis=1, keepdims=True)) & (rank >= 0)

    def _fewest(self, months: Ints, eligible: Flags) -> Flags:
        """Stop pumps from the end of the order while there is still enough."""
        on = eligible & ~self._surely_spare(months, eligible)
        for members in self._groups:
            rows = np.arange(len(months))
            # Solved together in advance, since a small batch takes hardly longer than one state.
            likely = [on]
            for _ in range(_LIKELY_STOPS):
                likely.append(likely[-1] & ~self._last(likely[-1], members, months))
            self._solve(np.tile(months, len(likely)), np.concatenate(likely))
            while rows.size:
                fewer = on[rows] & ~self._last(on[rows], members, months[rows])
                fine = self._enough(months[rows], self._solve(months[rows], fewer)) & (fewer != on[rows]).any(axis=1)
                rows = rows[fine]
                on[rows] = fewer[fine]
        return on

    def _surely_spare(self, months: Ints, eligible: Flags) -> Flags:
        """Wells alone give no less when others stop, so their flows with all running show which are not needed."""
        optimiser = self._optimiser
        if len(self._groups) > 1 or np.isfinite(optimiser.network.min_head_m).any() or optimiser.zones.is_closed.any():
            return np.zeros_like(eligible)
        order = self._rank[months].argsort(axis=1)
        flow_m3h = np.take_along_axis(self._all_on_m3h[months] * eligible, order, axis=1)
        spare = flow_m3h.cumsum(axis=1) - flow_m3h >= self._needed_m3h[months].max(axis=1, keepdims=True)
        return np.take_along_axis(spare, self._rank[months], axis=1)

    def _enough(self, months: Ints, solution: Solution) -> Flags:
        supplied_m3h = solution.flow_m3h @ self._optimiser.requirements.coefficients.T
        pressed = (solution.head_m >= self._optimiser.network.min_head_m).all(axis=1)
        return (supplied_m3h >= self._needed_m3h[months] - _FLOW_SLACK_M3H).all(axis=1) & pressed & solution.converged

    def _solve(self, months: Ints, on: Flags) -> Solution:
        keys = [(month, pumps.tobytes()) for month, pumps in zip(months.tolist(), on, strict=True)]
        new = {key: number for number, key in enumerate(keys) if key not in self._row_of}
        if new or self._solved is None:
            rows = list(new.values())
            state = self._state.take(months[rows])
            solution = self._optimiser.solve(state, on[rows] * self._optimiser.top_speed(state))
            self._solved = solution if self._solved is None else Solution.join([self._solved, solution])
            self._row_of |= {key: row for row, key in enumerate(new, start=len(self._row_of))}
        return self._solved.take([self._row_of[key] for key in keys])
