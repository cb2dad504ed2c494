"""Ask agents for their prices as the number of idle cars varies."""

import math
from typing import NamedTuple

import numpy as np

from ridehail_env import Scenario, action_to_dollars
from ridehail_env.toolkit import Floats, Floats32, Ints, RideHailEnv, network_of

from ..agent import Agent

_POINTS = 80
_MOST_WORK_PER_HOUR = 0.2  # a planner solves every point afresh: minutes, in a large city


class Probe(NamedTuple):
    """States of one city that differ in how many cars are idle, spread as trips end."""

    scenario: Scenario
    hour: int
    """The busiest; 0 in a city with constant demand."""
    idle: Ints
    observations: Floats32

    def mean_price(self, dollars: Floats) -> Floats:
        """Over the regions, weighted by their nominal demand."""
        demand = network_of(self.scenario).demand[self.hour]
        return np.asarray(dollars @ demand / demand.sum())

    def prices_of(self, agent: Agent) -> Floats:
        # A copy, so that a planner's memory of these made-up states goes nowhere.
        action, _ = agent.reseeded(np.random.SeedSequence(0)).predict(self.observations)
        return self.mean_price(action_to_dollars(action["price"], self.scenario))


def has_price_curve(agent: Agent) -> bool:
    return not agent.scenario.fixed_prices and agent.work_per_hour <= _MOST_WORK_PER_HOUR


def probe(scenario: Scenario, usual_idle: float = 0.0) -> Probe:
    """From 1 idle car to well beyond both `usual_idle` and √n, the scale of the theory."""
    network = network_of(scenario)
    hour = int(network.demand.sum(axis=1).argmax())
    most = min(network.fleet_size, max(3 * math.sqrt(network.fleet_size), 2 * usual_idle))
    # Prices bend most where cars are few, so the points lie closer there.
    idle = np.unique((np.linspace(1, math.sqrt(most), _POINTS) ** 2).round().astype(np.int64))
    running_totals = np.outer(idle, network.destination_share(hour).cumsum()).round()
    env = RideHailEnv(scenario)
    observations = [
        env.reset(seed=0, options={"idle": cars, "hour": hour})[0]
        for cars in np.diff(running_totals, prepend=0)
    ]
    return Probe(scenario, hour, idle, np.array(observations))
