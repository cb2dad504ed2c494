"""How near regions are to each other, judged by what it costs to pass a car between them."""

from typing import Any

import numpy as np
from scipy import sparse

from ridehail_env.toolkit import Floats, Network

from .plan import units

MOST_NEIGHBOURS = 8
MOST_DENSE_REGIONS = 48  # above this a sparse product is the faster one
FARES_PER_TRIP = 0.5  # a rough price for a car's time
FAR = 0.3  # fares

Matrix = Any
"""A dense or sparse matrix, of NumPy, SciPy or torch. All that is asked of it is `@`."""


def closeness(network: Network) -> tuple[Floats, Floats]:
    """(I, I) from 0 to 1: how freely i's customers get k's cars, and i's cars move to k."""
    fare, trip = units(network)
    regions = network.region_count
    by_pickup, by_move = np.zeros((2, regions, regions))
    pickups = network.pickup_cost / fare + FARES_PER_TRIP * network.pickup_hours / trip
    extra = (pickups - pickups[network.customer_region]).clip(min=0)
    by_pickup[network.customer_region, network.car_region] = np.exp(-extra / FAR)
    moves = (network.link_cost / fare + FARES_PER_TRIP * network.link_hours / trip).mean(axis=0)
    by_move[network.link_origin, network.link_destination] = np.exp(-moves.clip(min=0) / FAR)
    np.fill_diagonal(by_pickup, 0)
    return by_pickup, by_move


def neighbours(network: Network) -> Floats:
    """(I, I) each region's closeness to its nearest few, either way and by either means."""
    close = np.maximum(*closeness(network))
    close = np.maximum(close, close.T)
    far = np.argsort(-close, axis=1, kind="stable")[:, MOST_NEIGHBOURS:]
    np.put_along_axis(close, far, 0, axis=1)
    return np.asarray(close)


def compact(matrix: Floats) -> Matrix:
    dense = matrix.astype(np.float32)
    return dense if matrix.shape[1] <= MOST_DENSE_REGIONS else sparse.csr_array(dense)
