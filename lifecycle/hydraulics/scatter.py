"""Sums of rows by group: the one operation of a network that plain indexing lacks."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats, Values

_DENSE_UP_TO_ENTRIES = 1000


def summing_matrix(rows: Values, columns: Values, weights: Values, shape: tuple[int, int]) -> Values:
    """A matrix of the given entries: dense while that is the faster, and else sparse."""
    if shape[0] * shape[1] <= _DENSE_UP_TO_ENTRIES:
        matrix = np.zeros(shape)
        np.add.at(matrix, (rows, columns), weights)
        return matrix
    from scipy.sparse import csr_array

    return csr_array((np.broadcast_to(weights, len(rows)).astype(float), (rows, columns)), shape=shape)


class Scatter:
    """Adds each row of terms to its target row. A lone state is a vector, for which NumPy has faster ways."""

    def __init__(self, targets: Values) -> None:
        self.targets = np.asarray(targets, dtype=np.intp)

    def add(self, totals: Floats, terms: Floats) -> None:
        if terms.ndim == 1:
            np.add.at(totals, self.targets, terms)
        else:
            rows, matrix = self._grouping
            totals[rows] += matrix @ terms

    @cached_property
    def _grouping(self) -> tuple[Values, Values]:
        rows, group = np.unique(self.targets, return_inverse=True)
        matrix = summing_matrix(group, np.arange(len(group)), 1.0, (len(rows), len(group)))
        return slice(rows[0], rows[-1] + 1) if len(rows) and np.ptp(rows) < len(rows) else rows, matrix
