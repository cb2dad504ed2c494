"""The `backpressure` agent, after Kanoria and Qian (arXiv:1903.02764).

Idle cars set shadow prices around those of the fluid schedule. For a group of regions with Q idle
cars against a target of T, and a cushion c,

    shortage = 1 / (Q + c) − 1 / (T + c),

which is how the Bellman solution values a car when few are left. In average fares, then,

    premium of a region's cars = own × its shortage − slope × (Q − T) / (its fleet + damping)
    cost of a ride = fluid cost + premium of the car taken − relief × premium at the destination
                     + nearby × shortage within the customer's reach + citywide × the city's

Activities are ranked by cost, and each region's price is the best for its cheapest car at hand.

A link moves the schedule's cars, and more or fewer by what the move gains. With a region's surplus
being its idle and heading cars beyond their targets, in square roots of its busy cars,

    gain = push × (surplus here − surplus there) + premium there − premium here − fluid cost
"""

from dataclasses import dataclass

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, Ints, Observed

from ..agent import Agent, Decision
from ..analytic.dispatch import Ranking
from .acting import move_shares, offer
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
    push: float = 0.1
    """Fares that a move gains for each unit by which it evens out surpluses."""
    foresight: float = 0.6
    """How much a car on its way counts toward a surplus."""
    haste: float = 2.0
    """Cars moved in a trip time for a gain of one fare, in square roots of the busy cars."""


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
        self.tuning = HOURLY if network.hourly or network.link_count else STEADY
        schedule = lean_schedule(network)
        regions = np.eye(network.region_count)
        serves, uses = regions[network.customer_region], regions[network.car_region]

        busy = 1 + schedule.flows * (network.mean_trip_hours() + network.pickup_hours) @ uses
        need = busy / busy.sum(axis=1, keepdims=True)
        to_spread = need * schedule.idle.sum(axis=1, keepdims=True) - schedule.idle
        # The schedule's cars are those at the end of each hour.
        self._cars_at_end = np.stack([schedule.idle, to_spread, schedule.heading])
        self._change_of_cars = self._cars_at_end - np.roll(self._cars_at_end, 1, axis=1)
        self._root_busy = np.sqrt(busy)
        self._fleet_shares = network.fleet_size * need.mean(axis=0)

        # A pickup also costs what its car would have been worth meanwhile.
        hourly_worth = schedule.car_values - np.roll(schedule.car_values, -1, axis=0)
        hourly_worth = hourly_worth[:, network.car_region] - schedule.fleet_costs[:, None]
        pickups = network.pickup_cost + network.pickup_hours * hourly_worth
        car_costs = schedule.activity_costs - pickups
        typical = (car_costs[:, : network.region_count] * need).sum(axis=1, keepdims=True)
        self._typical_costs = typical + pickups
        self._regional_costs = car_costs - typical

        self._fare = average_fare(network)
        self._groups = np.c_[regions, uses.T @ serves, np.ones(network.region_count)]
        self._rank = Ranking(network)
        self._moves, self._move_costs = schedule.moves, schedule.move_costs
        narrower = np.minimum(
            self._root_busy[:, network.link_origin], self._root_busy[:, network.link_destination]
        )
        self._move_scale = narrower / network.mean_trip_hours()

    def _decide(self, observed: Observed) -> Decision:
        network, tuning = self._network, self.tuning
        if not network.hourly:  # one row of the schedule then serves the whole batch
            observed = observed._replace(hour=np.zeros(1))
        period = observed.period
        car_premium, ride_premium, surplus = self._premiums(observed, period)
        taken = car_premium[:, network.car_region]
        fluid = self._typical_costs[period] + tuning.trust * self._regional_costs[period]
        if network.fixed_prices:  # refusing a customer to save the car for the next gains nothing
            costs = fluid + taken * (network.car_region != network.customer_region)
        else:
            costs = fluid + taken + ride_premium[:, network.customer_region]
        prices, allowed = offer(network, costs, observed.idle)
        priorities = self._rank(-fluid - tuning.steering * taken) * allowed
        if not network.link_count:
            return prices, priorities

        need = car_premium / self._fare - tuning.push * surplus
        gain = need[:, network.link_destination] - need[:, network.link_origin]
        gain -= self._move_costs[period] / self._fare
        rates = self._moves[period] + tuning.haste * self._move_scale[period] * gain
        cars = rates.clip(min=0) * self.scenario.decision_seconds / 3600
        return prices, priorities, move_shares(network, cars, observed.idle)

    def _premiums(self, observed: Observed, period: Ints) -> tuple[Floats, Floats, Floats]:
        """(batch, I) dollars for taking a car and for serving a customer, and the surplus."""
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
        coming = 0 if observed.heading is None else observed.heading - heading
        excess = observed.idle - target + tuning.lookahead * coming
        surplus = (observed.idle - target + tuning.foresight * coming) / root_busy

        car = tuning.own * shortage[:, :count]
        car -= excess * (tuning.slope / (self._fleet_shares + tuning.damping))
        ride = tuning.nearby * shortage[:, count:-1] + tuning.citywide * shortage[:, -1:]
        ride -= tuning.relief * (car @ network.destinations.T)
        return self._fare * car, self._fare * ride, surplus
