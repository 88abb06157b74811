"""Generated fields of 15, 150 and 1,500 wells."""

from functools import partial

import lifecycle
from tests.benchmarks.harness import Row, duration, peak_memory_mb, ratio_row, timed
from tests.benchmarks.optimisers import all_patterns_s
from tests.fields import random_field

SIZES = (15, 150, 1500)
# Ten times the wells may take this much longer and still count as in step.
MOST_GROWTH = 15
AQUIFERS = {
    "leaky aquifer": {"storativity": 1e-3, "leakage_factor_m": 400},
    "storativity 0.1": {"storativity": 0.1},
    "storativity 0.001 with no leakage": {"storativity": 1e-3},
}
STUDIES = {
    "`solve`": lambda field: lifecycle.solve(field).summary(),
    "25-year `forecast`": lambda field: lifecycle.forecast(field).summary(),
}


def cold_s(study, field):
    """Each repeat gets a copy, so that compiling the network is counted."""
    return timed(lambda: study(field.model_copy()), repeats=2)[0]


def run():
    fields = [random_field(0, wells, ageing=True) for wells in SIZES]
    for name, study in STUDIES.items():
        times_s = [cold_s(study, field) for field in fields]
        growth = times_s[-1] / times_s[-2]
        measured = f"{', '.join(map(duration, times_s))}; the last step is {growth:.1f}×"
        yield Row(f"{name} of 15, 150 and 1,500 wells", measured, f"at most {MOST_GROWTH}×", growth <= MOST_GROWTH)
    yield Row("peak memory so far", f"{peak_memory_mb():.0f} MB", "under 2,000 MB", peak_memory_mb() < 2000)
    interfering = [random_field(0, wells, ageing=True, interference=True) for wells in SIZES]
    times_s = [cold_s(STUDIES["`solve`"], field) for field in interfering]
    yield Row("`solve` where the wells interfere", ", ".join(map(duration, times_s)))
    times_s = [timed(lambda field=field: lifecycle.forecast(field, 5).summary())[0] for field in interfering[:2]]
    yield Row("5-year `forecast` of 15 and 150 wells that interfere", ", ".join(map(duration, times_s)))
    x_s = all_patterns_s()
    for name, properties in AQUIFERS.items():
        aquifer = interfering[1].aquifers[0].replace(radius_of_influence_m=None, **properties)
        ours_s = timed(partial(STUDIES["25-year `forecast`"], interfering[1].replace(aquifers=[aquifer])))[0]
        yield ratio_row(f"25-year `forecast` of 150 wells, {name}", ours_s, "X", x_s, 9)
    yield Row("peak memory", f"{peak_memory_mb():.0f} MB", "under 2,000 MB", peak_memory_mb() < 2000)
