"""Linear programs, by scipy's HiGHS."""

from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ridehail_env import InputError
from ridehail_env.toolkit import Floats

_LARGE = 50_000  # nonzeros, from which the interior-point method beats the simplex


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
