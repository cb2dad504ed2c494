"""How long drives last: exponential, lognormal or fixed, as the scenario says."""

import math

import numpy as np
from scipy.special import ndtr

from ridehail_env.toolkit import Floats, Network


def still_driving(network: Network, mean_hours: Floats, hours: Floats) -> Floats:
    """The chance that a drive lasts longer than `hours`, which may be negative."""
    lengths = np.maximum(hours / mean_hours, 1e-300)
    if network.trip_spread is None:
        return np.asarray(np.exp(-lengths))
    sigma = _sigma(network.trip_spread)
    return np.asarray(ndtr(-np.log(lengths) / sigma - sigma / 2))


def hours_left(network: Network, mean_hours: Floats, hours: Floats) -> Floats:
    """The mean of what is left of a drive after `hours`: the integral of `still_driving`."""
    if network.trip_spread is None:
        left = mean_hours * np.exp(-np.maximum(hours, 0) / mean_hours)
        return np.asarray(left - np.minimum(hours, 0))
    sigma = _sigma(network.trip_spread)
    score = -np.log(np.maximum(hours / mean_hours, 1e-300)) / sigma
    return np.asarray(mean_hours * ndtr(score + sigma / 2) - hours * ndtr(score - sigma / 2))


def _sigma(spread: float) -> float:
    return max(math.sqrt(math.log1p(spread**2)), 1e-9)
