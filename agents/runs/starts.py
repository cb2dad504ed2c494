"""How a learner begins an episode."""

from typing import Any

import numpy as np


def demand_option(spread: float, random: np.random.Generator) -> dict[str, Any]:
    """The reset option for a day whose demand is scaled by a lognormal factor of mean 1."""
    if not spread:
        return {}
    variance = np.log1p(spread**2)
    return {"demand_scale": random.lognormal(-variance / 2, np.sqrt(variance))}
