"""Fits what the wells of a field share, and chooses between the laws of clogging."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from lifecycle.arrays import Floats
from lifecycle.calibrate.clogging_filter import FieldLaw, Filtered, Timelines

LAWS = ("exponential", "relapsing")

# For each value of a `FieldLaw`: the least, a round guess, the greatest, and the guess's width. The guesses
# matter only where there are few tests.
_LEAST, _GUESS, _GREATEST, _WIDTH = np.array(
    [
        (1e-5, 0.05, 10.0, 2.0),
        (1e-2, 0.5, 3.0, 0.7),
        (0.0, 0.6, 1.0, 0.3),
        (1e-2, 0.15, 0.4, 0.7),
        (5e-4, 0.05, 1.0, 1.5),
        (1e-4, 0.02, 1.0, 1.5),
        (1e-4, 0.01, 1.0, 1.5),
        (1e-3, 0.1, 5.0, 1.5),
        (1e-3, 0.05, 0.5, 1.5),
        (3.0, 10.0, 100.0, 1.0),
        (0.0, 0.5, 3.0, 1.0),
        (0.0, 0.1, 3.0, 0.5),
    ]
).T
# Values that cannot be 0 are searched by their logarithm.
_BY_LOGARITHM = _LEAST > 0
# How many of those values each law fits: the exponential law has no slowdown and no rise.
_COUNTS = {"exponential": len(_GUESS) - 2, "relapsing": len(_GUESS)}
# The step of the finite differences: small beside any curvature, and large beside rounding.
_NUDGE = 1e-5


@dataclass(frozen=True)
class FittedLaw:
    """The best values of one law. `position` gives each as a number of widths from its guess."""

    name: str
    position: Floats
    # The negative log posterior, with Schwarz's penalty for the number of values.
    score: float

    @property
    def law(self) -> FieldLaw:
        """The values in their own units."""
        return law_at(self.position)

    def uncertainty(self, timelines: Timelines) -> tuple[Floats, Floats]:
        """The standard deviations of `position`, and the variance that they add to the wells' states."""
        nudged = timelines.filtered_under([*map(law_at, _nudged(self.position))])
        here = Filtered(*(array[0] for array in nudged))
        mean, variance, state, _ = ((array[1:] - array[0]) / _NUDGE for array in nudged)
        # Fisher's information on the centre and the scale of each prediction.
        slopes = np.hstack([mean / np.sqrt(here.variance), variance / here.variance / np.sqrt(2)])
        slopes = slopes[:, np.tile(timelines.is_predicted, 2)]
        covariance = np.linalg.inv(slopes @ slopes.T + np.eye(self.position.size))
        return np.sqrt(np.diag(covariance)), np.einsum("aiw,ab,biw->iw", state, covariance, state)


def law_at(position: Floats) -> FieldLaw:
    """The values that lie so many widths from their guesses."""
    shift = np.pad(position, (0, len(_GUESS) - len(position))) * _WIDTH
    return FieldLaw(*np.where(_BY_LOGARITHM, _GUESS * np.exp(shift), _GUESS + shift)[: len(position)].tolist())


def fit_law(timelines: Timelines, name: str) -> FittedLaw:
    """The values of the law `name` with the greatest posterior probability, given the tests."""
    tests, count = int(timelines.is_predicted.sum()), _COUNTS[name]
    # The search runs best where a step of 1 changes the objective by about 1.
    stretch = np.sqrt(tests)

    def objective_and_gradient(point: Floats) -> tuple[float, Floats]:
        positions = _nudged(point) / stretch
        laws = [law_at(position) for position in positions]
        freedom = np.array([[law.degrees_of_freedom] for law in laws])
        values = _negative_log_likelihood(timelines, timelines.filtered_under(laws), freedom)
        values += (positions**2).sum(axis=1) / 2
        return float(values[0]), (values[1:] - values[0]) / _NUDGE

    bounds = stretch * np.transpose([_position_of(_LEAST), _position_of(_GREATEST)])[:count]
    start = np.zeros(count)
    found = minimize(objective_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    # With few tests Schwarz's penalty is too light to keep chance from choosing the law.
    return FittedLaw(name, found.x / stretch, found.fun + count * np.log(max(tests, 100)) / 2)


def _position_of(values: Floats) -> Floats:
    return np.where(_BY_LOGARITHM, np.log(np.maximum(values, 1e-30) / _GUESS), values - _GUESS) / _WIDTH


def _nudged(position: Floats) -> Floats:
    """The position itself, and then the position with each value moved in turn."""
    return np.vstack([position, position + _NUDGE * np.eye(len(position))])


def _negative_log_likelihood(timelines: Timelines, filtered: Filtered, freedom: Floats) -> Floats:
    """For each set of values, −ln of Student's density of the prediction errors."""
    errors = (timelines.observed - filtered.predicted)[:, timelines.is_predicted]
    scale = freedom * filtered.variance[:, timelines.is_predicted]
    constant = gammaln(freedom / 2) - gammaln((freedom + 1) / 2)
    return np.sum(constant + np.log(np.pi * scale) / 2 + (freedom + 1) / 2 * np.log1p(errors**2 / scale), axis=1)
