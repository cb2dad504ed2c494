"""Complete the estimates to a scenario, with what trips cannot tell: neighbours, fleet, costs."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.limits import MAX_FLEET
from ..support.arrays import Bools, Floats
from .estimates import Estimates
from .options import Options

HOLDING_COST, TRAVEL_COST = 20.0, 1.0  # those of the paper's Manhattan
NEAREST = 2
BUSY_HOURS = 8
EVENTS_PER_STEP = 100
STEP_SECONDS = (5.0, 10.0, 15.0, 20.0, 30.0, 60.0)  # each divides an hour


def build_city(
    name: str, description: str, names: Sequence[str], estimates: Estimates, options: Options
) -> Scenario:
    linked = neighbours(estimates.miles, estimates.demand > 0)
    profiles = estimates.hourly_demand
    regions = [
        {
            "name": names[i],
            "demand": _significant(estimates.demand[i], 5),
            "price": _significant(estimates.price[i], 4)
            if options.price is None
            else options.price,
            "holding_cost": HOLDING_COST,
            "pickup_from": tuple(
                names[k] for k in np.argsort(estimates.miles[i], kind="stable") if linked[i, k]
            ),
            "miles": _rounded(estimates.miles[i], 2),
            "destinations": _rounded(estimates.destinations[i], 4 if len(names) < 50 else 6),
            "trip_minutes": _rounded(estimates.trip_minutes[i], 2),
            "hourly_demand": None if profiles is None else _rounded(profiles[i], 3),
        }
        for i in range(len(names))
    ]
    load = busy_load(estimates)
    if load > MAX_FLEET:
        raise InputError(
            f"This demand needs {load:,.0f} cars, and the limit is {MAX_FLEET:,}. Lower --scale."
        )
    return Scenario(
        name=name,
        description=description,
        fleet_size=options.fleet_size or max(1, round(load)),
        travel_cost=TRAVEL_COST,
        pickup_cost_per_mile=options.pickup_cost,
        decision_seconds=_decision_seconds(float(estimates.demand.sum())),
        regions=regions,
    )


def busy_load(estimates: Estimates) -> float:
    """The cars on trips if every customer is served, averaged over the busiest hours."""
    load = estimates.demand * (estimates.destinations * estimates.trip_minutes).sum(axis=1) / 60
    if estimates.hourly_demand is None:
        return float(load.sum())
    return float(np.sort(load @ estimates.hourly_demand)[-BUSY_HOURS:].mean())


def neighbours(miles: Floats, has_demand: Bools) -> Bools:
    """Link each region with its nearest, and add the shortest links that connect the city.

    Only a customer moves a car, so links lead to regions that have some.
    """
    distance = np.where(has_demand, miles + 1, np.inf)  # SciPy reads a length of 0 as no link
    np.fill_diagonal(distance, np.inf)
    linked = np.zeros(miles.shape, dtype=bool)
    np.put_along_axis(linked, distance.argsort(axis=1, kind="stable")[:, :NEAREST], True, axis=1)
    linked &= np.isfinite(distance)
    served = np.ix_(has_demand, has_demand)
    linked[served] |= minimum_spanning_tree(np.triu(distance[served], 1)).toarray() > 0
    return linked | linked.T


def _decision_seconds(demand: float) -> float:
    events_per_second = 2 * demand / 3600  # a trip begins and ends
    fitting = (step for step in STEP_SECONDS if step * events_per_second <= EVENTS_PER_STEP)
    return max(fitting, default=STEP_SECONDS[0])


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _rounded(values: Floats, decimals: int) -> tuple[float, ...]:
    return tuple(values.round(decimals).tolist())
