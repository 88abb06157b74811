"""How operators run a field without an optimiser."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.hydraulics import Solution, State, solve_states
from lifecycle.optimise.plan.setting import Setting
from lifecycle.optimise.plan.shares import Modes
from lifecycle.simulate.limits import violation

_GROUPS_MIXED_FREELY = 3


class Starts:
    """Pumps started in order until there is enough, the last of each group for part of the time.

    A pump that would break a limit is passed over, unless the month would then be short of water.
    """

    def __init__(self, setting: Setting, state: State, needed_m3h: Floats, rank: Ints, all_on_m3h: Floats) -> None:
        """Arrays are by month; `rank` is each pump's place in the order."""
        self._setting, self._state, self._needed_m3h = setting, state, needed_m3h
        self._rank, self._all_on_m3h = rank, all_on_m3h
        group = setting.requirements.group
        # Later stations first, since they set what the wells must supply.
        self._groups = [group == number for number in dict.fromkeys(group[::-1])]

    def modes(self) -> Modes:
        months = np.arange(len(self._needed_m3h))
        eligible = np.tile(self._setting.network.available, (len(months), 1))
        on = careless = self._fewest(months, eligible)
        breaks_limits = np.zeros(len(months), dtype=bool)
        pending = months
        while pending.size:
            troubled = self._troubled(pending, on[pending])
            eligible[pending] &= ~troubled
            pending = pending[troubled.any(axis=1)]
            on = on.copy()
            on[pending] = self._fewest(pending, eligible[pending])
        changed = np.flatnonzero((on != careless).any(axis=1))
        breaks_limits[changed] = ~self._enough(changed, self._solve(changed, on[changed]))
        on[breaks_limits] = careless[breaks_limits]

        sets = self._with_last_stopped(on)
        period = np.tile(months, len(sets))
        modes = self._judged(period, np.concatenate(sets), breaks_limits)
        # Where the last pump cannot stop without another breaking a limit, all stop together, or water would be wasted.
        broken = modes.violation.reshape(len(sets), -1) > breaks_limits
        stuck = months[~broken[0] & broken.any(axis=0)]
        return Modes.join(modes, self._judged(stuck, on[stuck] & False, breaks_limits)) if stuck.size else modes

    def _judged(self, months: Ints, on: Flags, breaks_limits: Flags) -> Modes:
        solution = self._solve(months, on)
        broken = violation(self._setting.network, solution, self._state.take(months))
        # In a month that breaks limits anyway, all modes count as equally broken.
        return Modes(months, solution, np.where(breaks_limits[months] & solution.converged, 1.0, broken))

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
            places = np.arange(len(months))
            while places.size:
                fewer = on[places] & ~self._last(on[places], members, months[places])
                fine = self._enough(months[places], self._solve(months[places], fewer)) & (fewer != on[places]).any(
                    axis=1
                )
                places = places[fine]
                on[places] = fewer[fine]
        return on

    def _surely_spare(self, months: Ints, eligible: Flags) -> Flags:
        """Wells alone give no less when others stop, so their flows with all running show which are not needed."""
        if len(self._groups) > 1 or np.isfinite(self._setting.network.min_head_m).any():
            return np.zeros_like(eligible)
        order = self._rank[months].argsort(axis=1)
        flow_m3h = np.take_along_axis(self._all_on_m3h[months] * eligible, order, axis=1)
        spare = flow_m3h.cumsum(axis=1) - flow_m3h >= self._needed_m3h[months].max(axis=1, keepdims=True)
        return np.take_along_axis(spare, self._rank[months], axis=1) & ~self._setting.tuner.zones.is_closed.any()

    def _troubled(self, months: Ints, on: Flags) -> Flags:
        return self._setting.tuner.troubled(self._state.take(months), self._solve(months, on))

    def _enough(self, months: Ints, solution: Solution) -> Flags:
        supplied_m3h = solution.flow_m3h @ self._setting.requirements.coefficients.T
        pressed = (solution.head_m >= self._setting.network.min_head_m).all(axis=1)
        return (supplied_m3h >= self._needed_m3h[months] - 1e-5).all(axis=1) & pressed & solution.converged

    def _solve(self, months: Ints, on: Flags) -> Solution:
        return solve_states(
            self._setting.network, np.where(on, self._setting.network.max_speed, 0.0), self._state.take(months)
        )
