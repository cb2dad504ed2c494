"""The fluid bound through the day, in which the fleet must also suffice at the peaks.

The cars idle in a region or heading there are at least those still on the road to it. Counting too
few of the latter keeps it a bound, so each drive is taken to begin at the start of its slot, and
the longest are cut short. What is then left over is not all idle, so
idle hours are charged as the fleet's hours less the busy ones, at the lowest holding cost.
"""

from contextlib import nullcontext
from functools import lru_cache

import numpy as np

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats, Network, network_of

from ..planning.drives import still_driving
from ..planning.fluid_program import FluidProgram, OnTheRoad, Slot
from ..planning.interior import solve_in_interior
from ..planning.progress import shown_progress
from .fluid import dual_bound

SLOT_MINUTES = (5, 10, 15, 20, 30)
_LONGEST_HOURS = 4
_IGNORED_SHARE = 0.003  # of the cars on the road
_AFFORDABLE, _SLOW, _MOST_WORK = 5e9, 2e9, 2e11  # operations in each step of the solver


@lru_cache(maxsize=64)
def daily_bound(scenario: Scenario, slot_minutes: int | None = None) -> float:
    """A cost that no policy can beat, in an hourly city. Shorter slots make it tighter.

    By default they are the shortest that take seconds. Raises `InputError` if a city is too large.
    """
    network = network_of(scenario)
    if not network.hourly:
        raise InputError(
            f"The bound through the day needs hourly demand, which {scenario.name} lacks."
        )
    minutes = (affordable_minutes(network) or 30) if slot_minutes is None else slot_minutes
    if not isinstance(minutes, int) or minutes < 1 or 60 % minutes:
        raise InputError(f"slot_minutes: give a whole number that divides 60, not {minutes!r}.")
    work = _work(network, minutes)
    if work > _MOST_WORK:
        raise InputError(
            f"Slots of {minutes} minutes are too many for the {network.region_count} regions of "
            f"{scenario.name}. Choose longer ones, or use fluid_bound."
        )
    program = _program(network, minutes)
    shown = shown_progress("Bounding the day") if work > _SLOW else nullcontext(lambda _: None)
    with shown as progress:
        optimum = solve_in_interior(program, 1e-6, progress)
    return dual_bound(program, optimum, 24) + network.fleet_size * float(network.idle_cost.min())


def affordable_minutes(network: Network) -> int | None:
    """The shortest slots for which the bound takes seconds, if there are any."""
    return next((each for each in SLOT_MINUTES if _work(network, each) <= _AFFORDABLE), None)


def _work(network: Network, minutes: int) -> float:
    rows = 24 * 60 / minutes * network.region_count
    return rows * (2 * (len(_lags(network, minutes)) + 1) * network.region_count) ** 2


def _lags(network: Network, minutes: int) -> Floats:
    """The hours since a slot's start at which its drives are still counted."""
    hours = np.arange(minutes, 60 * _LONGEST_HOURS + 1, minutes) / 60
    trips, delay = network.trip_rates(), network.pickup_hours[: network.region_count, None]
    driving = np.array(
        [np.sum(trips * still_driving(network, network.trip_hours, at - delay)) for at in hours]
    )
    later = driving[::-1].cumsum()[::-1]
    return hours[: max(1, np.count_nonzero(later > _IGNORED_SHARE * later[0]))]


def _traffic(network: Network, period: int, lags: Floats) -> OnTheRoad:
    region = network.customer_region
    riding = lags[:, None, None] - network.pickup_hours
    by_activity = network.destinations_in(period)[region].T * still_driving(
        network, network.trip_hours_in(period)[region].T, riding
    )
    local = by_activity[:, :, : network.region_count]
    moves = still_driving(network, network.link_hours[period], lags[:, None])
    return OnTheRoad(local, by_activity - local[:, :, region], moves)


def _program(network: Network, minutes: int) -> FluidProgram:
    lags, firsts = _lags(network, minutes), np.unique(network.regime, return_index=True)[1]
    traffic = [_traffic(network, period, lags) for period in firsts]
    periods = np.arange(24).repeat(60 // minutes)
    slots = [
        Slot(period, network.demand[period] * minutes / 60, traffic[network.regime[period]])
        for period in periods.tolist()
    ]
    program = FluidProgram(network, slots, idle_hours=0.0)
    flows, moves, _, rides = program.split(program.costs)
    ride_hours = (network.regime_destinations * network.regime_trip_hours).sum(axis=2)
    saving = network.idle_cost.min()
    flows -= saving * network.pickup_hours
    moves -= saving * network.link_hours[periods]
    rides -= saving * ride_hours[network.regime[periods]]
    return program
