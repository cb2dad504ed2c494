"""What changes over a run, scaled to the city. `progress` goes from 0 to 1."""

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, network_of

from ..runs.settings import Settings

STEPS_PER_TRIP = 40  # at the start,
MOST_CUSTOMERS_PER_STEP = 250  # unless that makes a step too slow to simulate


class Schedule:
    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._network = network = network_of(scenario)
        self._settings, self._seconds = settings, scenario.decision_seconds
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
        """The standard deviation of each price, then of each priority."""
        network, settings = self._network, self._settings
        # Price noise should move a step's demand by a fixed share of what chance moves it anyway.
        customers = self._demand * self.step_seconds(progress) / 3600
        prices = settings.price_std / np.sqrt(np.maximum(customers, 0.5))
        level = 1.0 if settings.policy == "hybrid" else 2 / network.priority_levels
        priorities = np.full(network.activity_count, settings.priority_std * level)
        return np.asarray(np.concatenate([prices, priorities]) * settings.final_std**progress)
