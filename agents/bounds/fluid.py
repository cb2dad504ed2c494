"""The fluid bound: what the fleet would cost if customers came without any randomness."""

from functools import lru_cache

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, network_of

from ..planning.fluid_program import FluidProgram, Optimum, Slot, least_by_region, steady_traffic
from ..planning.interior import solve_in_interior
from ..planning.schedule import MAX_VERTEX_REGIONS
from ..planning.vertex import solve_at_vertex
from .surplus import ride_surplus


@lru_cache(maxsize=64)
def fluid_bound(scenario: Scenario) -> float:
    """A cost that no policy can beat, in any city.

    Cars need balance and fit the fleet only on the day's average. Hours that share destinations
    and trip times then have the same best prices, so one slot serves for all of them.
    """
    network = network_of(scenario)
    periods = np.unique(network.regime, return_index=True)[1]
    slots = [
        Slot(
            period,
            network.demand[network.regime == regime].sum(axis=0) / len(network.demand),
            steady_traffic(network, period),
        )
        for regime, period in enumerate(periods)
    ]
    program = FluidProgram(network, slots, idle_hours=1.0, ends=1)
    if network.region_count <= MAX_VERTEX_REGIONS:
        return dual_bound(program, solve_at_vertex(program, refinements=6), hours=1)
    return dual_bound(program, solve_in_interior(program, 1e-8), hours=1)


def dual_bound(program: FluidProgram, optimum: Optimum, hours: float) -> float:
    """The Lagrangian dual, which is a bound at any shadow prices, however they were found.

    It is in dollars per hour, for slots that together last `hours`.
    """
    network = program.network
    riding, moving, waiting = program.full_costs(optimum.shadow, optimum.fleet_shadow)
    given_up = float(np.sum(program.customers * _given_up(program, riding)))
    # Rounding may leave waiting or moving a trace of profit. The whole fleet is allowed to earn it.
    move_hours = network.link_hours[[slot.period for slot in program.slots]]
    per_car = optimum.fleet_shadow + waiting.min(axis=1).clip(max=0).sum()
    per_car += hours * (moving / move_hours).min(initial=0)
    return (given_up + network.fleet_size * float(per_car)) / hours


def _given_up(program: FluidProgram, activity_costs: Floats) -> Floats:
    """(slots, I) the least that a nominal customer adds to the cost, in dollars."""
    network = program.network
    costs = least_by_region(network, activity_costs)
    if network.fixed_prices:
        return np.minimum(costs, network.price + network.goodwill_cost)
    return network.price * (1 - ride_surplus(network.curve, costs / network.price))
