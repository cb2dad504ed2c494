"""Convert between dollars and price actions: −1 is free, 0 nominal, +1 the top of the range."""

import numpy as np
from numpy.typing import ArrayLike

from .scenario import Scenario
from .scenario.network import Network, network_of
from .support.arrays import Floats, Floats32


def action_to_dollars(action: ArrayLike, scenario: Scenario) -> Floats:
    """The prices that the `price` part of an action sets, one per region."""
    network = network_of(scenario)
    level = np.clip(np.asarray(action, dtype=float), -1.0, 1.0)
    markup = level * np.where(level > 0, network.curve.top_price - 1, 1)
    return np.asarray(network.price * (1 + markup))


def dollars_to_action(dollars: ArrayLike, scenario: Scenario) -> Floats32:
    """The `price` part of an action that sets these prices, clipped to the range."""
    return price_action(dollars, network_of(scenario))


def price_action(dollars: ArrayLike, network: Network) -> Floats32:
    return markup_action(np.asarray(dollars, dtype=float) / network.price - 1, network)


def markup_action(markup: Floats | Floats32, network: Network) -> Floats32:
    """The price action for p / p* − 1."""
    level = np.minimum(markup, markup / (network.curve.top_price - 1))
    return np.asarray(level.clip(-1.0, 1.0), dtype=np.float32)
