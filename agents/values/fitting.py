"""The network in torch, and its regression on lessons."""

from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor, nn

from ridehail_env.toolkit import Floats32

from .drives import DELAYS
from .experience import Experience, Lesson
from .features import Counts, Features, Seen, Traits
from .network import Weights, backdrop, forward
from .targets import centred


class TorchNetwork(nn.Module):
    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self._names = list(weights)
        self.arrays = nn.ParameterList(torch.tensor(array) for array in weights.values())

    def named(self) -> dict[str, Tensor]:
        return dict(zip(self._names, self.arrays, strict=True))

    def weights(self) -> dict[str, Floats32]:
        return {name: array.detach().numpy().copy() for name, array in self.named().items()}


def _activate(values: Tensor, by_region: Tensor, by_env: Tensor) -> Tensor:
    return torch.relu_(values + (by_region + by_env))


class TorchCity:
    """Runs a `TorchNetwork` in one city."""

    def __init__(self, features: Features) -> None:
        self.features = features
        self._listening = torch.from_numpy(sparse.csr_array(features.listening).toarray())
        if sparse.issparse(features.listening):
            self._listening = self._listening.to_sparse()

    def outputs(self, weights: Weights, seen: Seen) -> Tensor:
        """(I, batch, outputs)"""
        traits = Traits(*map(torch.from_numpy, self.features.traits_at(seen.slots)))
        tensors = Counts(*map(torch.from_numpy, seen.counts))
        outputs: Tensor = forward(
            weights, backdrop(weights, traits), tensors, self._listening, _activate
        )
        return outputs


class Loss:
    """The mean squared error in one city, in which a busy region counts for more."""

    def __init__(self, experience: Experience) -> None:
        self._city = TorchCity(experience.policy.features)
        self._gauge = torch.from_numpy(experience.backup.gauge)
        importance = np.outer(np.where(DELAYS, 0.4, 1), np.sqrt(self._city.features.sizes))
        self._importance = torch.tensor(importance / importance.sum(), dtype=torch.float32)

    def __call__(self, weights: Weights, lesson: Lesson) -> Tensor:
        values = self._city.outputs(weights, lesson.seen).permute(1, 2, 0)
        errors: Tensor = centred(values, self._gauge) - torch.from_numpy(lesson.targets)
        return (errors.square().mean(0) * self._importance).sum()


class Fitter(TorchNetwork):
    def __init__(self, weights: Weights) -> None:
        super().__init__(weights)
        self.optimizer = torch.optim.Adam(self.parameters(), fused=True)

    def descend(self, loss: Any, learning_rate: float) -> float:
        self.optimizer.param_groups[0]["lr"] = learning_rate
        self.optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.parameters(), 1.0, foreach=True)
        self.optimizer.step()
        return float(loss.detach())
