"""A Kalman filter that follows every well through its tests and rehabilitations, all wells at once.

A well starts from the field's rate and recovery, and each test moves it towards its own. So a well with few
tests stays near the field. Every test is predicted from those before it, and the errors of these predictions
are the likelihood by which the field's values are fitted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.calibrate.history_records import History
from lifecycle.physics.ageing import clogging_years, rehabilitated

# A well's state: −ln q now and when new, its clogging rate, and its recovery.
NOW, NEW, RATE, RECOVERY = range(4)
# The variance of −ln q before a well's first test: so large that the test alone sets its level.
_UNKNOWN_VARIANCE = 100.0


class FieldLaw(NamedTuple):
    """What the wells of a field share. Scatters are scales of Student's t, in ln q."""

    rate: float
    # Between wells, as a share of the rate.
    rate_scatter: float
    recovery: float
    recovery_scatter: float
    # Of one test: at least this, and this more per unit of clogging.
    test_scatter: float
    clogged_test_scatter: float
    # Of the clogging of one year: at least this, and this share of the rate.
    year_scatter: float
    fast_year_scatter: float
    # Of one rehabilitation's recovery.
    rehab_scatter: float
    degrees_of_freedom: float
    slowdown: float = 0.0
    rise_per_rehab: float = 0.0


class _Step(NamedTuple):
    """The next event of every well that has one more. Wells with many events come first."""

    # Years since the last rehabilitation, at the event before and at this one.
    since_years: Floats
    is_rehab: Flags
    observed: Floats
    test: Ints


class Filtered(NamedTuple):
    """By test: −ln q as predicted, and its variance. By well: the last state, and its variances."""

    predicted: Floats
    variance: Floats
    state: Floats
    state_variance: Floats


class Timelines:
    """Histories laid out for the filter. Tests are numbered well by well."""

    def __init__(self, histories: Sequence[History], new_capacities: Floats, dated: bool) -> None:
        sizes = [len(history.tests) for history in histories]
        self.observed = -np.log(np.array([test.capacity for one in histories for test in one.tests], dtype=float))
        first_test = np.cumsum([0, *sizes[:-1]])
        # A well's first test only sets its level, so nothing predicts it.
        self.is_predicted = ~np.isin(np.arange(len(self.observed)), first_test)
        self.since_rehab_years = np.zeros(len(histories))
        self._order = np.argsort([-len(history.events) for history in histories], kind="stable")
        self._first, self._new = self.observed[first_test][self._order], -np.log(new_capacities)[self._order]
        steps: list[list[tuple[float, float, int]]] = [[] for _ in histories[self._order[0]].events]
        for well in self._order:
            events, test = histories[well].events, first_test[well]
            before = rehab = events[0].years if dated else 0.0
            for step, event in zip(steps, events, strict=False):
                step.append((before - rehab, event.years - rehab, -1 if event.capacity is None else test))
                test += event.capacity is not None
                before, rehab = event.years, event.years if event.capacity is None else rehab
            self.since_rehab_years[well] = before - rehab
        self._steps = [self._step(np.array(rows).T) for rows in steps]

    def filtered(self, law: FieldLaw) -> Filtered:
        """Run the filter over all wells, under these values of the field."""
        return Filtered(*(array[0] for array in self.filtered_under([law])))

    def filtered_under(self, laws: Sequence[FieldLaw]) -> Filtered:
        """The same for several sets of values in one pass. Each array gains a first axis, by set."""
        law = FieldLaw(*np.array(laws).T[:, :, None])
        state, covariance = self._start(law, len(laws))
        # The spare last place takes what rehabilitations, which predict nothing, write.
        predicted, variance = np.zeros((2, len(laws), len(self.observed) + 1))
        for step in self._steps:
            mean, spread = state[..., : len(step.test)], covariance[..., : len(step.test)]
            before, after = clogging_years(step.since_years[:, None], law.slowdown)
            _clog(mean, spread, after - before, law)
            if step.is_rehab.any():
                _rehabilitate(mean, spread, step.is_rehab, law)
            total = spread[NOW, NOW] + law.test_scatter**2 + (law.clogged_test_scatter * (mean[NOW] - mean[NEW])) ** 2
            predicted[:, step.test], variance[:, step.test] = mean[NOW], total
            gain = spread[NOW] * (~step.is_rehab / total)
            mean += gain * (step.observed - mean[NOW])
            spread -= gain[:, None] * spread[NOW]
            np.clip(mean[RECOVERY], 0, 1, out=mean[RECOVERY])
        back = np.argsort(self._order)
        by_well = state.swapaxes(0, 1), np.einsum("aalw->law", covariance)
        return Filtered(predicted[:, :-1], variance[:, :-1], by_well[0][..., back], by_well[1][..., back])

    def _step(self, columns: Floats) -> _Step:
        test = columns[2].astype(int)
        return _Step(columns[:2], test < 0, self.observed[test], test)

    def _start(self, law: FieldLaw, count: int) -> tuple[Floats, Floats]:
        """A well is new at the start, unless it is known to have been better than at its first test."""
        was_better = self._new < self._first - 1e-3
        state = np.zeros((4, count, len(self._first)))
        state[NOW], state[NEW] = self._first, np.where(was_better, self._new, self._first)
        state[RATE], state[RECOVERY] = law.rate, law.recovery
        covariance = np.zeros((4, 4, count, len(self._first)))
        covariance[:2, :2] = _UNKNOWN_VARIANCE * ~was_better
        covariance[NOW, NOW] = _UNKNOWN_VARIANCE
        covariance[NEW, NEW] += law.test_scatter**2 * was_better
        covariance[RATE, RATE] = (law.rate * law.rate_scatter) ** 2
        covariance[RECOVERY, RECOVERY] = law.recovery_scatter**2
        return state, covariance


def _clog(mean: Floats, spread: Floats, years: Floats, law: FieldLaw) -> None:
    mean[NOW] += mean[RATE] * years
    spread[NOW] += spread[RATE] * years
    spread[:, NOW] += spread[:, RATE] * years
    spread[NOW, NOW] += (law.year_scatter**2 + (law.fast_year_scatter * mean[RATE]) ** 2) * years


def _rehabilitate(mean: Floats, spread: Floats, done: Flags, law: FieldLaw) -> None:
    gathered, recovery = (mean[NOW] - mean[NEW]) * done, mean[RECOVERY] * done
    gathered_variance = (spread[NOW, NOW] + spread[NEW, NEW] - 2 * spread[NOW, NEW]) * done
    mean[NOW] += rehabilitated(gathered, recovery) - gathered
    for side in (spread, spread.swapaxes(0, 1)):
        side[NOW] -= recovery * (side[NOW] - side[NEW]) + gathered * side[RECOVERY]
        side[RATE] *= 1 + law.rise_per_rehab * done
    # The second term is what linearising the product of two uncertain numbers leaves out.
    spread[NOW, NOW] += (law.rehab_scatter * gathered) ** 2 + gathered_variance * spread[RECOVERY, RECOVERY]
    mean[RATE] *= 1 + law.rise_per_rehab * done
