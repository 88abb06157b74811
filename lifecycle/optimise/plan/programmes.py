"""Other programmes of renewals that one pump place could follow."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal
from lifecycle.optimise.plan.setting import Setting
from lifecycle.physics.constants import MONTHS_PER_YEAR

# The jobs of one pump place in order of time, without those that the scenario fixes.
Programme = tuple[Renewal, ...]

_SHIFTS = (1, 2, 4, 8, 16)
# The stretch after the last job, as a share of the spacing between jobs.
_TAILS = (1.0, 1.35, 0.7)


class Programmes:
    """Variations on a programme, with their dates on multiples of `stride` months."""

    def __init__(self, setting: Setting, unit: int, stride: int, random: np.random.Generator) -> None:
        self._unit, self._stride, self._random, self._months = unit, stride, random, setting.months
        self._options = setting.work.options[unit]
        self._models = [option for option in self._options if option != REHABILITATION]
        self._taken = {_slot(job) for job in setting.work.fixed if job.unit == unit}
        self._has_run_months = setting.network.pump_age_years[unit] * MONTHS_PER_YEAR
        self._keeps_caps = setting.work.keeps_caps

    def near(self, present: Programme, count: int, redraw: bool) -> list[Programme]:
        """The present programme, all its near neighbours, and seeded far ones up to `count` in all.

        With `redraw`, also evenly spaced programmes with other numbers of jobs.
        """
        found = {present: None}
        if not self._options:
            return [present]
        for jobs in (*self._edits(present), *(self._redrawn(present) if redraw else ())):
            found.setdefault(self._tidy(jobs))
        for _ in range(2 * max(count - len(found), 0)):
            if len(found) < count:
                found.setdefault(self._tidy(self._shaken(present)))
        return [present, *(jobs for jobs in list(found)[1:] if self._keeps_caps(jobs))]

    def _edits(self, present: Programme) -> Iterator[list[Renewal]]:
        """Drop, move or change one job, or add one."""
        shifts = {sign * step for step in (*(self._stride * np.array(_SHIFTS)), MONTHS_PER_YEAR) for sign in (1, -1)}
        for job in present:
            others = [other for other in present if other != job]
            yield others
            for shift in sorted(shifts):
                yield [*others, job._replace(month=job.month + shift)]
            if job.model != REHABILITATION:
                yield from ([*others, job._replace(model=model)] for model in self._models)
        for model in self._models:
            yield [job if job.model == REHABILITATION else job._replace(model=model) for job in present]
        for option in self._options:
            dates = [0, *(job.month for job in present if (job.model == REHABILITATION) == (option == REHABILITATION))]
            gaps = zip(dates, [*dates[1:], self._months], strict=True)
            for month in {0, *(start + share * (end - start) for start, end in gaps for share in (0.25, 0.5, 0.75))}:
                yield [*present, Renewal(round(month), self._unit, option)]

    def _redrawn(self, present: Programme) -> Iterator[list[Renewal]]:
        """Evenly spaced jobs of either kind or of both, with a few more or fewer than now."""
        cleanings = [job for job in present if job.model == REHABILITATION]
        pumps = [job for job in present if job.model != REHABILITATION]
        more = (-1, 0, 1, 2) if present else (0, 1, 2, 3, 5)
        for tail in _TAILS:
            new_pumps = [pumps, []] + [
                self._spaced(model, len(pumps) + extra, tail, at_once)
                for model, extra, at_once in product(self._models, more, (False, True))
                if not at_once or self._has_run_months or len(self._models) > 1 or (pumps and not pumps[0].month)
            ]
            new_cleanings = [cleanings, []]
            if REHABILITATION in self._options:
                new_cleanings += [self._spaced(REHABILITATION, len(cleanings) + extra, tail, False) for extra in more]
            for one, other in product(new_pumps, new_cleanings):
                if tail == _TAILS[0] or one is pumps or other is cleanings:
                    yield one + other

    def _spaced(self, model: int, count: int, tail: float, at_once: bool) -> list[Renewal]:
        if count <= 0:
            return []
        head_start = 0 if model == REHABILITATION or at_once else self._has_run_months
        spacing = (self._months + head_start) / (count - at_once + tail)
        return [Renewal(round((k + (not at_once)) * spacing - head_start), self._unit, model) for k in range(count)]

    def _shaken(self, present: Programme) -> list[Renewal]:
        """Several changes at once, which single edits would not reach."""
        random = self._random
        spread = self._months * 10 ** random.uniform(-2, -0.7)
        together = random.normal(0, spread)
        jobs = [job._replace(month=round(job.month + together + random.normal(0, spread))) for job in present]
        if jobs and random.random() < 0.25:
            del jobs[random.integers(len(jobs))]
        if not jobs or random.random() < 0.35:
            month = int(random.integers(self._months))
            chosen = {self._options[random.integers(len(self._options))] for _ in range(2)}
            jobs += [Renewal(month, self._unit, option) for option in sorted(chosen)]
        return jobs

    def _tidy(self, jobs: list[Renewal]) -> Programme:
        """Within the horizon, on the grid, in order, and one job of a kind a month."""
        last = (self._months - 1) // self._stride
        snapped = [
            job._replace(month=min(max(round(job.month / self._stride), 0), last) * self._stride) for job in jobs
        ]
        return tuple(sorted({_slot(job): job for job in snapped if _slot(job) not in self._taken}.values()))


def _slot(job: Renewal) -> tuple[int, bool]:
    return job.month, job.model == REHABILITATION
