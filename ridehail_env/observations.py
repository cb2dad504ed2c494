"""The observation space, and how to read an observation back into cars and hours."""

import math
from typing import NamedTuple, cast

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike

from .errors import InputError
from .scenario import Scenario
from .scenario.network import Network, network_of
from .support.arrays import Floats, Floats32, Ints


class _Observed(NamedTuple):
    idle: Ints
    """Idle cars by region."""
    heading: Ints | None
    """Cars on their way to each region, in a city with per-pair travel."""
    hour: Floats
    """The time of day, from 0 to 24; always 0 in a city with constant demand."""


class Observed(_Observed):
    """What an observation says. Leading axes are those of the batch, if there is one.

    It unpacks to `idle`, `heading` and `hour`.
    """

    due: Ints | None = None
    """(3, I) cars due within 5, 10 and 20 minutes, in a city with `trip_spread`."""

    @property
    def period(self) -> Ints:
        """The whole hour of the day, which indexes hourly tables."""
        # The margin undoes float32 rounding just below a full hour.
        return np.asarray((self.hour + 5e-6).astype(np.int64) % 24)


def observation_space(network: Network) -> Space[Floats32]:
    counts = network.region_count * (2 if network.per_pair else 1)
    due = network.region_count * network.due_horizons
    low = [0.0] * counts + [0.0, -1.0, -1.0] * network.hourly + [0.0] * due
    # Computed as the kernel computes a full region, so that both round alike.
    full = network.fleet_size * (1 / math.sqrt(network.fleet_size))
    high = [full] * counts + [1.0, 1.0, 1.0] * network.hourly + [full] * due
    return cast(Space[Floats32], Box(np.array(low, np.float32), np.array(high, np.float32)))


def read_observation(observation: ArrayLike, scenario: Scenario) -> Observed:
    """Turn one observation of this scenario, or a batch, back into cars and hours."""
    return read(observation, network_of(scenario))


def read(observation: ArrayLike, network: Network) -> Observed:
    values = np.asarray(observation, dtype=np.float64)
    regions = network.region_count
    counts = regions * (2 if network.per_pair else 1)
    size = network.observation_size
    if values.shape[-1:] != (size,):
        raise InputError(
            f"An observation of this city has {size} entries, but this one has shape "
            f"{values.shape}. Was the agent made for another scenario?"
        )
    cars = np.rint(values * math.sqrt(network.fleet_size)).astype(np.int64)
    observed = Observed(
        idle=cars[..., :regions],
        heading=cars[..., regions:counts] if network.per_pair else None,
        hour=24 * values[..., counts] if network.hourly else np.zeros(values.shape[:-1]),
    )
    if network.due_horizons:
        due = cars[..., counts + 3 * network.hourly :]
        observed.due = due.reshape(*due.shape[:-1], network.due_horizons, regions)
    return observed
