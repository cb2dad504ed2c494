"""What an imaginary extra car would have earned, worked out backward through a rollout.

An extra idle car earns what the env says that it does, and ends the step idle in some region or
on a ride. Before the next step it moves with the odds that the other cars had. A car on its way
just comes a step nearer. Every step so teaches every region.
"""

from typing import Any, NamedTuple

import numpy as np

from ridehail_env.toolkit import Floats, Floats32, Ints, Network

from .drives import DELAYS, Drives, interpolation
from .plan import units

_ONE_TRIP = DELAYS.tolist().index(1)


class Step(NamedTuple):
    """What became of the extra cars in one step. The first axis is the batch."""

    earnings: Floats
    """(I,) in dollars."""
    ends: Ints
    """(I,) a region, or I plus an activity."""
    next_period: Ints
    next_moves: Floats32
    """(L,) the shares that leave as the next step begins."""


class Backup:
    def __init__(self, network: Network, drives: Drives, step_seconds: float) -> None:
        self._network, self._drives = network, drives
        self._fare, trip = units(network)
        self.step = step_seconds / 3600 / trip
        """In mean trips."""
        # A car that is there at the start of the step is at −step, seen from the step's end.
        knots = np.r_[-self.step, DELAYS]
        self._nearer = interpolation(DELAYS - self.step, knots).T.astype(np.float32)
        self._origins, self._first_links = np.unique(network.link_origin, return_index=True)
        self.gauge = network.destination_share().astype(np.float32)

    def __call__(self, later: Floats32, step: Step) -> Floats32:
        """(batch, DELAYS, I) values at the start of a step, from those at its end."""
        worths = self._drives.worths(later, step.next_period)
        values = np.concatenate([later[:, :1], later], axis=1)
        if len(self._origins):
            gains = step.next_moves * (worths.move - worths.idle[:, self._network.link_origin])
            values[:, 1, self._origins] += np.add.reduceat(gains, self._first_links, axis=1)
        # On average a ride began in the middle of the step.
        ends = np.hstack([values[:, 1], worths.ride + worths.haste * (self.step / 2)])
        values[:, 0] = step.earnings / self._fare + np.take_along_axis(ends, step.ends, axis=1)
        return np.asarray(self._nearer @ values)


def centred(values: Any, gauge: Any) -> Any:
    """(batch, DELAYS, I) values, less that of a car on a trip of the mean length."""
    return values - (values[:, _ONE_TRIP] @ gauge)[:, None, None]
