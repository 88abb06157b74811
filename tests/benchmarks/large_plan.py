"""A 25-year plan for 150 wells."""

import lifecycle
from tests.benchmarks.harness import Row, duration, peak_memory_mb, timed
from tests.fields import random_field


def run():
    field = random_field(0, 150, ageing=True, drives=0.5)
    time_s, plan = timed(lambda: lifecycle.plan(field))
    yield Row("time", duration(time_s), "at most 900 s", time_s <= 900)
    yield Row("peak memory", f"{peak_memory_mb():.0f} MB", "under 2,000 MB", peak_memory_mb() < 2000)
    for name, baseline in plan.baselines.items():
        measured = f"{plan.kwh_per_m3:.4f} against {baseline['kwh_per_m3']:.4f} kWh/m³"
        beats = plan.kwh_per_m3 < baseline["kwh_per_m3"] and plan.shortfall_m3 <= baseline["shortfall_m3"] + 1
        yield Row(f"against the baseline `{name}`", measured, "lower, and no shorter of water", beats)
