"""Take luck out of the rewards, with control variates from the known dynamics.

Most of a temporal-difference error δ comes from how many customers and cars happened to turn up,
and not from the action. The env reports those counts less their expectations: the surprises M,
whose mean is 0 given state s and action a. A small network learns what each is worth, c(s, a),
by least squares on δ. Taking c · M off the reward changes no expected return, and removes most of
the noise.
"""

import numpy as np
import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from ridehail_env.toolkit import Floats32

LEARNING_RATE = 3e-3


class LuckModel(nn.Module):
    """A step's inputs and surprises are one row each, or one for each region."""

    def __init__(self, inputs: int, surprises: int, width: int = 64, batch: int = 1024) -> None:
        super().__init__()
        self._batch = batch
        self.worth = nn.Sequential(*create_mlp(inputs, surprises, [width, width], nn.ReLU))
        for parameter in self.worth[-1].parameters():
            nn.init.zeros_(parameter)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=LEARNING_RATE, fused=True)

    def set_progress(self, progress: float) -> None:
        self.optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - 0.9 * progress)

    def explain(self, inputs: Floats32, surprises: Floats32, errors: Floats32) -> Floats32:
        """The part of each error that is luck. Errors are in fares; it learns from them too.

        Each batch is explained before it is learned from, which keeps the mean of the luck at 0.
        """
        luck = []
        columns = (
            torch.split(torch.from_numpy(array), self._batch)
            for array in (inputs, surprises, errors)
        )
        for seen, surprise, error in zip(*columns, strict=True):
            explained: Tensor = (self.worth(seen) * surprise).flatten(1).sum(1)
            luck.append(explained.detach().numpy())
            self.optimizer.zero_grad()
            (error - explained).square().mean().backward()
            nn.utils.clip_grad_norm_(self.parameters(), 1.0)
            self.optimizer.step()
        return np.concatenate(luck)
