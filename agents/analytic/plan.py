"""The nominal plan: whose cars serve whom when nominal demand is just met.

x_j is the share of region s(j)'s customers that activity j serves, with cars of region b(j).
With λ_i the demand of region i and q_i the share of trips that end there, a plan has

    Σ_{s(j)=i} x_j = 1                      all customers are served
    Σ_{b(j)=i} λ_{s(j)} x_j = q_i Σλ        all cars are used

Of those we take the one that serves most customers locally, then the one of fewest pickup miles.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ridehail_env import Scenario
from ridehail_env.toolkit import Bools, Floats, Ints, Network, network_of

from ..linear_programs import minimise

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class NominalPlan:
    shares: Floats
    """(J,) the x_j. A region without demand is given its local activity."""
    pools: Ints
    """(I,) the pool of each region's cars, numbered from 0."""
    served: float
    """The share of all customers served: 1, unless no plan exists and this one serves most."""
    unique: bool
    """Whether no other plan serves as many customers locally."""

    @property
    def basic(self) -> Bools:
        return self.shares > _NEGLIGIBLE

    @property
    def exists(self) -> bool:
        return self.served > 1 - _NEGLIGIBLE


def nominal_plan(scenario: Scenario) -> NominalPlan:
    """The plan of a city; under hourly demand, that of its average hour."""
    network = network_of(scenario)
    return _plan(network, None) if network.hourly else plans_by_period(network)[0]


@lru_cache(maxsize=16)
def plans_by_period(network: Network) -> tuple[NominalPlan, ...]:
    return tuple(_plan(network, period) for period in range(len(network.demand)))


def linked_groups(count: int, ends: Ints, other_ends: Ints) -> Ints:
    """Number the groups that these links make of `count` nodes."""
    links = sparse.coo_array((np.ones(len(ends)), (ends, other_ends)), shape=(count, count))
    return np.asarray(connected_components(links.tocsr(), directed=False)[1], dtype=np.int64)


def _plan(network: Network, period: int | None) -> NominalPlan:
    regions, activities = network.region_count, network.activity_count
    trips = network.trip_rates(period)
    demand = trips.sum(axis=1) / trips.sum()
    local = np.arange(activities) < regions

    program = _Transport(network, demand, network.destination_share(period))
    program.keep_cheapest(-np.ones(activities))
    flows = program.keep_cheapest(-local.astype(float))
    unique = program.is_settled()
    if not unique:
        program.keep_cheapest(network.pickup_miles / (network.pickup_miles.max() or 1))
        # Square roots make it all but impossible for two routes to tie again.
        flows = program.keep_cheapest(np.sqrt(np.arange(activities) / activities))

    customers = demand[network.customer_region]
    shares = np.divide(flows, customers, out=local.astype(float), where=customers > 0).clip(0, 1)
    shares[shares <= _NEGLIGIBLE] = 0
    used = (shares > 0) & (customers > 0)
    # The first I nodes are the regions' cars and the next I their customers.
    groups = linked_groups(
        2 * regions, network.car_region[used], regions + network.customer_region[used]
    )
    pools = groups[:regions]
    shares.flags.writeable = pools.flags.writeable = False  # cached, so shared
    return NominalPlan(shares, pools, served=min(float(flows.sum()), 1.0), unique=unique)


class _Transport:
    """Flows of cars to customers, narrowed down by one objective after another.

    The variables are the J flows, then each region's unserved customers and its unused cars.
    """

    def __init__(self, network: Network, demand: Floats, supply: Floats) -> None:
        regions, activities = network.region_count, network.activity_count
        rows = np.r_[network.customer_region, regions + network.car_region, : 2 * regions]
        columns = np.r_[:activities, : activities + 2 * regions]
        self._matrix = sparse.csc_array((np.ones(len(rows)), (rows, columns)))
        self._totals = np.r_[demand, supply]
        self._allowed = np.ones(activities + 2 * regions, dtype=bool)
        self._solution = np.zeros(activities + 2 * regions)

    def keep_cheapest(self, flow_costs: Floats) -> Floats:
        """Rule out all but the cheapest solutions, and return the flows of one of them."""
        costs = np.r_[flow_costs, np.zeros(len(self._totals))]
        self._solution, reduced_costs = self._solve(costs)
        self._allowed &= reduced_costs < _NEGLIGIBLE
        return self._solution[: len(flow_costs)]

    def is_settled(self) -> bool:
        """Whether one solution is left. The last is a vertex, so any other needs a new variable."""
        unused = (self._solution < 1e-14).astype(float)
        return bool(unused @ self._solve(-unused)[0] < _NEGLIGIBLE)

    def _solve(self, costs: Floats) -> tuple[Floats, Floats]:
        # HiGHS's tolerances are absolute, so count in millionths for the sake of tiny regions.
        allowed, solution = self._allowed, np.zeros(len(costs))
        solution[allowed], shadow = minimise(
            costs[allowed], self._matrix[:, allowed], 1e6 * self._totals
        )
        return solution / 1e6, costs - self._matrix.T @ shadow
