"""A linear programme, collected in blocks of variables and constraints and handed to HiGHS as a matrix.

The restricted master problem is solved hundreds of times in a search. Going through Pyomo about doubles the time
of each; `tests/benchmarks/restricted_master.py` measures that.
"""

from typing import Any

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values


class LinearProgramme:
    """Minimises the cost of variables that are not negative. Each block keeps the shape of the array that makes it."""

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._uppers: list[Floats] = []
        self._limits: list[Floats] = []
        self._is_equal: list[Flags] = []
        self._entries: list[list[Values]] = []

    def variables(self, cost: Floats, upper: Values = np.inf) -> Ints:
        first = sum(map(len, self._costs))
        self._costs.append(cost.ravel())
        self._uppers.append(np.broadcast_to(upper, cost.shape).ravel())
        return first + np.arange(cost.size).reshape(cost.shape)

    def constraints(self, at_least: Floats, equal: bool = False) -> Ints:
        first = sum(map(len, self._limits))
        self._limits.append(at_least.ravel())
        self._is_equal.append(np.full(at_least.size, equal))
        return first + np.arange(at_least.size).reshape(at_least.shape)

    def add(self, constraints: Ints, variables: Ints, coefficient: Values) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(constraints, variables, coefficient)])

    def arrays(self) -> tuple[Floats, Floats, Any, Floats, Flags]:
        """The costs, the variables' upper bounds, the sparse matrix, its rows' limits, and which are equations."""
        from scipy.sparse import csr_array

        rows, variables, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        costs, limits = np.concatenate(self._costs), np.concatenate(self._limits)
        matrix = csr_array((coefficients, (rows, variables)), shape=(len(limits), len(costs)))
        return costs, np.concatenate(self._uppers), matrix, limits, np.concatenate(self._is_equal)

    def solve(self, cost_scale: float) -> tuple[Floats, Floats] | None:
        """The variables' values and the constraints' dual prices; None if HiGHS finds no solution."""
        import highspy

        costs, uppers, matrix, limits, equal = self.arrays()
        for presolve in ("off", "on"):
            highs = highspy.Highs()
            for name, value in {"output_flag": False, "presolve": presolve, "solver": "simplex"}.items():
                highs.setOptionValue(name, value)
            highs.addCols(len(costs), costs / cost_scale, 0 * costs, uppers, 0, *_NO_ENTRIES)
            starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
            highs.addRows(
                len(limits), limits, np.where(equal, limits, np.inf), matrix.nnz, starts, columns, matrix.data
            )
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = highs.getSolution()
                return np.maximum(solution.col_value, 0), np.array(solution.row_dual) * cost_scale
        return None


_NO_ENTRIES = np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0)
