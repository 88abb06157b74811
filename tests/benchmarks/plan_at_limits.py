"""On fixed-speed wells at their drawdown limits, a looser cap on the work must not give a worse plan."""

import lifecycle
from tests.benchmarks.harness import Row, duration, timed
from tests.optimise.small_fields import at_their_limits


def run():
    for seed in range(1, 4):
        runs = [
            timed(lambda caps=caps, seed=seed: lifecycle.plan(at_their_limits(seed, 4, 8, *caps)))
            for caps in [(2, 2), (3, 2), (2, 3)]
        ]
        times_s, (tight, *looser) = zip(*runs, strict=True)
        # A plan that delivers more is the better whatever its energy.
        alike = [plan for plan in looser if plan.shortfall_m3 >= tight.shortfall_m3 - 1]
        worse = max((plan.kwh_per_m3 / tight.kwh_per_m3 - 1 for plan in alike), default=0.0)
        shorter_m3 = max(plan.shortfall_m3 for plan in looser) - tight.shortfall_m3
        measured = f"{worse:+.2%} in kWh/m³ and {shorter_m3:+.0f} m³ short"
        yield Row(
            f"field {seed}, one job more", measured, "at most +0.3%, and no shorter", worse <= 0.003 and shorter_m3 < 1
        )
        yield Row("time", f"{duration(min(times_s))} to {duration(max(times_s))}", "about 15 s", max(times_s) <= 20)
