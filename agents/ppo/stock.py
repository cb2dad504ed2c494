"""The baseline that a newcomer would try first: stock PPO on `RideHailFlat-v0`."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from ridehail_env import Scenario

from ..seeds import Purpose, derive_seed
from .adapter import NativeVecEnv

ENV_ID = "RideHailFlat-v0"


def train_stock(scenario: Scenario, seed: int, steps: int) -> PPO:
    """Every default of Stable-Baselines3, on 16 envs with rewards normalised as its guide advises.

    Stable-Baselines3 seeds the global generators, so run this where nothing else needs them.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        envs = VecNormalize(NativeVecEnv(ENV_ID, 16, scenario=scenario), norm_obs=False)
        model = PPO(
            "MlpPolicy", envs, seed=derive_seed(seed, Purpose.LEARNER) % 2**31, device="cpu"
        )
        envs.seed(derive_seed(seed, Purpose.TRAINING))
        model.set_logger(Logger(None, []))
        return model.learn(steps)
    finally:
        torch.set_num_threads(threads)
