"""The fluid bound: what the fleet would cost if customers came without any randomness."""

from functools import lru_cache

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import network_of

from ..planning.fluid_program import solve_fluid
from .surplus import ride_surplus


@lru_cache(maxsize=64)
def fluid_bound(scenario: Scenario) -> float:
    """A cost that no policy can beat, in any city.

    Under hourly demand, cars need balance and fit the fleet only on the day's average. The same
    prices are then best at every hour, so one period of average demand gives the answer.
    """
    network = network_of(scenario)
    demand = network.demand.mean(axis=0, keepdims=True)
    solution = solve_fluid(network, demand, refinements=6 if network.region_count <= 128 else 2)
    # The Lagrangian dual is a bound at any shadow prices, however exactly they were found.
    surplus = ride_surplus(network.curve, solution.ride_costs / network.price)
    given_up = float(np.sum(demand * network.price * (1 - surplus)))
    per_car = min(solution.fleet_costs[0], network.idle_cost.min())
    return given_up + network.fleet_size * float(per_car)
