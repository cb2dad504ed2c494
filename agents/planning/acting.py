"""From what rides cost and which cars should move, to the parts of an action."""

import numpy as np

from ridehail_env.toolkit import Bools, Floats, Floats32, Ints, Network, price_action

from .fluid_program import least_by_region


def offer(network: Network, activity_costs: Floats, idle: Ints) -> tuple[Floats32, Bools]:
    """The best price for each region's cheapest car at hand, and the activities worth opening."""
    relative = np.ones(idle.shape)
    if not network.fixed_prices:
        at_hand = least_by_region(
            network, np.where(idle[:, network.car_region], activity_costs, np.inf)
        )
        # With no car in reach, price for the best one that may turn idle during the step.
        costs = np.where(at_hand < np.inf, at_hand, least_by_region(network, activity_costs))
        relative = network.curve.best_price(costs / network.price)
    prices = price_action(relative * network.price, network)
    return prices, worthwhile(network, relative, activity_costs)


def worthwhile(network: Network, relative_prices: Floats, activity_costs: Floats) -> Bools:
    """(batch, J) whether a ride loses less than the goodwill that closing would cost."""
    region = network.customer_region
    response = network.curve.response(relative_prices)[:, region]
    margin = (relative_prices * network.price)[:, region] - activity_costs
    return response * margin >= -network.goodwill_cost[region]


def move_shares(network: Network, cars: Floats, idle: Floats | Ints) -> Floats32:
    """(batch, L) the shares that send these cars, or all of a region's in the same proportions."""
    origins, starts = np.unique(network.link_origin, return_index=True)
    available = np.maximum(idle, 1e-9)
    if len(origins):
        sent = np.add.reduceat(cars, starts, axis=1)
        available[:, origins] = np.maximum(available[:, origins], sent)
    return np.asarray(cars / available[:, network.link_origin], dtype=np.float32)
