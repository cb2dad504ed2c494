"""Long-run average costs of a controlled chain, with a certificate.

For a chain with generator A and cost rates c, and any relative values V, the average cost lies
between the least and the greatest entry of c + A V. The same holds for the optimal cost if each
state takes its best action against V. We improve V until those two limits agree, so the answer does
not rest on how well any linear system was solved.

Each step is one of policy iteration: it solves (ε − A) ΔV = c + A V, up to a constant, by BiCGSTAB
with an incomplete LU factorisation. The discount rate ε keeps the system regular when a policy
met on the way splits the chain; it shrinks from step to step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from ridehail_env import InputError
from ridehail_env.toolkit import Floats, compiled

_TOLERANCE = 1e-8  # between the two limits, relative to the cost
_ACCEPTABLE = 1e-6  # once rounding allows no better
_MAX_STEPS = 60


class Dynamics(NamedTuple):
    """A chain under one policy, whose every move adds an idle car or takes one."""

    returns: sparse.csr_array
    """Rates of the moves to higher states."""
    rides: sparse.csr_array
    """Rates of the moves to lower states."""
    costs: Floats


def average_cost(size: int, policy: Callable[[Floats], Dynamics]) -> tuple[float, Floats]:
    """The long-run cost and relative values, where `policy` says what is done given the values."""
    values = np.zeros(size)
    least_gap = np.inf
    for step in range(_MAX_STEPS):
        returns, rides, costs = policy(values)
        leaving = returns.sum(axis=1) + rides.sum(axis=1)
        estimates = costs + returns @ values + rides @ values - leaving * values
        low, high = float(estimates.min()), float(estimates.max())
        gap, scale = high - low, max(abs(low), abs(high), 1e-4 * np.abs(costs).max())
        if gap <= scale * (_ACCEPTABLE if gap > least_gap / 2 else _TOLERANCE):
            return (low + high) / 2, values
        least_gap = min(gap, least_gap)
        discount = returns.data.min() * max(0.1 / 3**step, 1e-9)
        accuracy = 1e-3 * least_gap / gap
        values += _correction(returns, rides, leaving + discount, estimates, accuracy)
        values -= values[estimates.argmin()]
    raise InputError(
        f"The exact solution did not settle: the cost lies between {low:.6g} and {high:.6g}. "
        "Some cars all but never leave their region, or the city's rates lie too far apart."
    )


def _correction(
    returns: sparse.csr_array,
    rides: sparse.csr_array,
    diagonal: Floats,
    estimates: Floats,
    accuracy: float,
) -> Floats:
    size = len(diagonal)
    matrix = (sparse.diags_array(diagonal) - returns - rides).tocsr()
    round_trips = sparse.csr_array(rides.multiply(returns.T))
    pivots = _inverse_pivots(diagonal, *_parts(round_trips))

    def apply(values: Floats) -> Floats:
        image = matrix @ values
        return np.asarray(image - image.mean())

    def precondition(residual: Floats) -> Floats:
        solution = residual.copy()
        _substitute(solution, pivots, *_parts(rides), False)
        solution /= pivots
        _substitute(solution, pivots, *_parts(returns), True)
        return np.asarray(solution - solution.mean())

    residual = estimates - estimates.mean()
    norm = np.abs(residual).max()  # BiCGSTAB's tests for breakdown are absolute
    step, _ = bicgstab(
        LinearOperator((size, size), apply, dtype=float),
        residual / norm,
        M=LinearOperator((size, size), precondition, dtype=float),
        rtol=max(accuracy, 1e-10),
        maxiter=2000,
    )
    return np.asarray(step * norm)


def _parts(matrix: sparse.csr_array) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    return (
        matrix.indptr.astype(np.int32, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )


@compiled
def _inverse_pivots(
    diagonal: Floats, starts: NDArray[np.int32], columns: NDArray[np.int32], round_trips: Floats
) -> Floats:
    """The chain has no triangles, so ILU(0) changes nothing but the diagonal."""
    inverse = np.empty_like(diagonal)
    for state in range(len(diagonal)):
        pivot = diagonal[state]
        for entry in range(starts[state], starts[state + 1]):
            pivot -= round_trips[entry] * inverse[columns[entry]]
        inverse[state] = 1 / pivot
    return inverse


@compiled
def _substitute(
    vector: Floats,
    inverse_pivots: Floats,
    starts: NDArray[np.int32],
    columns: NDArray[np.int32],
    rates: Floats,
    backward: bool,
) -> None:
    """Solve one triangular factor in place."""
    for position in range(len(vector)):
        state = len(vector) - 1 - position if backward else position
        total = vector[state]
        for entry in range(starts[state], starts[state + 1]):
            total += rates[entry] * vector[columns[entry]]
        vector[state] = total * inverse_pivots[state]
