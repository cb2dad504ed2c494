"""What an extra car would gain if the agent knew of it.

The imaginary car is followed under the action that was chosen without it. With it the agent would
have lowered a price, lent a car or moved one. Among many cars that is of second order, but where
cars are few, leaving it out would make them seem too cheap.
"""

import numpy as np
from scipy import sparse

from ridehail_env.toolkit import Floats, Floats32, Ints, Network

from ..planning.fluid_program import least_by_region
from .drives import Worths
from .plan import units
from .rule import ValueRule


class Regret:
    def __init__(self, network: Network, rule: ValueRule, step_seconds: float, steps: int) -> None:
        """Over so many steps."""
        self._network, self._rule, self._steps = network, rule, steps
        fare, region = units(network)[0], network.customer_region
        self._pickup = network.pickup_cost / fare
        self._price, self._goodwill = (
            network.price[region] / fare,
            network.goodwill_cost[region] / fare,
        )
        customers = network.demand[:, region] * step_seconds / 3600
        # One car changes the state for the first few customers of a step, and hardly for the rest.
        self._customers = steps * customers / (1 + customers / 2)
        regions = sparse.eye_array(network.region_count, format="csc")
        self._by_car, self._by_origin = (
            regions[:, network.car_region],
            regions[:, network.link_origin],
        )

    def __call__(self, last: Worths, more: Worths, idle: Ints, period: Ints) -> Floats:
        """(batch, I) fares, from the worths of each region's last car and of one more."""
        rides = self._of_rides(last, more, idle) * self._customers[period]
        regret = self._by_car @ rides.T
        if self._network.link_count:
            regret += self._of_moves(last, more)
        return np.asarray(regret.T)

    def _of_rides(self, last: Worths, more: Worths, idle: Ints) -> Floats:
        """(batch, J) for each nominal customer of an activity that could take the extra car."""
        network = self._network
        regions, region, car = network.region_count, network.customer_region, network.car_region
        costs = self._pickup + last.idle[:, car] - last.ride
        cheaper = last.idle - last.ride[:, :regions] - more.idle + more.ride[:, :regions]
        extra = costs - cheaper.clip(min=0)[:, car]
        at_hand = least_by_region(network, np.where(idle[:, car], costs, np.inf))
        priced = np.where(at_hand < np.inf, at_hand, least_by_region(network, costs))[:, region]
        at_hand = at_hand[:, region]
        price = self._best_price(priced)
        as_it_is = self._margin(price, np.where(costs <= at_hand, extra, at_hand))
        as_it_is *= self._margin(price, np.minimum(costs, at_hand)) >= 0  # or it is closed
        least = np.minimum(extra, at_hand)
        return np.asarray(self._margin(self._best_price(least), least).clip(min=0) - as_it_is)

    def _of_moves(self, last: Worths, more: Worths) -> Floats:
        """(I, batch)"""
        usual, keener = (self._rule.moves(worths.move, worths.idle) for worths in (last, more))
        gains = more.move - more.idle[:, self._network.link_origin]
        # The car can leave only once.
        chances = self._steps / (1 + (self._steps - 1) * (self._by_origin @ keener.T))
        return np.asarray(self._by_origin @ ((keener - usual) * gains).T * chances)

    def _best_price(self, costs: Floats | Floats32) -> Floats:
        if self._network.fixed_prices:
            return np.ones(costs.shape)
        return self._network.curve.best_price(costs / self._price)

    def _margin(self, price: Floats, costs: Floats) -> Floats:
        response = self._network.curve.response(price)
        return np.asarray(response * (price * self._price - costs) + self._goodwill)
