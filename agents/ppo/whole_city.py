"""PPO with one network for the whole city, which sets every price, priority and move itself."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats32, Observed, markup_action, network_of

from ..runs.settings import Settings
from ..trained.actor import keep_local_open
from ..trained.features import Features
from .luck import LuckModel
from .policy import HybridPolicy
from .view import LearnerView


class WholeCityView(LearnerView):
    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._hybrid, self._width = settings.policy == "hybrid", settings.width
        self.features = Features(network_of(scenario))
        super().__init__(scenario, settings, "RideHail-v0" if self._hybrid else "RideHailFlat-v0")

    def policy(self) -> tuple[Any, dict[str, Any]]:
        arguments = {"net_arch": [self._width] * 2, "activation_fn": torch.nn.ReLU}
        return HybridPolicy if self._hybrid else "MlpPolicy", arguments

    def luck_model(self) -> LuckModel:
        network = self.network
        inputs = self.features.size + network.activity_count
        return LuckModel(inputs, self.surprise_kinds * network.region_count)

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        actions: Any = self.native.action_space
        high = actions.high.copy()
        if self._hybrid:
            high[: self.network.region_count] = self.network.curve.top_price - 1
        return spaces.Box(-np.inf, np.inf, (self.features.size,)), spaces.Box(actions.low, high)

    def _features(self, observed: Observed) -> Floats32:
        self._latest = self.features(observed)
        return self._latest

    def _decode(self, actions: NDArray[Any]) -> tuple[NDArray[Any], Floats32]:
        network, actions = self.network, actions.copy()
        regions, levels = network.region_count, network.priority_levels
        priorities, moves = np.split(actions[:, regions:], [network.activity_count], axis=1)
        seen = np.hstack([self._latest, priorities - levels / 2 * self._hybrid])
        if self._hybrid:  # the policy chooses markups, which have no kink at 0 as actions may
            actions[:, :regions] = markup_action(actions[:, :regions], network)
        keep_local_open(priorities, regions, 1 if self._hybrid else 3 / levels - 1)
        np.maximum(moves, 0, out=moves)
        return actions, seen
