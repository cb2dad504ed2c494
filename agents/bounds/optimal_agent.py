"""The optimal policy of a small fleet, as an agent."""

import numpy as np

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats32, Ints, Observed, Rule, price_action, state_indices

from ..agent import Agent
from .optimum import optimal_rule


class OptimalAgent(Agent):
    def __init__(self, scenario: Scenario, seed: int | None = None) -> None:
        super().__init__("optimal", scenario, seed)
        self._rule = optimal_rule(scenario)
        self.notes = ("Optimal under continuous review; held for whole steps, it may cost more.",)

    def rule(self) -> Rule:
        return self._rule

    def _decide(self, observed: Observed) -> tuple[Floats32, Ints]:
        idle = observed.idle
        if idle.min(initial=0) < 0 or idle.sum(axis=1).max(initial=0) > self._network.fleet_size:
            raise InputError(
                f"This observation does not fit a fleet of {self._network.fleet_size} cars. "
                "Was the agent made for another scenario?"
            )
        states = state_indices(np.ascontiguousarray(idle))
        prices = price_action(self._rule.prices[0, states], self._network)
        return prices, self._rule.priorities[states].astype(np.int64)
