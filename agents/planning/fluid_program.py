"""The fluid program: the cheapest flows of cars, if customers came without any randomness.

In each period t it chooses the rides d_i of each region, the flows f_j that supply their cars, and
the idle cars Q_k. With P the destination shares and τ the trip times, N_k = Q_k + Σ_i d_i P_ik τ_ik
cars are in region k or on their way there, and

    minimise    Σ_t  Σ_i (λ_i p*_i − revenue_i(d_i)) + Σ_j pickup_j f_j + Σ_k (h_k − h_0) Q_k
    such that   Σ_{s(j)=i} f_j = d_i
                N_k(t) − N_k(t − 1) = Σ_i d_i P_ik − Σ_{b(j)=k} f_j        round the clock
                Σ_k N_k = n

With one period, cars simply balance in each region. Revenue is concave, so the linear program
replaces it by tangents, and adds more around its own solution until they no longer matter.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ridehail_env.toolkit import Floats, Network

from ..linear_programs import minimise

MAX_LINKED_REGIONS = 32
"""In a larger city, one program for the whole day is too slow, and each hour is solved alone."""


class FluidSolution(NamedTuple):
    """Flows and their shadow prices in dollars. The first axis of each array is the period."""

    flows: Floats
    """(periods, J) rides per hour."""
    idle: Floats
    """(periods, I) cars."""
    activity_costs: Floats
    """(periods, J) what a ride costs in all: the pickup, the car's time, and where it ends up."""
    ride_costs: Floats
    """(periods, I) the least of those for each region's customers."""
    fleet_costs: Floats
    """(periods,) what one more car would add to the cost per hour, on the program's average."""


@lru_cache(maxsize=8)
def fluid_schedule(network: Network) -> FluidSolution:
    """Flows that the fleet can carry in every hour, with idle cars kept from one to the next."""
    if network.region_count <= MAX_LINKED_REGIONS:
        return solve_fluid(network, network.demand, refinements=3)
    hours = [solve_fluid(network, demand[None], refinements=1) for demand in network.demand]
    return FluidSolution(*map(np.concatenate, zip(*hours, strict=True)))


def average_fare(network: Network) -> float:
    return float(np.average(network.price, weights=network.demand.sum(axis=0)))


def solve_fluid(network: Network, demand: Floats, refinements: int) -> FluidSolution:
    """Solve for (periods, I) demand. Each refinement makes shadow prices four times as exact."""
    program = _Program(network, demand)
    # A tangent is known by its slope, in nominal fares. These cover the whole range of prices.
    slopes, spacing = np.linspace(-2, network.curve.top_price, 17, retstep=True)
    slopes = np.tile(slopes, (demand.size, 1))
    solution = program.solve(slopes)
    for _ in range(refinements):
        spacing /= 4
        centres = (solution.ride_costs / network.price).reshape(-1, 1)
        closer = (centres + spacing * np.r_[-4:0, 1:5]).clip(-2, network.curve.top_price)
        slopes = np.sort(np.hstack([slopes, closer]))
        solution = program.solve(slopes)
    return solution


class _Program:
    """The variables are f, Q, d, and the pieces of d along each tangent, in that order.

    The rows are: flows supply d, cars balance, the fleet adds up, and the pieces add up to d.
    """

    def __init__(self, network: Network, demand: Floats) -> None:
        self._network, self._demand = network, demand
        periods, regions = demand.shape
        # Units in which the solution is near 1, since the solver's tolerances are absolute.
        capacity = network.fleet_size / network.mean_trip_hours()
        self._rides = min(float(demand.sum(axis=1).max()) or capacity, capacity) / regions
        self._fare = average_fare(network)

        each, same = sparse.eye_array(periods), sparse.eye_array(regions, format="csc")
        change = sparse.csr_array(np.eye(periods) - np.roll(np.eye(periods), -1, axis=1))
        first = np.eye(1, periods)
        under_way = (network.destinations * network.trip_hours).T
        every = sparse.eye_array(demand.size)
        # Each block is (what ties periods together) ⊗ (what ties regions together).
        kron = sparse.kron
        supply = [kron(each, same[:, network.customer_region]), None, -every]
        balance = [
            kron(each, same[:, network.car_region]),
            kron(change, same),
            kron(change, under_way) - kron(each, network.destinations.T),
        ]
        everywhere = np.ones((1, regions))
        fleet = [None, kron(first, everywhere), kron(first, everywhere @ under_way)]
        blocks: list[Any] = [supply, balance, fleet, [None, None, every]]
        self._matrix = sparse.block_array(blocks, format="csc")
        self._fleet_row = 2 * demand.size
        self._costs = np.r_[
            np.tile(network.pickup_cost, periods),
            np.tile(network.idle_cost, periods),
            np.zeros(demand.size),
        ]

    def solve(self, slopes: Floats) -> FluidSolution:
        """Solve with these tangents: one ascending row of slopes for each period and region."""
        network, curve = self._network, self._network.curve
        rows, columns = self._matrix.shape
        # One tangent hands over to the next where the curve's own slope lies midway between them.
        corners = curve.response(curve.best_price((slopes[:, 1:] + slopes[:, :-1]) / 2))
        widths = -np.diff(corners, prepend=curve.response(0.0), append=0.0)
        widths *= self._demand.reshape(-1, 1) / self._rides
        owner, tangent = np.nonzero(widths > 0)
        pieces = sparse.csc_array(
            (-np.ones(len(owner)), (self._fleet_row + 1 + owner, np.arange(len(owner)))),
            shape=(rows, len(owner)),
        )
        earnings = slopes[owner, tangent] * network.price[owner % network.region_count]
        solution, shadow = minimise(
            np.r_[self._costs, -earnings] / self._fare,
            sparse.hstack([self._matrix, pieces], format="csc"),
            np.where(np.arange(rows) == self._fleet_row, network.fleet_size / self._rides, 0.0),
            most=np.r_[np.full(columns, np.inf), widths[owner, tangent]],
        )
        return self._read(solution * self._rides, shadow * self._fare)

    def _read(self, solution: Floats, shadow: Floats) -> FluidSolution:
        network, (periods, regions) = self._network, self._demand.shape
        # Only the balance and fleet rows price a ride; the others just add variables up.
        shadow[: self._demand.size] = shadow[self._fleet_row + 1 :] = 0
        starts = periods * network.activity_count + self._demand.size * np.arange(3)
        flows, idle, *_ = np.split(solution, starts)
        fetching, _, riding, _ = np.split(self._costs - self._matrix.T @ shadow, starts)
        activity_costs = (
            fetching.reshape(periods, -1) + riding.reshape(periods, -1)[:, network.customer_region]
        )
        ride_costs = np.full((periods, regions), np.inf)
        np.minimum.at(ride_costs.T, network.customer_region, activity_costs.T)
        return FluidSolution(
            flows.reshape(periods, -1),
            idle.reshape(periods, -1),
            activity_costs,
            ride_costs,
            np.full(periods, shadow[self._fleet_row] / periods),
        )
