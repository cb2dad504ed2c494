"""Solve the fluid program as a linear one, whose solution uses as few flows as it can.

Revenue is concave, so tangents replace it, and more are added around the solution until they no
longer matter.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ridehail_env.toolkit import Floats, Network

from ..linear_programs import minimise
from .fluid_program import FluidProgram, Optimum, average_fare, least_by_region


def solve_at_vertex(program: FluidProgram, refinements: int) -> Optimum:
    """Each refinement makes shadow prices four times as exact."""
    network, linear = program.network, _Linear(program)
    # A tangent is known by its slope, in nominal fares. These cover the whole range of prices.
    slopes, spacing = np.linspace(-2, network.curve.top_price, 17, retstep=True)
    slopes = np.tile(slopes, (program.customers.size, 1))
    optimum = linear.solve(slopes)
    for _ in range(0 if network.fixed_prices else refinements):
        spacing /= 4
        ride_costs = least_by_region(network, program.full_costs(*optimum[1:])[0])
        centres = (ride_costs / network.price).reshape(-1, 1)
        closer = (centres + spacing * np.r_[-4:0, 1:5]).clip(-2, network.curve.top_price)
        slopes = np.sort(np.hstack([slopes, closer]))
        optimum = linear.solve(slopes)
    return optimum


def revenue_pieces(network: Network, slopes: Floats) -> tuple[Floats, Floats]:
    """The rides per nominal customer along each tangent, and the dollars that each earns.

    `slopes` has an ascending row for each region, or for each slot and region.
    """
    curve, region = network.curve, np.arange(len(slopes))[:, None] % network.region_count
    if network.fixed_prices:
        return np.ones(region.shape), (network.price + network.goodwill_cost)[region]
    # One tangent hands over to the next where the curve's own slope lies midway between them.
    corners = curve.response(curve.best_price((slopes[:, 1:] + slopes[:, :-1]) / 2))
    widths = -np.diff(corners, prepend=curve.response(0.0), append=0.0)
    return widths, slopes * network.price[region]


def typical_rides(program: FluidProgram) -> float:
    """A unit in which the solution is near 1, since a solver's tolerances are absolute."""
    network = program.network
    capacity = network.fleet_size / network.mean_trip_hours()
    busiest = float(program.customers.sum(axis=1).max())
    return min(busiest or capacity, capacity) / network.region_count


class _Linear:
    """The pieces of d along each tangent follow the program's variables.

    The rows are: flows supply d, cars balance, the fleet adds up, and the pieces add up to d.
    """

    def __init__(self, program: FluidProgram) -> None:
        self._program, self._rides = program, typical_rides(program)
        self._fare = average_fare(program.network)
        columns, count = len(program.costs), program.customers.size
        rides = sparse.eye_array(count, columns, k=columns - count)
        supply = program.supply @ sparse.eye_array(program.supply.shape[1], columns) - rides
        blocks: list[Any] = [
            supply,
            program.balance(),
            sparse.csr_array(program.fleet[None]),
            rides,
        ]
        self._matrix = sparse.vstack(blocks, format="csc")
        self._fleet_row = self._matrix.shape[0] - count - 1

    def solve(self, slopes: Floats) -> Optimum:
        program, network = self._program, self._program.network
        rows, columns = self._matrix.shape
        widths, earnings = revenue_pieces(network, slopes)
        widths *= program.customers.reshape(-1, 1) / self._rides
        owner, tangent = np.nonzero(widths > 0)
        pieces = sparse.csc_array(
            (-np.ones(len(owner)), (self._fleet_row + 1 + owner, np.arange(len(owner)))),
            shape=(rows, len(owner)),
        )
        amounts, shadow = minimise(
            np.r_[program.costs, -earnings[owner, tangent]] / self._fare,
            sparse.hstack([self._matrix, pieces], format="csc"),
            np.where(np.arange(rows) == self._fleet_row, network.fleet_size / self._rides, 0.0),
            most=np.r_[np.full(columns, np.inf), widths[owner, tangent]],
        )
        return Optimum(
            amounts[:columns] * self._rides,
            shadow[program.customers.size : self._fleet_row] * self._fare,
            float(shadow[self._fleet_row]) * self._fare,
        )
