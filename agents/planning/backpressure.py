"""The `backpressure` agent, after Kanoria and Qian (arXiv:1903.02764).

Idle cars set shadow prices around those of the fluid schedule. For a group of regions with Q idle
cars against a target of T, and a cushion c,

    shortage = 1 / (Q + c) − 1 / (T + c),

which is how the Bellman solution values a car when few are left. In average fares, then,

    premium of a region's cars = own × its shortage − slope × (Q − T) / (its fleet + damping)
    cost of a ride = fluid cost + premium of the car taken − relief × premium at the destination
                     + nearby × shortage within the customer's reach + citywide × the city's

Activities are ranked by cost, and each region's price is the best for its cheapest car at hand.
"""

from dataclasses import dataclass

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, Floats32, Ints, Observed, price_action

from ..agent import Agent
from ..analytic.dispatch import Ranking
from .fluid_agent import worthwhile
from .fluid_program import average_fare
from .schedule import lean_schedule


@dataclass(frozen=True)
class Tuning:
    """Constants without units, so that they carry over from one city to another.

    `benchmarks/tune_backpressure.py` finds them. It sets each to a column, one row for each env.
    """

    stock: float
    """What a target adds to the schedule, in square roots of the busy cars a region supplies."""
    cushion: float
    """A region's c is one car, plus this many of those square roots."""
    own: float
    nearby: float
    citywide: float
    slope: float
    damping: float
    """Cars added to a region's share of the fleet: in a small one, a large excess is just noise."""
    relief: float
    trust: float
    """The part kept of the regional differences in fluid cost. The premiums supply the rest."""
    steering: float
    """The weight of a premium in ranking activities, where that in pricing is 1."""
    lookahead: float
    """How much a car on its way counts toward the slope, if the observation shows it."""
    spread: float
    """The part of the schedule's idle cars that is spread by need, not kept where scheduled."""


STEADY = Tuning(
    stock=0.57,
    cushion=0.082,
    own=0.67,
    nearby=3.2,
    citywide=4.7,
    slope=4.8,
    damping=220.0,
    relief=0.17,
    trust=0.47,
    steering=0.61,
    lookahead=0.1,
    spread=0.37,
)
HOURLY = Tuning(
    stock=1.3,
    cushion=0.12,
    own=0.71,
    nearby=3.1,
    citywide=5.2,
    slope=0.34,
    damping=1.0,
    relief=0.15,
    trust=0.62,
    steering=0.52,
    lookahead=0.37,
    spread=0.51,
)


class BackpressureAgent(Agent):
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        super().__init__("backpressure", scenario, seed)
        network = self._network
        self.tuning = HOURLY if network.hourly else STEADY
        schedule = lean_schedule(network)
        regions = np.eye(network.region_count)
        serves, uses = regions[network.customer_region], regions[network.car_region]

        busy = 1 + schedule.flows @ uses * network.mean_trip_hours()
        need = busy / busy.sum(axis=1, keepdims=True)
        to_spread = need * schedule.idle.sum(axis=1, keepdims=True) - schedule.idle
        heading = schedule.flows @ serves @ (network.destinations * network.trip_hours)
        # The schedule's cars are those at the end of each hour.
        self._cars_at_end = np.stack([schedule.idle, to_spread, heading])
        self._change_of_cars = self._cars_at_end - np.roll(self._cars_at_end, 1, axis=1)
        self._root_busy = np.sqrt(busy)
        self._fleet_shares = network.fleet_size * need.mean(axis=0)

        car_costs = schedule.activity_costs - network.pickup_cost
        typical = (car_costs[:, : network.region_count] * need).sum(axis=1, keepdims=True)
        self._typical_costs = typical + network.pickup_cost
        self._regional_costs = car_costs - typical

        self._fare = average_fare(network)
        self._groups = np.c_[regions, uses.T @ serves, np.ones(network.region_count)]
        self._rank = Ranking(network)
        self._by_region = np.argsort(network.customer_region, kind="stable")
        self._region_starts = np.searchsorted(
            network.customer_region[self._by_region], np.arange(network.region_count)
        )

    def _decide(self, observed: Observed) -> tuple[Floats32, Ints]:
        network, tuning = self._network, self.tuning
        if not network.hourly:  # one row of the schedule then serves the whole batch
            observed = observed._replace(hour=np.zeros(1))
        period = observed.period
        car_premium, ride_premium = self._premiums(observed, period)
        taken = car_premium[:, network.car_region]
        fluid = self._typical_costs[period] + tuning.trust * self._regional_costs[period]
        costs = fluid + taken + ride_premium[:, network.customer_region]

        at_hand = self._least(np.where(observed.idle[:, network.car_region], costs, np.inf))
        # With no car in reach, price for the best one that may turn idle during the step.
        ride_costs = np.where(at_hand < np.inf, at_hand, self._least(costs))
        relative = network.curve.best_price(ride_costs / network.price)
        priorities = self._rank(-fluid - tuning.steering * taken)
        priorities *= worthwhile(network, relative, costs)
        return price_action(relative * network.price, network), priorities

    def _premiums(self, observed: Observed, period: Ints) -> tuple[Floats, Floats]:
        """(batch, I) dollars for taking a region's car, and for serving a region's customer."""
        network, tuning, count = self._network, self.tuning, self._network.region_count
        hours_left = (period + 1 - observed.hour)[:, None].clip(0, 1)
        idle, to_spread, heading = (
            self._cars_at_end[:, period] - hours_left * self._change_of_cars[:, period]
        )
        root_busy = self._root_busy[period]
        target = idle + tuning.spread * to_spread + tuning.stock * root_busy
        cushion = 1 + tuning.cushion * root_busy
        shortage = 1 / ((observed.idle + cushion) @ self._groups)
        shortage -= 1 / ((target + cushion) @ self._groups)
        excess = observed.idle - target
        if observed.heading is not None:
            excess += tuning.lookahead * (observed.heading - heading)

        car = tuning.own * shortage[:, :count]
        car -= excess * (tuning.slope / (self._fleet_shares + tuning.damping))
        ride = tuning.nearby * shortage[:, count:-1] + tuning.citywide * shortage[:, -1:]
        ride -= tuning.relief * (car @ network.destinations.T)
        return self._fare * car, self._fare * ride

    def _least(self, costs: Floats) -> Floats:
        """(batch, I) the least of each region's (batch, J) costs."""
        return np.minimum.reduceat(costs[:, self._by_region], self._region_starts, axis=1)
