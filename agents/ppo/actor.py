"""A trained policy's forward pass in NumPy, so that using an agent needs no torch."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ridehail_env.arrays import Floats32, Ints
from ridehail_env.network import Network
from ridehail_env.prices import markup_action

PRICE_UNIT = 0.2  # an output of 1 raises a price by this share of the nominal one
LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.policy_net.2", "action_net")


def actor_shapes(features: int, width: int, network: Network) -> dict[str, tuple[int, ...]]:
    """The arrays that the actor needs, named as in the torch policy."""
    outputs = network.region_count + network.activity_count
    shapes: dict[str, tuple[int, ...]] = {"log_std": (outputs,)}
    for layer, (fan_in, fan_out) in zip(
        LAYERS, pairwise([features, width, width, outputs]), strict=True
    ):
        shapes |= {f"{layer}.weight": (fan_out, fan_in), f"{layer}.bias": (fan_out,)}
    return shapes


class Actor:
    def __init__(self, weights: Mapping[str, Floats32], network: Network, flat: bool) -> None:
        self._layers = [
            (weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in LAYERS
        ]
        self._priority_std = np.exp(weights["log_std"][network.region_count :])
        self._network, self._flat = network, flat

    def __call__(
        self, features: Floats32, random: np.random.Generator | None
    ) -> tuple[Floats32, Ints]:
        """Mean prices, and the likeliest priorities or, with `random`, drawn ones."""
        values = features
        for weight, bias in self._layers[:-1]:
            values = np.maximum(values @ weight + bias, 0)
        values = values @ self._layers[-1][0] + self._layers[-1][1]
        regions, levels = self._network.region_count, self._network.priority_levels
        prices, centres = values[:, :regions], values[:, regions:]
        if self._flat:
            if random is not None:
                centres = random.normal(centres, self._priority_std).astype(np.float32)
            return prices.clip(-1, 1), ((centres + 1) * levels / 2).clip(0, levels - 1).astype(
                np.int64
            )
        prices, centres = (
            markup_action(PRICE_UNIT * prices, self._network),
            centres + levels / 2,
        )
        if random is None:
            return prices, np.rint(centres).clip(0, levels - 1).astype(np.int64)
        distance = (np.arange(levels)[:, None, None] - centres) / self._priority_std
        return prices, (random.gumbel(size=distance.shape) - distance**2 / 2).argmax(axis=0)
