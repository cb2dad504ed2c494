"""The `backpressure` agent, after Kanoria and Qian (arXiv:1903.02764).

Each region's cars carry a premium over their fluid shadow price: positive while the region has
fewer idle cars than its target, negative while it has more. A ride costs its fluid cost, plus the
premium of the car that it takes, less part of the premium where that car is likely to end up.
Activities are ranked by that cost, and a region's price is the best for its cheapest car at hand.

With Q idle cars against a target T, the premium in average fares is

    barrier × (1 / (Q + c) − 1 / (T + c))  −  slope × (Q − T) / fleet share.

The first term guards against running out, as the Bellman solution does near 0. The second steers
the fleet back to the fluid schedule.
"""

from dataclasses import dataclass

import numpy as np

from ridehail_env.arrays import Floats, Floats32, Ints
from ridehail_env.observations import Observed
from ridehail_env.prices import price_action
from ridehail_env.scenario import Scenario

from ..agent import Agent
from ..bounds.fluid import fluid_schedule
from .dispatch import Ranking
from .fluid import worthwhile


@dataclass(frozen=True)
class Tuning:
    """Constants without units, so that they carry over from one city to another."""

    stock: float = 0.5
    """A region's safety stock, in square roots of its share of the busy cars."""
    barrier: float = 2.0
    cushion: float = 0.1
    """c is one car plus this many square roots of that share."""
    slope: float = 1.0
    relief: float = 0.3
    """The part of the destinations' premium that a ride is credited with."""
    sharing: float = 0.5
    """How far the barrier counts the cars of a region's neighbours as its own."""
    lookahead: float = 0.3
    """How far the slope counts cars on their way, where the observation shows them."""
    spread: float = 0.5
    """The part of the schedule's spare cars that is spread by demand and not kept as scheduled."""
    steering: float = 1.0
    """The weight of the premium in ranking activities."""


class BackpressureAgent(Agent):
    def __init__(
        self, scenario: Scenario, seed: int | None = None, tuning: Tuning | None = None
    ) -> None:
        super().__init__("backpressure", scenario, seed)
        network = self._network
        self._tuning = tuning = tuning or Tuning()
        schedule = fluid_schedule(network)
        self._fluid_costs = schedule.activity_costs
        self._fare = float(np.average(network.price, weights=network.demand.sum(axis=0)))
        self._rank = Ranking(network)
        self._by_region = np.argsort(network.customer_region, kind="stable")
        self._region_starts = np.searchsorted(
            network.customer_region[self._by_region], np.arange(network.region_count)
        )

        regions = np.eye(network.region_count)
        rides = schedule.flows @ regions[network.customer_region]
        busy = 1 + schedule.flows @ regions[network.car_region] * network.mean_trip_hours()
        share = busy / busy.sum(axis=1, keepdims=True)
        spare = schedule.idle.sum(axis=1, keepdims=True) * share
        self._stocks = tuning.stock * np.sqrt(busy)
        self._scheduled = schedule.idle + tuning.spread * (spare - schedule.idle)
        self._heading = rides @ (network.destinations * network.trip_hours)
        self._cushions = 1 + tuning.cushion * np.sqrt(busy)
        self._slopes = tuning.slope / (network.fleet_size * share.mean(axis=0))
        self._relief = tuning.relief * network.destinations.T

    def _decide(self, observed: Observed) -> tuple[Floats32, Ints]:
        network, tuning, period = self._network, self._tuning, observed.period
        premium, common = self._premium(observed)
        relief = (premium @ self._relief - common)[:, network.customer_region]
        taken = premium[:, network.car_region]
        costs = self._fluid_costs[period] + taken - relief
        empty = observed.idle[:, network.car_region] == 0
        at_hand = self._least(np.where(empty, np.inf, costs))
        at_hand = np.where(at_hand < np.inf, at_hand, self._least(costs))
        relative = network.curve.best_price(at_hand / network.price)
        priorities = self._rank(-costs - (tuning.steering - 1) * taken) * worthwhile(
            network, relative, costs
        )
        return price_action(relative * network.price, network), priorities

    def _premium(self, observed: Observed) -> Floats:
        tuning, period = self._tuning, observed.period
        elapsed = (observed.hour - period)[:, None]

        def now(table):
            return table[period - 1] + elapsed * (table[period] - table[period - 1])

        target = self._stocks[period] + now(self._scheduled)
        cushion = self._cushions[period]
        excess = observed.idle - target
        if observed.heading is not None:
            excess += tuning.lookahead * (observed.heading - now(self._heading))
        barrier = 1 / (observed.idle + cushion) - 1 / (target + cushion)
        c = cushion.sum(axis=1, keepdims=True)
        common = 1 / (observed.idle.sum(axis=1, keepdims=True) + c) - 1 / (
            target.sum(axis=1, keepdims=True) + c
        )
        return self._fare * (
            tuning.barrier * barrier - self._slopes * excess
        ), self._fare * tuning.sharing * common

    def _least(self, costs: Floats) -> Floats:
        """(batch, I) the least of each region's (batch, J) costs."""
        return np.minimum.reduceat(costs[:, self._by_region], self._region_starts, axis=1)
