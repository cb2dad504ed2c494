"""The one place that touches private attributes of a Stable-Baselines3 model."""

import numpy as np
from stable_baselines3 import PPO

from ridehail_env.toolkit import Floats32


def continue_from(model: PPO, observations: Floats32) -> None:
    """Have the next `learn(reset_num_timesteps=False)` begin here, without resetting its envs."""
    model._last_obs = observations
    model._last_episode_starts = np.zeros(len(observations), bool)
