"""Stable-Baselines3's PPO, set up for one city and advanced a rollout at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from ridehail_env import Scenario

from ..agent import Agent
from ..runs.archive import Arrays, under
from ..runs.log import PPO_COLUMNS
from ..runs.settings import Settings
from ..seeds import Purpose, derive_seed
from .buffer import QuietBuffer
from .imitation import imitate
from .luck import LuckModel
from .policy import HybridPolicy
from .sb3_private import continue_from
from .schedule import Schedule
from .view import LearnerView

# After imitation the critic knows nothing yet, and its advice would undo the lesson.
CRITIC_ONLY_SHARE = 0.05


class Learner:
    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._settings, self.rollouts_done = settings, 0
        self._view = view = LearnerView(scenario, settings)
        view.seed(derive_seed(settings.seed, Purpose.TRAINING))
        network = view.network
        self._schedule = Schedule(scenario, settings)
        with self._own_torch("start"):
            self._luck = LuckModel(
                view.features.size + network.activity_count,
                (2 + network.per_pair) * network.region_count,
            )
            self._model = self._build_ppo()
        self._model.set_logger(Logger(None, []))
        self._model.policy.log_std.requires_grad_(False)  # it follows a schedule
        continue_from(self._model, view.reset())

    def _build_ppo(self) -> PPO:
        settings = self._settings
        return PPO(
            HybridPolicy if self._view.hybrid else "MlpPolicy",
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
            policy_kwargs={
                "net_arch": [settings.width] * 2,
                "activation_fn": torch.nn.ReLU,
                "optimizer_kwargs": {"eps": 1e-8, "fused": True},
            },
            device="cpu",
        )

    @property
    def _progress(self) -> float:
        return self.rollouts_done / self._settings.rollouts

    def _log_std(self) -> torch.Tensor:
        return torch.tensor(self._schedule.std(self._progress), dtype=torch.float32).log()

    @contextmanager
    def _own_torch(self, phase: str) -> Iterator[None]:
        """Seed torch for one piece of work, on one thread, and leave the caller's torch as it was.

        A seed for each rollout makes a resumed run equal to one that was never stopped.
        """
        threads = torch.get_num_threads()
        with torch.random.fork_rng(devices=[]):
            seed = derive_seed(
                self._settings.seed, Purpose.LEARNER, self.rollouts_done, *phase.encode()
            )
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)  # the networks are too small to gain from more
            try:
                yield
            finally:
                torch.set_num_threads(threads)

    def imitate(self, teacher: Agent) -> None:
        with self._own_torch("imitate"):
            features = imitate(self._model.policy, self._view, teacher, self._log_std())
        continue_from(self._model, features)

    def advance(self) -> dict[str, float]:
        """Collect one rollout and learn from it. Returns a row for the log."""
        settings, policy = self._settings, self._model.policy
        policy.log_std.copy_(self._log_std())
        self._view.set_step_seconds(self._schedule.step_seconds(self._progress))
        critic_only = settings.warm_start is not None and self._progress < CRITIC_ONLY_SHARE
        for part in (policy.mlp_extractor.policy_net, policy.action_net):
            part.requires_grad_(not critic_only)
        self._luck.set_progress(self._progress)
        seed = derive_seed(settings.seed, Purpose.TRAINING, 0, self.rollouts_done + 1)
        continue_from(self._model, self._view.restart_two(np.random.default_rng(seed)))
        with self._own_torch("learn"):
            self._model.learn(settings.rollout_size, reset_num_timesteps=False)
        self.rollouts_done += 1
        logged = self._model.logger.name_to_value
        return {
            "steps": self.rollouts_done * settings.rollout_size,
            "cost": self._view.recent_cost(),
            **{name: float(logged[f"train/{name}"]) for name in PPO_COLUMNS},
        }

    def weights(self) -> dict[str, NDArray[Any]]:
        return {key: value.numpy().copy() for key, value in self._model.policy.state_dict().items()}

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """All that changes as the run goes on: networks, optimizers and envs."""
        arrays = {"observations": self._view.observations}
        arrays |= {
            f"envs/{key}": value for key, value in self._view.native.envs.get_state().items()
        }
        for name, module in self._modules().items():
            arrays |= {f"{name}/{key}": value.numpy() for key, value in module.state_dict().items()}
            for index, moments in module.optimizer.state_dict()["state"].items():
                arrays |= {
                    f"{name}.adam/{index}/{key}": value.numpy() for key, value in moments.items()
                }
        return arrays

    def restore(self, arrays: Arrays, rollouts_done: int) -> None:
        self.rollouts_done = rollouts_done
        continue_from(self._model, self._view.see(arrays["observations"]))
        self._view.native.envs.set_state(under(arrays, "envs"))
        for name, module in self._modules().items():
            module.load_state_dict(_tensors(arrays, name))
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for path, value in _tensors(arrays, f"{name}.adam").items():
                index, key = path.split("/")
                moments.setdefault(int(index), {})[key] = value
            module.optimizer.load_state_dict(module.optimizer.state_dict() | {"state": moments})

    def _modules(self) -> dict[str, Any]:
        return {"policy": self._model.policy, "luck": self._luck}


def _tensors(arrays: Arrays, folder: str) -> dict[str, torch.Tensor]:
    return {key: torch.tensor(value) for key, value in under(arrays, folder).items()}
