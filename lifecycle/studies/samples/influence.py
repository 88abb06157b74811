"""Which inputs an outcome of the samples depends on."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifecycle.arrays import Floats
from lifecycle.studies.samples.draws import GROWTH, Spread

FAILURES = "pump_failures"
# An input is named only if chance would seldom give it so many standard errors.
_CLEAR_ERRORS = 3.3
_MOST_INPUTS = 20


class Influence(NamedTuple):
    """Without an id, a rate's level over the whole field; with one, that rate in one well, pump or pipe."""

    input: str
    id: str | None
    share: float


def influences(outcome: Floats, spreads: list[Spread], scores: dict[str, Floats], failures: Floats) -> list[Influence]:
    """Stepwise regression on ranks: each input in turn, with the share of the variance that it adds."""
    known = np.isfinite(outcome)
    if not known.any() or np.ptp(outcome[known]) <= 1e-9 * np.abs(outcome[known]).max():
        return []
    candidates: dict[tuple[str, str | None], Floats] = {(FAILURES, None): failures}
    for spread in spreads:
        if spread.uncertain.size > 1 or spread.name == GROWTH:
            candidates[spread.name, None] = scores[spread.name].mean(axis=1)
        if spread.name != GROWTH:
            items = zip(spread.uncertain, scores[spread.name].T, strict=True)
            candidates |= {(spread.name, spread.ids[item]): values for item, values in items}
    names, inputs = list(candidates), np.array([_unit_length(values[known]) for values in candidates.values()])
    unexplained, found = _unit_length(_normal_scores(outcome[known])), list[Influence]()
    while len(found) < _MOST_INPUTS:
        squares = np.maximum((inputs**2).sum(axis=1), 1e-9)
        shares = (inputs @ unexplained) ** 2 / squares
        # Of inputs that say the same, the first is taken: the level before its items.
        best = int(np.argmax(shares >= shares.max() - 1e-9))
        if shares[best] * (known.sum() - len(found)) <= _CLEAR_ERRORS**2 * (unexplained @ unexplained) + 1e-9:
            break
        found.append(Influence(*names[best], float(shares[best])))
        direction = inputs[best] / np.sqrt(squares[best])
        unexplained = unexplained - direction * (direction @ unexplained)
        inputs -= np.outer(inputs @ direction, direction)
    return sorted(found, key=lambda influence: -influence.share)


def _normal_scores(values: Floats) -> Floats:
    """By rank, so that a few extreme samples do not decide; ties share a score."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[place]


def _unit_length(values: Floats) -> Floats:
    centred = values - values.mean()
    return centred / max(float(np.linalg.norm(centred)), 1e-30)
