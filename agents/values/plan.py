"""The fluid schedule that an agent measures the city against.

The program has many equally good solutions, and a later solver may pick another. So a run keeps
the one that it was trained with.
"""

from typing import NamedTuple, Self

import numpy as np

from ridehail_env.toolkit import Floats32, Network

from ..planning.schedule import fluid_schedule


class Plan(NamedTuple):
    """The first axis of each array is the period."""

    flows: Floats32
    """(periods, J) rides per hour."""
    moves: Floats32
    """(periods, L) per hour."""
    idle: Floats32
    """(periods, I) cars at the end of the period."""
    heading: Floats32
    """(periods, I) cars on their way."""
    costs: Floats32
    """(periods, I) dollars that a ride costs if the car is the region's own."""
    car_values: Floats32
    """(periods, I) dollars."""

    @classmethod
    def of(cls, network: Network) -> Self:
        fluid = fluid_schedule(network)
        costs = fluid.activity_costs[:, : network.region_count]
        arrays = (fluid.flows, fluid.moves, fluid.idle, fluid.heading, costs, fluid.car_values)
        return cls(*(np.array(array, np.float32) for array in arrays))

    @classmethod
    def shapes(cls, network: Network) -> dict[str, tuple[int, ...]]:
        sizes = {"flows": network.activity_count, "moves": network.link_count}
        periods, regions = len(network.demand), network.region_count
        return {name: (periods, sizes.get(name, regions)) for name in cls._fields}


def units(network: Network) -> tuple[float, float]:
    """The mean fare in dollars and the mean trip in hours, in which all else is measured."""
    fare = np.average(network.price, weights=network.demand.sum(axis=0))
    return float(fare), network.mean_trip_hours()
