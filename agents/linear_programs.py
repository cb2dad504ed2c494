"""Linear programs, by HiGHS: once through scipy, or again and again through highspy."""

from typing import Any, NamedTuple, cast

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ridehail_env import InputError
from ridehail_env.toolkit import Floats

_LARGE = 50_000  # nonzeros, from which the interior-point method beats the simplex
_WARM_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to start
}


def minimise(
    costs: Floats, matrix: sparse.csc_array, totals: Floats, most: Floats | None = None
) -> tuple[Floats, Floats]:
    """The cheapest vertex of matrix @ x = totals, 0 ≤ x ≤ most, and each row's shadow price."""
    large = matrix.nnz > _LARGE
    result = cast(Any, linprog)(  # its type stubs leave out sparse matrices
        costs,
        A_eq=matrix,
        b_eq=totals,
        bounds=(0, None) if most is None else np.c_[np.zeros(len(most)), most],
        method="highs-ipm" if large else "highs-ds",
        options={"presolve": False},
    )
    if not result.success:
        raise InputError(
            f"The flows of this city could not be solved for: {result.message} "
            "Check for rates, prices or costs that lie many orders of magnitude apart."
        )
    return np.maximum(result.x, 0), result.eqlin.marginals


class Numbers(NamedTuple):
    """All of a program but its matrix: floor ≤ matrix @ x ≤ ceiling, and 0 ≤ x ≤ most."""

    costs: Floats
    most: Floats
    floor: Floats
    ceiling: Floats


class WarmSolver:
    """Solves one program after another of the same shape, each from the basis of the last."""

    def __init__(self) -> None:
        self._highs: Any = None
        self._matrix: sparse.csc_array | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts cold, since HiGHS cannot be copied."""
        return type(self), ()

    def minimise(self, matrix: sparse.csc_array, numbers: Numbers) -> tuple[Floats, Floats] | None:
        """The cheapest vertex and each row's shadow price, or None if HiGHS fails."""
        for _ in range(1 if self._highs is None else 2):  # a warm start that fails is tried cold
            self._load(matrix, numbers)
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                return np.maximum(solution.col_value, 0), np.array(solution.row_dual)
            self._highs = self._matrix = None
        return None

    def _load(self, matrix: sparse.csc_array, numbers: Numbers) -> None:
        highs, (height, width) = self._highs, matrix.shape
        costs, most, floor, ceiling = numbers
        if matrix is self._matrix:
            columns, rows = np.arange(width, dtype=np.int32), np.arange(height, dtype=np.int32)
            highs.changeColsCost(width, columns, costs)
            highs.changeColsBounds(width, columns, np.zeros(width), most)
            highs.changeRowsBounds(height, rows, floor, ceiling)
            return
        self._highs, self._matrix = cast(Any, highspy).Highs(), matrix
        # A limit on steps, not on time, so that results repeat.
        for option, value in {
            **_WARM_OPTIONS,
            "simplex_iteration_limit": 20 * width + 1000,
        }.items():
            self._highs.setOptionValue(option, value)
        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = height, width
        program.col_cost_, program.col_lower_, program.col_upper_ = costs, np.zeros(width), most
        program.row_lower_, program.row_upper_ = floor, ceiling
        entries = program.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        self._highs.passModel(program)
        if highs is not None:
            self._highs.setBasis(highs.getBasis())
