"""Estimates that stay sensible where trips are few, and are plain means where they are not."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..support.arrays import Floats


def pad(total: Floats, count: Floats, prior: Floats | float, enough: float) -> Floats:
    """The mean, once a sample smaller than `enough` is filled up with values at the prior."""
    missing = np.maximum(enough - count, 0)
    return np.asarray((total + missing * prior) / (count + missing))


def route_lengths(total: Floats, count: Floats) -> Floats:
    """The shortest way between each two places over the pairs that trips were seen on.

    A pair with few trips counts as longer than it seemed, or one bad record would open a short cut
    for the whole city. Within a place it is the way to the nearest other.
    """
    seen = np.maximum(count, 1)
    overall = total.sum() / count.sum()
    lengths = np.where(count > 0, (total + overall) / seen, 0)
    routes = shortest_path(lengths, directed=False)
    np.fill_diagonal(routes, np.inf)
    longest = routes[np.isfinite(routes)].max(initial=overall)
    np.fill_diagonal(routes, np.minimum(routes.min(axis=1), overall))
    return np.asarray(np.minimum(routes, longest))
