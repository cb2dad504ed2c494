"""The `fluid` agent: the fluid program's prices and flows, hour by hour, with no feedback."""

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Bools, Floats, Network, network_of

from ..analytic.dispatch import Dispatch, ordered_priorities
from ..analytic.paired import PairedAgent
from ..analytic.pricing import FixedPrices
from .schedule import lean_schedule


def make_fluid_agent(scenario: Scenario, seed: int | None = None) -> PairedAgent:
    """Cars are drawn with the flows as odds, and failing that, from the cheapest other region."""
    network = network_of(scenario)
    schedule = lean_schedule(network)
    rides = schedule.flows @ np.eye(network.region_count)[network.customer_region]
    response = np.divide(rides, network.demand, out=np.ones_like(rides), where=network.demand > 0)
    relative = network.curve.price(response)
    planned = schedule.flows > 1e-9 * schedule.flows.max()
    # Rounding keeps the solver's noise from ranking activities that cost the same.
    scores = np.where(planned, np.inf, -(schedule.activity_costs / network.price.mean()).round(9))
    priorities = np.array([ordered_priorities(network, row) for row in scores])
    priorities *= planned | worthwhile(network, relative, schedule.activity_costs)
    dispatch = Dispatch(priorities, odds=np.where(planned, schedule.flows, 1.0))
    prices = FixedPrices(relative * network.price)
    return PairedAgent("fluid", scenario, seed, prices, dispatch)


def worthwhile(network: Network, relative_prices: Floats, activity_costs: Floats) -> Bools:
    """(batch, J) whether a ride loses less than the goodwill that closing would cost."""
    region = network.customer_region
    response = network.curve.response(relative_prices)[:, region]
    margin = (relative_prices * network.price)[:, region] - activity_costs
    return response * margin >= -network.goodwill_cost[region]
