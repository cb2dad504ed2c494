"""The Markov chain of a small fleet, whose state is the number of idle cars in each region.

States are numbered as `kernel.state_indices` numbers them: by their total of idle cars. So the end
of a trip always leads to a higher number, and a ride to a lower one.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats, Ints, Network, state_indices

from .pooled import stationary_network

MAX_STATES = 2_000_000
MAX_STATE_ACTIVITIES = 50_000_000  # states times activities, which sets the memory needed


def state_count(scenario: Scenario) -> int:
    """The number of ways in which cars can be idle: C(n + I, I)."""
    regions = len(scenario.regions)
    return math.comb(scenario.fleet_size + regions, regions)


def solvable_network(scenario: Scenario) -> Network:
    """The city's network, if it is small and simple enough for exact answers."""
    network = stationary_network(scenario, "An exact solution")
    limit = min(MAX_STATES, MAX_STATE_ACTIVITIES // network.activity_count)
    if state_count(scenario) > limit:
        regions, fits = network.region_count, 0
        while math.comb(fits + 1 + regions, regions) <= limit:
            fits += 1
        raise InputError(
            f"An exact solution of {scenario.name} is limited to {limit:,} states, which allows "
            f"{fits:,} cars, not {scenario.fleet_size:,}. Choose a smaller market or fleet size."
        )
    return network


def all_states(cars: int, regions: int) -> Ints:
    """(states, regions) every way for up to `cars` cars to be idle, in order."""
    totals = np.arange(cars + 1)
    idle = totals[:, None]
    for _ in range(regions - 1):
        # A total is made of each shorter state that fits in it, and the rest in the new region.
        so_far = idle.sum(axis=1)
        fitting = np.searchsorted(so_far, totals, side="right")
        shorter = np.arange(fitting.sum()) - np.repeat(fitting.cumsum() - fitting, fitting)
        idle = np.c_[idle[shorter], np.repeat(totals, fitting) - so_far[shorter]]
    return idle


class Chain:
    """The states that a city can reach, and its moves between them.

    A region where no trip ends never has a car, so states that put one there are left out.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        shares = network.destination_share()
        self.reached = np.flatnonzero(shares)
        counts = all_states(network.fleet_size, len(self.reached))
        self.size = len(counts)
        self.idle = np.zeros((self.size, network.region_count), dtype=np.int64, order="F")
        self.idle[:, self.reached] = counts

        travelling = network.fleet_size - counts.sum(axis=1)
        self.with_car = np.tile(np.arange(self.size, dtype=np.int32), (network.region_count, 1))
        """(I, states) the state with one more car in a region, or the same if there is none."""
        self.without_car = self.with_car.copy()
        """(I, states) likewise, with one fewer."""
        not_full = counts[travelling > 0]
        for column, region in enumerate(self.reached):
            not_full[:, column] += 1
            following = state_indices(not_full)
            not_full[:, column] -= 1
            self.with_car[region, : len(not_full)] = following
            self.without_car[region, following] = np.arange(len(not_full))
        self.returns = _moves(
            self.with_car, np.outer(shares, travelling / network.mean_trip_hours())
        )
        """(states, states) the rates at which trips end."""

    def index(self, idle: Ints) -> Ints:
        """The number of each (batch, I) state, ignoring cars where no trip ends."""
        return state_indices(np.ascontiguousarray(idle[:, self.reached]))

    def rides(self, rates: Floats) -> sparse.csr_array:
        """(states, states) rates of rides, from the (I, states) rates at which cars are taken."""
        return _moves(self.without_car, rates)

    def cost_without_rides(self) -> Floats:
        """(states,) the cost per hour if every region were closed."""
        network = self.network
        given_up = network.demand[0] @ (network.price + network.goodwill_cost)
        return np.asarray(given_up + self.idle @ network.idle_cost)


def _moves(targets: NDArray[np.int32], rates: Floats) -> sparse.csr_array:
    regions, size = targets.shape
    row_starts = np.arange(size + 1, dtype=np.int32) * regions
    moves = sparse.csr_array(
        (rates.T.flatten(), targets.T.flatten(), row_starts), shape=(size, size)
    )
    moves.eliminate_zeros()
    return moves
