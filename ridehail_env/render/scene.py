"""What there is to see of one env after a step."""

from dataclasses import dataclass, field

import numpy as np

from ..support.arrays import Floats, Ints


@dataclass(frozen=True)
class Scene:
    idle: Ints
    """(I,) cars now."""
    prices: Floats
    """(I,) dollars during the last step."""
    pickups: Ints
    """(J,) customers served through each activity in the last step."""
    lost: Ints
    """(I,) customers lost in the last step."""
    time_of_day: float | None
    """In hours; None in a city with constant demand."""
    moves: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """(L,) cars sent along each link in the last step."""
    hours: float = 0.0
    """This and the rest count from the start of the episode."""
    cost: float = 0.0
    total_served: int = 0
    total_lost: int = 0
