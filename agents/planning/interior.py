"""Solve the fluid program by Mehrotra's interior-point method, with its revenue as it is.

Rides go from everywhere to everywhere, which general solvers bear badly. But a slot is tied only
to the next few, so Newton's equations are banded, and their work grows as slots × regions³.
Where many solutions are equally good, this one lies amid them all.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError

from ridehail_env.toolkit import Floats

from .band import Band
from .fluid_program import FluidProgram, Optimum, average_fare
from .vertex import typical_rides

ROUGH = 1e-2
"""A tolerance that single precision can meet, at twice the speed."""
_MOST_STEPS = 80
_TRACE = 1e-9  # of typical demand, which stands in for none so that d has room to vary


def solve_in_interior(
    program: FluidProgram, tolerance: float, progress: Callable[[float], None] = lambda _: None
) -> Optimum:
    """Stop once imbalance and the duality gap are this small, or with the best point reached."""
    point = _Point(program, rough=tolerance >= ROUGH)
    best, least = point.optimum(), np.inf
    for _ in range(_MOST_STEPS):
        error = point.error()
        if error < least:
            best, least = point.optimum(), error
            progress(float(np.clip(np.log(error) / np.log(tolerance), 0, 1)))
        if error <= tolerance or not error < 1e4 * least:
            break
        try:
            point.advance()
        except LinAlgError:  # rounding has caught up with it
            break
    return best


class _Point:
    """An iterate, in typical rides and average fares.

    The rows are: flows supply d, cars balance, and the fleet adds up. `positive` holds the
    variables and then d's room below its upper limit; `prices` are their multipliers.
    """

    def __init__(self, program: FluidProgram, rough: bool) -> None:
        network = program.network
        self._program, self._rides = program, typical_rides(program)
        self._fare = average_fare(network)
        self._customers = np.maximum(program.customers / self._rides, _TRACE)
        self._size, self._count = len(program.costs), program.customers.size
        self._d = slice(self._size - self._count, self._size)
        most = self._customers.ravel() * (1 if network.fixed_prices else network.curve.response(0))
        self._cars = network.fleet_size / self._rides
        amounts = np.full(self._size, 0.3)
        amounts[self._d] = most / 2
        program.split(amounts)[2][:] = max(self._cars / network.region_count, 0.3)
        self._positive = np.r_[amounts, most / 2]
        self._prices = 0.3 / self._positive.clip(min=0.03)
        self._shadow = np.zeros(self._count + program.empty_balance.shape[0] + 1)
        self._band = Band(program, rough)

    def optimum(self) -> Optimum:
        amounts, shadow = self._positive[: self._size] * self._rides, self._shadow * self._fare
        return Optimum(amounts, shadow[self._count : -1], float(shadow[-1]))

    def error(self) -> float:
        amounts = self._positive[: self._size]
        self._shortfall = -self._rows(amounts)
        self._shortfall[-1] += self._cars
        self._gradient, self._curvature = self._derivatives()
        slack = self._gradient - self._fold(self._prices, -1)
        gap = self._positive @ self._prices / self._count
        imbalance = np.abs(self._shortfall).max() / max(amounts.max(), 1)
        return float(max(gap, imbalance, np.abs(slack) @ amounts / amounts.sum()))

    def advance(self) -> None:
        positive, prices = self._positive, self._prices
        weights = 1 / (self._fold(prices / positive, 1) + self._curvature + 1e-10)
        solve = self._factorise(weights)

        def direction(target: Floats) -> tuple[Floats, Floats, Floats, float]:
            """Newton's step toward these products of `positive` and `prices`, and its room."""
            pull = weights * (self._fold(target / positive, -1) - self._gradient)
            shadow = solve(self._shortfall - self._rows(pull))
            amounts = pull + weights * self._columns(shadow)
            change = np.r_[amounts, -amounts[self._d]]
            repricing = (target - prices * change) / positive - prices
            fastest = max(-(change / positive).min(), -(repricing / prices).min(), 1e-9)
            return change, repricing, shadow, 1 / fastest

        change, repricing, _, room = direction(np.zeros(len(positive)))
        gap, step = positive @ prices, min(room, 1)
        centring = ((positive + step * change) @ (prices + step * repricing) / gap) ** 2
        target = centring * gap / len(positive) - step * change * repricing
        change, repricing, shadow, room = direction(target)
        step = min(0.99 * room, 1)
        self._positive, self._prices = positive + step * change, prices + step * repricing
        self._shadow = self._shadow + step * shadow

    def _derivatives(self) -> tuple[Floats, Floats]:
        """The first two of the cost, less what the rows' shadow prices account for."""
        network = self._program.network
        response = self._positive[self._d].reshape(self._customers.shape) / self._customers
        fares = network.price / self._fare
        if network.fixed_prices:
            slope, bend = 1 + network.goodwill_cost / network.price + 0 * response, 0 * response
        elif network.curve.exponential:  # as if prices had no top
            slope, bend = -np.log(response), 1 / response
        else:
            slope, bend = 2 - 2 * response, 2 + 0 * response
        gradient = self._program.costs / self._fare - self._columns(self._shadow)
        gradient[self._d] -= (fares * slope).ravel()
        curvature = np.zeros(self._size)
        curvature[self._d] = (fares * bend / self._customers).ravel()
        return gradient, curvature

    def _fold(self, values: Floats, sign: int) -> Floats:
        """By variable, with what belongs to d's upper limit added to d or taken from it."""
        folded = values[: self._size].copy()
        folded[self._d] += sign * values[self._size :]
        return folded

    def _rows(self, amounts: Floats) -> Floats:
        program = self._program
        supplied = program.supply @ amounts[: program.supply.shape[1]] - amounts[self._d]
        return np.concatenate([supplied, program.imbalance(amounts), [program.fleet @ amounts]])

    def _columns(self, shadow: Floats) -> Floats:
        program = self._program
        columns = program.priced(shadow[self._count : -1]) + shadow[-1] * program.fleet
        columns[: program.supply.shape[1]] += program.supply.T @ shadow[: self._count]
        columns[self._d] -= shadow[: self._count]
        return np.asarray(columns)

    def _factorise(self, weights: Floats) -> Callable[[Floats], Floats]:
        """A solver for rows × weights × rowsᵀ. Supply rows and the fleet's are eliminated."""
        program, count = self._program, self._count
        supplied = program.supply @ weights[: program.supply.shape[1]] + weights[self._d]
        solve_balance = self._band.factorise(weights)

        def times(shadow: Floats) -> Floats:
            return self._rows(weights * self._columns(shadow))

        def without_fleet(wanted: Floats) -> Floats:
            shadow = np.zeros(len(wanted))
            shadow[:count] = wanted[:count] / supplied
            shadow[count:-1] = solve_balance((wanted - times(shadow))[count:-1])
            shadow[:count] += (wanted - times(shadow))[:count] / supplied
            return shadow

        border = self._rows(weights * program.fleet)
        along = -without_fleet(border)
        along[-1] = 1
        pivot = weights @ self._columns(along) ** 2

        def solve(wanted: Floats) -> Floats:
            return np.asarray(without_fleet(wanted) + along * (along @ wanted / pivot))

        return solve
