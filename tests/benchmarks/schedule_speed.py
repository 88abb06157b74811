"""Schedules of the fifteen wells with drives, from a day to a year."""

from functools import partial

import lifecycle
from tests.benchmarks.harness import Row, duration, timed
from tests.benchmarks.optimisers import all_patterns_s

WEEK_H, YEAR_H = 168, 8760


def run():
    field, times_s = lifecycle.load("petrovshchina-tariff"), {}
    for name, hours in (("a day", 24), ("a week", WEEK_H), ("a year", YEAR_H)):
        times_s[hours], found = timed(partial(lifecycle.schedule, field, hours=hours))
        yield Row(name, f"{duration(times_s[hours])}; cost {found.cost:.1f}, {100 * found.gap:.1f} % above its bound")
    times_x = times_s[YEAR_H] / all_patterns_s()
    yield Row("a year's time, in EPANET's for 32,767 patterns", f"{times_x:.0f} X", "at most 130 X", times_x <= 130)
    yield Row("a week's time", duration(times_s[WEEK_H]), "under 60 s", times_s[WEEK_H] < 60)
    growth = times_s[YEAR_H] / YEAR_H / (times_s[WEEK_H] / WEEK_H)
    yield Row("a year's time per hour, against a week's", f"{growth:.2f}×", "at most 1.25×", growth <= 1.25)
