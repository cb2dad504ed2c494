"""What a stock of idle cars is for: the customers who would otherwise find none.

Idle cars come and go at random, and are drawn back to their mean within some hours θ. At λ rides
per hour their number is then near a normal law of variance λθ, cut off at 0, as in Erlang's loss
system. The more cars on average, the less often there is none, with diminishing returns. The
planner takes that curve in pieces, each with a fixed gain in rides per hour for one more car.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from ridehail_env.toolkit import Floats

_SCORES = np.r_[-np.geomspace(3000, 3, 60), np.linspace(-2.9, 6, 90)]  # the normal law's mean
_AT_ZERO = np.sqrt(2 / np.pi) / erfcx(-_SCORES / np.sqrt(2))
_MEANS = _SCORES + _AT_ZERO


class StockPieces(NamedTuple):
    """The last axis goes by piece, from the one that gains most."""

    cars: Floats
    served: Floats
    """The share of customers for whom those cars make the difference."""


def stock_pieces(customers: Floats, drawn: Floats, hours: float, gains: Floats) -> StockPieces:
    """For some customers per hour, who use a stock from which `drawn` cars per hour are taken."""
    deviation = np.sqrt(np.maximum(drawn * hours, 1e-6))[..., None]
    cars, served = deviation * _MEANS, deviation / (deviation + _AT_ZERO)
    more_cars, more_served = np.diff(cars, prepend=0.0), np.diff(served, prepend=0.0)
    gain = customers[..., None] * more_served / more_cars
    # Each short stretch of the curve joins the piece whose gain is nearest, in proportion.
    borders = np.sqrt(gains * np.r_[gains[1:], gains[-1] ** 2 / gains[-2]])
    piece = np.searchsorted(-borders, -gain)
    return StockPieces(
        *(
            np.stack([np.sum(more, axis=-1, where=piece == k) for k in range(len(gains))], axis=-1)
            for more in (more_cars, more_served)
        )
    )
