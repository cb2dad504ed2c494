"""The weights that ship for any city. `benchmarks/general_values.py` trains them."""

from pathlib import Path

import numpy as np

from ridehail_env.toolkit import Floats32, Network

from ..runs.archive import read_arrays
from .drives import DELAYS
from .network import fresh_weights

GENERAL = Path(__file__).parent / "shipped" / "general" / "weights.npz"


def general_weights(network: Network) -> dict[str, Floats32]:
    """With zeros for the weights that belong to one city."""
    shipped = read_arrays(GENERAL, GENERAL.read_bytes())
    return fresh_weights(network.region_count, len(DELAYS), np.random.default_rng(0), shipped)
