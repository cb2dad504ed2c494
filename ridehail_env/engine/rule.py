"""A policy written out as arrays, so that the engine can renew its decision after every event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Rule:
    """Look-up tables over I regions and J activities. `periods` is 24, or 1 for every hour."""

    prices: Floats
    """(periods, rows, I) in dollars, within range. A region reads the row of the number of idle
    cars in its pool, or the last row if there are more. With `by_state`, rows are states."""
    priorities: NDArray[np.integer]
    """(periods, J) as in an action. With `by_state`, (states, J)."""
    stocks: Ints | None = None
    """(J,) an activity is closed while its region has fewer idle cars than this."""
    odds: Floats | None = None
    """(periods, J) break ties of priority at random, with these odds, and not by the fullest
    region. They must be positive for every open activity."""
    pools: Ints | None = None
    """(I,) the pool of each region, numbered from 0. By default all share one."""
    by_state: bool = False
    """Index `prices` and `priorities` by `continuous.state_indices` of the idle cars."""
