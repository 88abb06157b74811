"""A 25-year plan for 150 wells."""

import lifecycle
from tests.benchmarks.harness import Row, peak_memory_mb, ratio_row, timed
from tests.benchmarks.optimisers import all_patterns_s
from tests.fields import random_field


def run():
    field = random_field(0, 150, ageing=True, drives=0.5)
    # X comes first, since Python's garbage collector is slower once the plan is in memory.
    x_s = all_patterns_s()
    time_s, plan = timed(lambda: lifecycle.plan(field))
    yield ratio_row("time", time_s, "X", x_s, 80)
    yield Row("gap to the bound", f"{plan.bound_gap:.1%}")
    yield Row("peak memory", f"{peak_memory_mb():.0f} MB", "under 2,000 MB", peak_memory_mb() < 2000)
    for name, baseline in plan.baselines.items():
        measured = f"{plan.kwh_per_m3:.4f} against {baseline['kwh_per_m3']:.4f} kWh/m³"
        beats = plan.kwh_per_m3 < baseline["kwh_per_m3"] and plan.shortfall_m3 <= baseline["shortfall_m3"] + 1
        yield Row(f"against the baseline `{name}`", measured, "lower, and no shorter of water", beats)
