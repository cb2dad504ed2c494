"""Dispatch rules: from which region a customer takes a car.

dp1       basic activities only: the dearest region to wait in; on a tie its own, then the fullest
dp2       its own region; else the fullest through a basic activity; else the fullest through any
static    a random region among the basic activities, with the plan's shares as odds
closest   the nearest region
longest   the fullest region
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import MAX_FLEET, Floats, Ints, Network, network_of

from .plan import plans_by_period

DISPATCH_RULES = ("dp1", "dp2", "static", "closest", "longest")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The dispatch half of a `Rule`, whose fields these are."""

    priorities: Ints
    stocks: Ints | None = None
    odds: Floats | None = None


class Ranking:
    """Turns scores into priorities: within each customer's region, from 1 for the lowest up."""

    def __init__(self, network: Network) -> None:
        self._regions = network.customer_region
        grouped = np.sort(self._regions)
        self._levels = np.arange(len(grouped)) - np.searchsorted(grouped, grouped) + 1

    def __call__(self, scores: Floats) -> Ints:
        """(batch, J) priorities, all different within a region, from finite scores."""
        # One sort serves all regions, once their scores are moved into separate ranges.
        order = np.argsort(scores + self._regions * (2 * np.ptp(scores) + 1), axis=1)
        priorities = np.empty(scores.shape, dtype=np.int64)
        priorities[np.arange(len(scores))[:, None], order] = self._levels
        return priorities


def make_dispatch(name: str, scenario: Scenario, safety_stock: ArrayLike = 1) -> Dispatch:
    network = network_of(scenario)
    stocks = _stocks(network, safety_stock)
    shape = (len(network.demand), network.activity_count)
    local = network.car_region == network.customer_region
    if name == "longest":
        return Dispatch(np.ones(shape, dtype=np.int64))
    if name == "closest":
        return Dispatch(np.tile(ordered_priorities(network, -_distances(scenario)), (shape[0], 1)))

    shares = np.array([plan.shares for plan in plans_by_period(network)])
    # The plan that serves most may leave a region out. Its customers still get its own cars.
    planned = np.array([np.bincount(network.customer_region, weights=row) for row in shares])
    shares[:, local] += planned == 0
    basic = shares > 0
    if name == "static":
        return Dispatch(basic.astype(np.int64), odds=shares)
    if name == "dp2":
        return Dispatch(
            np.array([ordered_priorities(network, np.where(local, 2.0, row)) for row in basic])
        )
    cost_rank = np.unique(network.idle_cost, return_inverse=True)[1]
    priorities = basic * ordered_priorities(network, cost_rank[network.car_region] + local / 2)
    return Dispatch(priorities, stocks=stocks if stocks.max() > 1 else None)


def ordered_priorities(network: Network, scores: Floats) -> Ints:
    """(J,) priorities in the order of the scores. Equal scores tie, so the fullest region wins."""
    levels = np.empty(network.activity_count, dtype=np.int64)
    for region in range(network.region_count):
        own = network.customer_region == region
        levels[own] = 1 + np.unique(scores[own], return_inverse=True)[1]
    return levels


def _distances(scenario: Scenario) -> Floats:
    """(J,) miles to each activity's cars. A region without miles has all others equally far."""
    network = network_of(scenario)
    others = 1 - np.eye(network.region_count)
    miles = np.array([region.miles or others[i] for i, region in enumerate(scenario.regions)])
    return np.asarray(miles[network.customer_region, network.car_region])


def _stocks(network: Network, safety_stock: ArrayLike) -> Ints:
    """(J,) the cars that a region must hold for an activity to take one."""
    problem = InputError(
        f"safety_stock: give one whole number of cars from 0 to {MAX_FLEET:,}, or one for each of "
        f"the {network.region_count} regions, not {safety_stock!r:.60}."
    )
    try:
        given = np.broadcast_to(safety_stock, network.region_count)
    except ValueError:
        raise problem from None
    if given.dtype.kind not in "iuf" or (given != given.round().clip(0, MAX_FLEET)).any():
        raise problem
    local = network.car_region == network.customer_region
    return np.where(local, 1, given[network.car_region].clip(min=1)).astype(np.int64)
