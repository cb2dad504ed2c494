"""Give each region a cell of a grid, so that near regions lie near and none overlap."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from ..scenario import Scenario
from ..scenario.network import network_of
from ..support.arrays import Floats

_LONGEST_ROW = 6
_CELLS_PER_REGION = 1.25  # the spare ones let the city keep its outline


def place_regions(scenario: Scenario, width: float, height: float) -> tuple[Floats, Floats]:
    """The (I, 2) centres of the regions in a rectangle, and the width and height of a cell."""
    count = len(scenario.regions)
    points = _flatten(_distances(scenario))
    spread = np.ptp(points, axis=0)
    if count <= _LONGEST_ROW and spread[1] <= 0.4 * spread[0]:
        columns, rows = count, 1
    else:
        rows = max(2, round(math.sqrt(_CELLS_PER_REGION * count * height / width)))
        columns = max(3, math.ceil(_CELLS_PER_REGION * count / rows))
    grid = np.array([columns, rows])
    cells = np.array(list(np.ndindex(columns, rows)))
    wanted = (points - points.min(axis=0)) / np.maximum(spread, 1e-9) * (grid - 1)
    _, chosen = linear_sum_assignment(((wanted[:, None] - cells) ** 2).sum(axis=2))
    cell_size = np.array([width, height]) / grid
    return (cells[chosen] + 0.5) * cell_size, cell_size


def _distances(scenario: Scenario) -> Floats:
    """(I, I) miles if every region gives them, and otherwise hops along the pickup graph."""
    if all(region.miles for region in scenario.regions):
        miles = np.array([region.miles for region in scenario.regions])
        np.fill_diagonal(miles, 0.0)
        return np.asarray((miles + miles.T) / 2)
    network = network_of(scenario)
    linked = np.zeros((network.region_count, network.region_count))
    linked[network.customer_region, network.car_region] = 1
    hops = csgraph.shortest_path(linked, directed=False)
    return np.asarray(hops.clip(max=hops[np.isfinite(hops)].max() + 1))


def _flatten(distances: Floats) -> Floats:
    """(I, 2) points about that far apart, widest from left to right: classical scaling."""
    count = len(distances)
    if count == 1:
        return np.zeros((1, 2))
    centring = np.eye(count) - 1 / count
    squares = (distances / (distances.max() or 1)) ** 2
    variances, directions = np.linalg.eigh(-centring @ squares @ centring / 2)
    points = directions[:, [-1, -2]] * np.sqrt(variances[[-1, -2]].clip(min=0))
    # An eigenvector's sign is arbitrary; the first region goes to the upper left.
    return np.asarray(np.where(points[0] > 0, -points, points).round(6))
