"""A scenario as arrays: the queueing network that the kernel runs and the agents reason about."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..support.arrays import Floats, Ints
from .demand import CURVES, DemandCurve
from .model import Scenario


@dataclass(frozen=True, eq=False)
class Network:
    """Read-only arrays over I regions and J activities, in hours and dollars.

    An activity serves the customers of one region with the cars of another or the same. The first
    I are the local ones; the rest follow by region, each in its `pickup_from` order.
    """

    names: tuple[str, ...]
    fleet_size: int
    curve: DemandCurve
    demand: Floats
    """(periods, I) customers per hour at the nominal price; 24 periods if hourly, else 1."""
    price: Floats
    idle_cost: Floats
    """(I,) what an idle car costs per hour beyond a travelling one: h_i − h_0."""
    goodwill_cost: Floats
    destinations: Floats
    """(I, I) shares by origin and destination; each row sums to 1."""
    trip_hours: Floats
    """(I, I) mean length of a trip by origin and destination."""
    per_pair: bool
    """Whether each pair of regions has a travel node of its own."""
    customer_region: Ints
    """(J,) whose customers each activity serves."""
    car_region: Ints
    """(J,) whose cars it uses."""
    pickup_miles: Floats
    """(J,) 0 for a local activity, and where the customer's region gives no miles."""
    pickup_cost: Floats

    @property
    def region_count(self) -> int:
        return len(self.names)

    @property
    def activity_count(self) -> int:
        return len(self.car_region)

    @property
    def priority_levels(self) -> int:
        """One level for each activity of the best-connected region, and 0 for closed."""
        return int(np.bincount(self.customer_region).max()) + 1

    @property
    def hourly(self) -> bool:
        return len(self.demand) > 1

    def trip_rates(self, period: int | None = None) -> Floats:
        """(I, I) nominal trips per hour in a period; over the day if it is None or has none."""
        if period is None or not self.demand[period].any():
            return np.asarray(self.demand.mean(axis=0)[:, None] * self.destinations)
        return np.asarray(self.demand[period][:, None] * self.destinations)

    def destination_share(self, period: int | None = None) -> Floats:
        """(I,) where trips end, averaged by demand."""
        trips = self.trip_rates(period)
        return np.asarray(trips.sum(axis=0) / trips.sum())

    def mean_trip_hours(self, period: int | None = None) -> float:
        """The length of a trip, averaged by demand."""
        return float(np.average(self.trip_hours, weights=self.trip_rates(period)))


@lru_cache(maxsize=64)
def network_of(scenario: Scenario) -> Network:
    regions = scenario.regions
    count = len(regions)
    index = {region.name: i for i, region in enumerate(regions)}
    activities = [(i, i) for i in range(count)] + [
        (i, index[name]) for i, region in enumerate(regions) for name in region.pickup_from
    ]
    customer_region, car_region = np.array(activities).T.copy()
    miles = np.array([region.miles or [0.0] * count for region in regions])
    np.fill_diagonal(miles, 0.0)
    shares = [region.destination_share for region in regions]
    destinations = np.array([region.destinations or shares for region in regions])
    minutes = [region.trip_minutes or [scenario.trip_minutes] * count for region in regions]
    periods = 24 if any(region.hourly_demand for region in regions) else 1
    profile = np.array([region.hourly_demand or [1.0] * periods for region in regions])
    network = Network(
        names=tuple(index),
        fleet_size=scenario.fleet_size,
        curve=CURVES[scenario.demand_curve],
        demand=np.ascontiguousarray(profile.T * [region.demand for region in regions]),
        price=np.array([region.price for region in regions]),
        idle_cost=np.array([region.holding_cost - scenario.travel_cost for region in regions]),
        goodwill_cost=np.array([region.goodwill_cost for region in regions]),
        destinations=destinations / destinations.sum(axis=1, keepdims=True),
        trip_hours=np.array(minutes) / 60,
        per_pair=any(region.destinations or region.trip_minutes for region in regions),
        customer_region=customer_region,
        car_region=car_region,
        pickup_miles=miles[customer_region, car_region],
        pickup_cost=miles[customer_region, car_region] * scenario.pickup_cost_per_mile,
    )
    for value in vars(network).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # every user of this scenario shares them
    return network
