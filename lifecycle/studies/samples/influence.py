"""Which inputs an outcome of the samples depends on."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifecycle.arrays import Floats
from lifecycle.studies.samples.draws import Spread

FAILURES = "pump_failures"
# A single well or pump is named only if chance would seldom give it so many standard errors.
_CLEAR_ERRORS = 3.5


class Influence(NamedTuple):
    """Without an id, a rate over the whole field; with one, how that item differs from the others."""

    input: str
    id: str | None
    share: float


def influences(outcome: Floats, spreads: list[Spread], scores: dict[str, Floats], failures: Floats) -> list[Influence]:
    """Shares of the outcome's variance, largest first, by regression of its normal scores on the inputs'.

    An input's level over the field and each item's departure from that level are independent, so their shares add.
    """
    levels = {spread.name: scores[spread.name].mean(axis=1) for spread in spreads}
    levels |= {FAILURES: failures} if np.ptp(failures) else {}
    known = np.isfinite(outcome)
    count, outcome = int(known.sum()), outcome[known]
    if count < 2 * len(levels) + 5 or np.ptp(outcome) <= 1e-9 * np.abs(outcome).max():
        return []
    response = _standard(_normal_scores(outcome))
    columns = {(name, None): level[known] for name, level in levels.items()}
    departures: dict[tuple[str, str | None], Floats] = {
        (spread.name, spread.ids[item]): (scores[spread.name][:, place] - levels[spread.name])[known]
        for spread in spreads
        for place, item in enumerate(spread.uncertain)
    }
    chosen: dict[tuple[str, str | None], Floats] = {key: _standard(values) for key, values in columns.items()}
    candidates = {key: _standard(values) for key, values in departures.items() if np.ptp(values) > 1e-9}
    while True:
        inputs = np.array(list(chosen.values())).reshape(-1, count).T
        weights = np.linalg.lstsq(inputs, response)[0]
        rest = _standard(response - inputs @ weights)
        errors = {key: abs(values @ rest) / np.sqrt(count) for key, values in candidates.items()}
        best = max(errors, key=errors.__getitem__, default=None)
        if best is None or errors[best] < _CLEAR_ERRORS or len(chosen) >= min(count // 5, 30):
            break
        chosen[best] = candidates.pop(best)
    shares = weights**2 * np.var(inputs @ weights) / max(weights @ weights, 1e-30)
    found = [Influence(*key, float(share)) for key, share in zip(chosen, shares, strict=True)]
    return sorted(found, key=lambda influence: -influence.share)


def _normal_scores(values: Floats) -> Floats:
    """By rank, so that a few extreme samples do not decide; ties share a score."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[place]


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / max(values.std(), 1e-30)
