import numpy as np
import pytest

from lifecycle.calibrate.trend import SLOPE, Series
from lifecycle.calibrate.trend_fitting import fit_trend

YEARS = 2020 + (np.arange(48) + 0.5) / 12


def fitted(values):
    return fit_trend(Series(YEARS, values, YEARS, 0.001, 0.04))


def test_white_noise_gives_ordinary_least_squares():
    values = 0.1 * YEARS + 0.2 * np.sin(2 * np.pi * YEARS) + np.random.default_rng(1).normal(0, 0.02, 48)
    design = np.column_stack([YEARS**0, YEARS - YEARS[-1], np.cos(2 * np.pi * YEARS), np.sin(2 * np.pi * YEARS)])
    expected, (squares,), *_ = np.linalg.lstsq(design, values)
    fit = fitted(values).fit
    np.testing.assert_allclose(fit.values[:4], expected, atol=1e-6)
    # The errors are a little wider, because a short series cannot rule out a slow drift.
    widening = np.sqrt(np.diag(fit.covariance)[:4] / np.diag(squares / 44 * np.linalg.inv(design.T @ design)))
    assert np.all((widening >= 1) & (widening < 1.5))


def test_steps_that_hide_each_other_are_found_beside_an_outlier():
    values = 0.15 * (np.arange(48) % 16) / 12 + np.random.default_rng(2).normal(0, 0.02, 48)
    values[24] += 0.5
    trend = fitted(values)
    assert (sorted(trend.steps), np.flatnonzero(trend.outliers).tolist()) == ([16, 32], [24])
    assert trend.slope == pytest.approx(0.15, rel=0.15)


def test_intervals_stay_honest_for_a_series_that_wanders():
    random, inside = np.random.default_rng(3), []
    for _ in range(40):
        slope = fitted(np.cumsum(random.normal(0, 0.01, 48)) + random.normal(0, 0.01, 48)).fit.estimate(None, "", SLOPE)
        inside.append(slope.low < 0 < slope.high)
    # Ordinary least squares covers the truth in under a quarter of such series.
    assert np.mean(inside) > 0.5
