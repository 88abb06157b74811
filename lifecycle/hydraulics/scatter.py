"""Sums of rows by group: the one operation of a network that plain indexing lacks."""

from functools import cached_property

import numpy as np

from lifecycle.arrays import Floats, Values

_DENSE_UP_TO_ENTRIES = 1000
# So many multiplications cost what it does merely to call a sparse product. Larger dense ones would also wake
# BLAS's threads, which at these sizes only spin.
_DENSE_UP_TO_PRODUCTS = 100_000


def summing_matrix(rows: Values, columns: Values, weights: Values, shape: tuple[int, int]) -> Values:
    """A matrix of the given entries: dense while that is the faster, and else sparse."""
    if shape[0] * shape[1] <= _DENSE_UP_TO_ENTRIES:
        matrix = np.zeros(shape)
        np.add.at(matrix, (rows, columns), weights)
        return matrix
    return sparse_matrix(rows, columns, weights, shape)


def sparse_matrix(rows: Values, columns: Values, weights: Values, shape: tuple[int, int]) -> Values:
    from scipy.sparse import csr_array

    return csr_array((np.broadcast_to(weights, len(rows)).astype(float), (rows, columns)), shape=shape)


class Scatter:
    """Adds each row of terms to its target row. A lone state is a vector, for which NumPy has faster ways."""

    def __init__(self, targets: Values) -> None:
        self.targets = np.asarray(targets, dtype=np.intp)
        self._span = range(self.targets.min(), self.targets.max() + 1) if len(targets) else range(0)

    def add(self, totals: Floats, terms: Floats) -> None:
        if terms.ndim == 1:
            np.add.at(totals, self.targets, terms)
        elif len(self._span) * terms.size <= _DENSE_UP_TO_PRODUCTS and terms.size:
            totals[self._span.start : self._span.stop] += self._dense @ terms
        else:
            rows, matrix = self._grouping
            totals[rows] += matrix @ terms

    @cached_property
    def _dense(self) -> Floats:
        return (np.array(self._span)[:, None] == self.targets).astype(float)

    @cached_property
    def _grouping(self) -> tuple[Values, Values]:
        rows, group = np.unique(self.targets, return_inverse=True)
        matrix = sparse_matrix(group, np.arange(len(group)), 1.0, (len(rows), len(group)))
        return slice(self._span.start, self._span.stop) if len(rows) == len(self._span) else rows, matrix
