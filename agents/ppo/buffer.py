"""The average-reward objective, as rollout buffers for Stable-Baselines3."""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from ridehail_env.toolkit import Floats32, Ints

from .luck import LuckModel
from .view import LearnerView


class AverageRewardBuffer(RolloutBuffer):
    """Subtracts the policy's gain from the rewards, so that the critic learns relative values.

    Use it with `gamma=1.0`, on envs that never truncate.
    """

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: NDArray[Any]) -> None:
        following = np.vstack([self.values[1:], last_values.cpu().numpy().reshape(1, -1)])
        self.rewards -= self._baseline(self.rewards + self.gamma * following - self.values)
        super().compute_returns_and_advantage(last_values, dones)

    def _baseline(self, errors: Floats32) -> Any:
        """What to take off the rewards, given the temporal-difference errors.

        Their mean estimates the gain with less noise than the mean reward does.
        """
        return errors.mean()


class QuietBuffer(AverageRewardBuffer):
    """Also takes off what no action can change: luck, and the hour's usual cost.

    Value targets use `gae_lambda`, and advantages `actor_lambda`.
    """

    def __init__(
        self,
        *args: Any,
        view: LearnerView,
        luck: LuckModel | None,
        actor_lambda: float,
        **kwargs: Any,
    ) -> None:
        self._view, self._luck, self.actor_lambda = view, luck, actor_lambda
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: NDArray[Any]) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        value_targets, critic_lambda = self.returns, self.gae_lambda
        self.gae_lambda = self.actor_lambda
        RolloutBuffer.compute_returns_and_advantage(self, last_values, dones)
        self.returns, self.gae_lambda = value_targets, critic_lambda

    def _baseline(self, errors: Floats32) -> Any:
        view, errors = self._view, errors.ravel()
        periods = np.concatenate([trace.period for trace in view.traces])
        luck = np.zeros_like(errors)
        if self._luck is not None:
            seen = np.concatenate([trace.seen for trace in view.traces], dtype=np.float32)
            surprises = np.concatenate([trace.surprises for trace in view.traces], dtype=np.float32)
            in_fares = (errors - _mean_by_period(errors, periods)) * view.fares_per_unit
            luck = self._luck.explain(seen, surprises, in_fares) / view.fares_per_unit
        view.traces.clear()
        gain = _mean_by_period(errors - luck, periods) if self.gamma == 1 else 0
        return (luck + gain).reshape(self.rewards.shape)

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Shuffled by torch's generator, where the parent would use NumPy's global one."""
        columns = (
            self.observations,
            self.actions,
            self.values,
            self.log_probs,
            self.advantages,
            self.returns,
        )
        order = torch.randperm(self.rewards.size)
        shuffled = (
            torch.from_numpy(column).flatten(0, 1).index_select(0, order) for column in columns
        )
        batches = (torch.split(column, batch_size or len(order)) for column in shuffled)
        for batch in zip(*batches, strict=True):
            yield RolloutBufferSamples(*batch)


def _mean_by_period(values: Floats32, periods: Ints) -> Floats32:
    means = np.bincount(periods, values) / np.maximum(np.bincount(periods), 1)
    return np.asarray(means[periods], np.float32)
