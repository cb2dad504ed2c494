"""A hybrid policy for Stable-Baselines3: Gaussian prices and categorical priorities.

Priorities are ordered, so their categorical distribution is shaped like a bell over the levels
0 … L − 1. The network gives the bell's centre μ, and σ is a parameter like that of a price:

    P(priority = l) ∝ exp(−(l − μ)² / 2σ²)

A network then needs one output for each activity and not L, and what it learns about one level
carries over to the next.
"""

import math
from typing import Any, Self

import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from ..trained.actor import PRICE_UNIT

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class HybridDistribution(DiagGaussianDistribution):
    """A subclass of the Gaussian only so that Stable-Baselines3's type checks let it through."""

    def __init__(self, prices: int, activities: int, levels: int) -> None:
        super().__init__(prices + activities)
        self._split, self._levels = [prices, activities], levels

    def proba_distribution(self, mean_actions: Tensor, log_std: Tensor) -> Self:
        price, centre = torch.split(mean_actions, self._split, dim=1)
        self._price_log_std, spread = torch.split(log_std, self._split)
        self._price = PRICE_UNIT * price
        # Levels come first: a softmax over a short last axis is several times slower.
        levels = torch.arange(self._levels, device=centre.device)[:, None, None]
        precision = (-2 * spread).exp()
        pull = (centre + self._levels / 2) * precision
        self._log_odds = (levels * pull - levels**2 * (precision / 2)).log_softmax(dim=0)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        price, priority = torch.split(actions, self._split, dim=1)
        deviation = (price - self._price) * (-self._price_log_std).exp()
        of_prices = -deviation.square().sum(1) / 2 - (self._price_log_std + _LOG_ROOT_TWO_PI).sum()
        return of_prices + self._log_odds.gather(0, priority.long()[None])[0].sum(1)

    def entropy(self) -> Tensor:
        of_prices = (self._price_log_std + _LOG_ROOT_TWO_PI + 0.5).sum()
        return of_prices - (self._log_odds.exp() * self._log_odds).sum(0).sum(1)

    def sample(self) -> Tensor:
        price = self._price + self._price_log_std.exp() * torch.randn_like(self._price)
        below = self._log_odds[:-1].exp().cumsum(0) < torch.rand_like(self._log_odds[0])
        return torch.cat([price, below.sum(0)], dim=1)

    def mode(self) -> Tensor:
        return torch.cat([self._price, self._log_odds.argmax(0)], dim=1)


class HybridPolicy(ActorCriticPolicy):
    """The policy class for `NativeVecEnv("RideHail-v0")`.

    It starts at nominal prices and equal priorities. Beside `ActorCriticPolicy`'s arguments it
    takes the first standard deviations: of a price action, and of a priority in levels.
    """

    def __init__(
        self, *args: Any, price_std: float = 0.08, priority_std: float = 0.6, **kwargs: Any
    ) -> None:
        self.price_std, self.priority_std = price_std, priority_std
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        space: Any = self.action_space
        prices = int((space.low < 0).sum())
        if prices == len(space.low) or self.use_sde:
            raise ValueError('HybridPolicy needs NativeVecEnv("RideHail-v0"), and no gSDE.')
        levels = int(space.high[-1]) + 1
        self.action_dist = HybridDistribution(prices, len(space.low) - prices, levels)
        super()._build(lr_schedule)
        nn.init.constant_(self.log_std[:prices], math.log(self.price_std))
        nn.init.constant_(self.log_std[prices:], math.log(self.priority_std))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        stds = {"price_std": self.price_std, "priority_std": self.priority_std}
        return super()._get_constructor_parameters() | stds
