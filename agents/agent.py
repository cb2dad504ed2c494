"""What all built-in agents share: Stable-Baselines3's way of being asked for an action."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridehail_env.arrays import Floats32, Ints
from ridehail_env.network import network_of
from ridehail_env.observations import Observed, read
from ridehail_env.rule import Rule
from ridehail_env.scenario import Scenario

Action = dict[str, NDArray[Any]]


class Agent(ABC):
    """A policy for one scenario that acts on the observation alone."""

    def __init__(self, name: str, scenario: Scenario, seed: int | None = None) -> None:
        self.name = name
        self.scenario = scenario
        self.notes: tuple[str, ...] = ()
        """What a reader of its results should know, such as an approximation that it makes."""
        self._network = network_of(scenario)
        self._random = np.random.default_rng(seed)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        """The `RideHail-v0` action for one observation or a batch.

        The other arguments are there for Stable-Baselines3's helpers and have no effect.
        """
        batch = np.asarray(observation)
        price, dispatch = self._decide(read(np.atleast_2d(batch), self._network))
        if batch.ndim == 1:
            price, dispatch = price[0], dispatch[0]
        return {"price": price, "dispatch": dispatch}, None

    @abstractmethod
    def _decide(self, observed: Observed) -> tuple[Floats32, Ints]:
        """New arrays of price actions (batch, I) and priorities (batch, J)."""

    def rule(self) -> Rule | None:
        """The policy as tables for continuous review, if it can be written so."""
        return None

    def reseeded(self, seed: np.random.SeedSequence) -> Self:
        """A copy that makes its own random draws."""
        twin = copy.copy(self)
        twin._random = np.random.default_rng(seed)
        return twin
