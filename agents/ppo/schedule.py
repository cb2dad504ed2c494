"""What changes over a run, scaled to the city. `progress` goes from 0 to 1."""

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, network_of

from ..runs.settings import Settings
from ..values.rule import NUDGE_UNITS, NUDGES

STEPS_PER_TRIP = 40  # at the start,
MOST_CUSTOMERS_PER_STEP = 250  # unless that makes a step too slow to simulate
MOVES_PER_TRIP = 1.5  # the noise in an idle car's moves, over all of its region's links


class Schedule:
    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._network = network = network_of(scenario)
        self._settings = settings
        self._seconds = max(scenario.decision_seconds, settings.shortest_seconds)
        self._demand = network.demand.mean(axis=0)
        hours = min(
            network.mean_trip_hours() / STEPS_PER_TRIP, MOST_CUSTOMERS_PER_STEP / self._demand.sum()
        )
        self._stretch = max(1.0, 3600 * hours / self._seconds)

    def step_seconds(self, progress: float) -> float:
        """Steps start long and shrink to the scenario's.

        A car's value shows only over a whole trip, which may be thousands of steps. With long ones
        the critic learns it in a few rollouts, and it holds for short ones too.
        """
        share = self._settings.coarse_share
        left = 1 - progress / share if progress < share else 0.0
        return float(self._seconds * self._stretch**left)

    def std(self, progress: float) -> Floats:
        """The standard deviation of each entry of the policy's action."""
        network, settings = self._network, self._settings
        hours = self.step_seconds(progress) / 3600
        # Price noise should move a step's demand by a fixed share of what chance moves it anyway.
        prices = settings.price_std / np.sqrt(np.maximum(self._demand * hours, 0.5))
        if settings.policy == "regional":
            stds = np.full((network.region_count, NUDGES), settings.priority_std)
            stds[:, 0] = prices / NUDGE_UNITS[0]
        else:
            level = 1.0 if settings.policy == "hybrid" else 2 / network.priority_levels
            priorities = np.full(network.activity_count, settings.priority_std * level)
            rivals = np.bincount(network.link_origin)[network.link_origin]
            moves = MOVES_PER_TRIP * min(hours / network.mean_trip_hours(), 0.2) / rivals
            stds = np.concatenate([prices, priorities, moves])
        return np.asarray(stds.ravel() * settings.final_std**progress)
