"""1,000 samples of 25 years of the 15-well field, against `solve_many`."""

import numpy as np

import lifecycle
from tests.benchmarks.harness import Row, peak_memory_mb, ratio_row, timed

SAMPLES, PATTERNS = 1000, 30_000


def run():
    field = lifecycle.load("petrovshchina-study")
    forecast = lifecycle.forecast(field)
    speeds = 1.0 * (np.random.default_rng(0).random((PATTERNS, len(field.wells))) < 0.5)
    ours_s, samples = timed(lambda: lifecycle.run_samples(forecast, SAMPLES, workers=1))
    peer_s, _ = timed(lambda: lifecycle.solve_many(field, speeds), 3)
    # No sample has aged by month 0, so each must give the answer of `solve`.
    np.testing.assert_allclose(samples.paths.flow_m3h[:, 0], lifecycle.solve(field).flow_m3h, rtol=1e-8)
    states = samples.paths.flow_m3h.size
    yield ratio_row("a state of the samples", ours_s / states, "`solve_many`, random patterns", peer_s / PATTERNS, 1)
    yield Row("peak memory", f"{peak_memory_mb():.0f} MB")
