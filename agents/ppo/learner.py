"""Stable-Baselines3's PPO, set up for one city and advanced a rollout at a time."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from ridehail_env import Scenario

from ..agent import Agent
from ..runs.archive import Arrays, inside, under
from ..runs.log import PPO_COLUMNS
from ..runs.settings import Settings
from ..runs.tensors import own_torch, restore_modules, snapshot_modules
from ..seeds import Purpose, derive_seed
from .buffer import QuietBuffer
from .imitation import imitate
from .regional import RegionalView
from .sb3_private import continue_from
from .schedule import Schedule
from .whole_city import WholeCityView

# The critic knows nothing at first, and its advice would undo what the actor was given.
CRITIC_ONLY_AFTER_IMITATION, CRITIC_ONLY_AFTER_VALUES = 0.05, 0.25  # shares of the run


class Learner:
    def __init__(
        self, scenario: Scenario, settings: Settings, earlier: Arrays | None = None
    ) -> None:
        """The regional policy builds on the arrays of the `earlier` stages."""
        self._settings, self.rollouts_done = settings, 0
        self._view = view = (
            RegionalView(scenario, settings, earlier or {})
            if settings.policy == "regional"
            else WholeCityView(scenario, settings)
        )
        view.seed(derive_seed(settings.seed, Purpose.TRAINING))
        self._schedule = Schedule(scenario, settings)
        with self._own_torch("start"):
            self._luck = view.luck_model()
            self._model = self._build_ppo()
        self._model.set_logger(Logger(None, []))
        self._model.policy.log_std.requires_grad_(False)  # it follows a schedule
        continue_from(self._model, view.reset())
        if settings.demand_spread:
            continue_from(self._model, view.vary_demand(self._random(0)))

    def _build_ppo(self) -> PPO:
        settings, (policy, arguments) = self._settings, self._view.policy()
        return PPO(
            policy,
            self._view,
            learning_rate=lambda _: settings.learning_rate * (1 - self._progress),
            n_steps=settings.rollout_steps,
            batch_size=min(settings.batch_size, settings.rollout_size),
            n_epochs=settings.epochs,
            gamma=settings.discount,
            gae_lambda=settings.critic_lambda,
            rollout_buffer_class=QuietBuffer,
            rollout_buffer_kwargs={
                "view": self._view,
                "luck": self._luck if settings.control_variates else None,
                "actor_lambda": settings.actor_lambda,
            },
            policy_kwargs=arguments | {"optimizer_kwargs": {"eps": 1e-8, "fused": True}},
            device="cpu",
        )

    @property
    def _progress(self) -> float:
        return self.rollouts_done / self._settings.rollouts

    @property
    def _critic_only(self) -> bool:
        settings = self._settings
        if settings.policy == "regional" and settings.learns_values:
            return self._progress < CRITIC_ONLY_AFTER_VALUES
        return settings.warm_start is not None and self._progress < CRITIC_ONLY_AFTER_IMITATION

    def _log_std(self) -> torch.Tensor:
        return torch.tensor(self._schedule.std(self._progress), dtype=torch.float32).log()

    def _own_torch(self, phase: str) -> AbstractContextManager[None]:
        seed = self._settings.seed
        return own_torch(derive_seed(seed, Purpose.LEARNER, self.rollouts_done, *phase.encode()))

    def _random(self, rollout: int) -> np.random.Generator:
        return np.random.default_rng(derive_seed(self._settings.seed, Purpose.TRAINING, 0, rollout))

    def imitate(self, teacher: Agent) -> None:
        assert isinstance(self._view, WholeCityView)
        with self._own_torch("imitate"):
            features = imitate(self._model.policy, self._view, teacher, self._log_std())
        continue_from(self._model, features)

    def advance(self) -> dict[str, float]:
        """Collect one rollout and learn from it. Returns a row for the log."""
        settings, policy = self._settings, self._model.policy
        policy.log_std.copy_(self._log_std())
        self._view.set_step_seconds(self._schedule.step_seconds(self._progress))
        for part in (policy.mlp_extractor.policy_net, policy.action_net):
            part.requires_grad_(not self._critic_only)
        self._luck.set_progress(self._progress)
        continue_from(self._model, self._view.restart_two(self._random(self.rollouts_done + 1)))
        with self._own_torch("learn"):
            self._model.learn(settings.rollout_size, reset_num_timesteps=False)
        self.rollouts_done += 1
        logged = self._model.logger.name_to_value
        row = {name: float(logged[f"train/{name}"]) for name in PPO_COLUMNS}
        return {"cost": self._view.recent_cost(), **row}

    def weights(self) -> Arrays:
        policy: Any = self._model.policy
        if self._settings.policy == "regional":
            return inside("nudges", policy.mlp_extractor.policy_net.weights())
        return {key: value.numpy().copy() for key, value in policy.state_dict().items()}

    def snapshot(self) -> Arrays:
        """All that changes as the run goes on: networks, optimizers and envs."""
        envs = inside("envs", self._view.native.envs.get_state())
        return {
            "observations": self._view.observations,
            **envs,
            **snapshot_modules(self._modules()),
        }

    def restore(self, arrays: Arrays, rollouts_done: int) -> None:
        self.rollouts_done = rollouts_done
        continue_from(self._model, self._view.see(arrays["observations"]))
        self._view.native.envs.set_state(under(arrays, "envs"))
        restore_modules(self._modules(), arrays)

    def _modules(self) -> dict[str, Any]:
        return {"policy": self._model.policy, "luck": self._luck}
