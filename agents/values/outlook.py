"""What each region may expect at each time of day, without units, so that any city looks alike.

Everything is given for three groups: each region alone, each with its neighbours, and the city.
Tables have the axes (groups, slots): 2I + 1 rows, and a slot for every five minutes if demand is
hourly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ridehail_env.toolkit import Floats, Floats32, Ints, Network

from .neighbours import closeness, neighbours
from .plan import Plan, units

SLOTS_PER_HOUR = 12
GROUP_TRAITS, CITY_TRAITS = 24, 6


class Outlook:
    def __init__(self, network: Network, plan: Plan) -> None:
        self._network, self._plan = network, plan
        self._fare, self._trip = units(network)
        self._repeats = SLOTS_PER_HOUR if network.hourly else 1
        self.slots = len(network.demand) * self._repeats
        regions = np.eye(network.region_count)
        self.groups = np.vstack([regions, regions + neighbours(network), regions.sum(axis=0)])

        self._rides = _totals(plan.flows, network.customer_region, network)
        self._supplied = _totals(plan.flows, network.car_region, network)
        self._taken = self._supplied + _totals(plan.moves, network.link_origin, network)
        self._arrivals = self._spread(self._rides)
        self._arrivals += _totals(plan.moves, network.link_destination, network)

        self.demand = self._by_slot(network.demand)
        """Customers per hour at nominal prices."""
        flow = self.demand + self._average(self._by_slot(self._arrivals), -1)
        self.scale = np.sqrt(1 + self._trip * flow / 2)
        """The root of the busy cars: by so many does chance move a count."""
        self.idle, self.heading = self._scheduled_cars()
        self.sizes = flow[: network.region_count].mean(axis=1) + 1e-6 * flow.max()
        """(I,) weights for a mean over regions."""

    def traits(self) -> Floats32:
        """(groups, slots, GROUP_TRAITS)"""
        columns = np.broadcast_arrays(*self._flow_traits(), *self._cost_traits())
        return np.stack(columns, axis=-1).clip(-4, 4).astype(np.float32)

    def city_traits(self) -> Floats32:
        """(CITY_TRAITS,)"""
        network = self._network
        kinds = (network.fixed_prices, network.curve.exponential, network.per_pair, network.hourly)
        return np.array([*kinds, network.due_horizons > 0, np.log(4 * self._trip)], np.float32)

    def _flow_traits(self) -> list[Floats]:
        def size(per_hour: Floats) -> Floats:
            return np.log1p(self._trip * per_hour)

        demand, ahead = size(self.demand), self._average
        rides, supplied, taken, arrivals, nominal = map(
            self._by_slot,
            (
                self._rides,
                self._supplied,
                self._taken,
                self._arrivals,
                self._spread(self._network.demand),
            ),
        )
        stock = np.log1p(self.idle / self.scale)
        return [
            demand / 3 - 1,
            size(ahead(arrivals, -1)) / 3 - 1,
            *(2 * (size(ahead(self.demand, trips)) - demand) for trips in (1, 3, 8)),
            2 * (size(nominal) - demand),
            2 * (size(ahead(nominal, 4)) - size(ahead(self.demand, 4))),
            2 * (size(ahead(taken, 1)) - size(ahead(arrivals, 1))),
            2 * (size(rides) - demand),
            2 * (size(supplied) - size(rides)),
            stock,
            ahead(stock, 3),
        ]

    def _cost_traits(self) -> list[Floats]:
        network, fare, trip = self._network, self._fare, self._trip
        regions, periods = network.region_count, len(network.demand)
        weights = self.groups * self.sizes
        weights /= weights.sum(axis=1, keepdims=True)

        def mean(values: Floats) -> Floats:
            by_period = np.broadcast_to(values, (periods, regions))
            return np.asarray(weights @ by_period.T).repeat(self._repeats, axis=1)

        costs = (self._plan.costs / fare).clip(-3, 3)
        worth = self._plan.car_values / fare
        worth = (worth - (worth @ weights[-1])[:, None]).clip(-3, 3)
        lengths = (network.regime_destinations * network.regime_trip_hours).sum(axis=2)
        by_pickup, by_move = closeness(network)
        return [
            2 * mean(costs),
            *(2 * self._average(mean(costs), trips) for trips in (1, 4)),
            2 * self._average(mean(worth), 1),
            2 * mean(np.log(network.price / fare)),
            3 * mean(network.idle_cost * trip / fare),
            3 * mean(network.goodwill_cost / fare),
            2 * mean(np.log(lengths[network.regime] / trip)),
            3 * mean(network.pickup_hours[:regions] / trip),
            mean(np.log1p(by_pickup.sum(axis=1))),
            mean(np.log1p(by_pickup.sum(axis=0))),
            3 * mean(by_move.max(axis=1)),
        ]

    def _scheduled_cars(self) -> tuple[Floats, Floats]:
        """The plan's idle cars, and those on their way."""
        at_end = self._plan.idle + self._plan.heading
        left = np.tile(1 - (np.arange(self._repeats) + 0.5) / self._repeats, len(at_end))
        cars = self._by_slot(at_end) - left * self._by_slot(at_end - np.roll(at_end, 1, axis=0))
        heading = self._average(self._by_slot(self._plan.heading), -1)
        return (cars - heading).clip(min=0), heading

    def _spread(self, rides: Floats) -> Floats:
        """(periods, I) by destination, from those by origin."""
        return np.array([row @ self._network.destinations_in(t) for t, row in enumerate(rides)])

    def _by_slot(self, by_period: NDArray[Any]) -> Floats:
        """A table of each group's totals, from (periods, I) amounts."""
        return np.asarray(self.groups @ by_period.T).repeat(self._repeats, axis=1)

    def _average(self, table: Floats, trips: float) -> Floats:
        """Over the time to come, fading out over so many trips; if negative, over the past."""
        slots = np.arange(self.slots)
        distance = (np.sign(trips) * np.subtract.outer(slots, slots)) % self.slots
        fading = np.exp(-distance / (abs(trips) * self._trip * SLOTS_PER_HOUR))
        return np.asarray(table @ (fading / fading.sum(axis=0)))


def _totals(amounts: Floats32, region: Ints, network: Network) -> Floats:
    """(periods, I) sums of amounts by activity or link, each of which belongs to a region."""
    return np.array([np.bincount(region, row, network.region_count) for row in amounts], float)
