"""Estimate what `--streets` adds: the spread of trip times, periods, and pickup times."""

from dataclasses import dataclass, replace

import numpy as np

from ..scenario.limits import MAX_TRIP_SPREAD
from ..support.arrays import Floats, Ints
from .estimates import ENOUGH_TRIPS, SHORTEST_MINUTES, Estimates
from .periods import DayPart, cut_day, day_parts
from .shrinkage import pad
from .totals import Totals

LOCAL_PICKUP_SHARE = 0.5  # of a trip within the region: the car that is sent is one of the nearest


@dataclass(frozen=True)
class Streets:
    trip_spread: float
    periods: list[DayPart]
    """None, or the whole day."""
    pickup_minutes: Floats
    """(regions, regions) by the customer's region and the car's."""
    timed_pickups: int
    """The trips whose pickup was recorded; 0 if pickup times are assumed."""


def estimate_streets(totals: Totals, estimates: Estimates) -> Streets:
    spans = [np.arange(24)]
    if estimates.hourly_demand is not None:
        spans = cut_day(totals, _spread(totals, spans))
    spread, periods = _spread(totals, spans), []
    if len(spans) > 1:
        periods = [
            replace(part, trip_minutes=part.trip_minutes.clip(SHORTEST_MINUTES))
            for part in day_parts(
                totals, spans, estimates.destinations, estimates.trip_minutes, spread
            )
        ]
    timed = int(totals.timed_pickups.sum())
    if timed >= ENOUGH_TRIPS:
        overall = totals.pickup_minutes.sum() / timed
        local = pad(totals.pickup_minutes, totals.timed_pickups, overall, ENOUGH_TRIPS)
    else:
        local, timed = LOCAL_PICKUP_SHARE * estimates.trip_minutes.diagonal(), 0
    pickup_minutes = np.maximum(estimates.trip_minutes.T, local[:, None])
    np.fill_diagonal(pickup_minutes, local)
    return Streets(spread, periods, pickup_minutes, timed)


def _spread(totals: Totals, spans: list[Ints]) -> float:
    """The coefficient of variation within a pair and period, pooled over them."""
    trips, _, scatter = totals.within(spans)
    # A handful of trips understates it, so thin pairs count only where there are no others.
    for least in (ENOUGH_TRIPS, 2):
        if (kept := trips >= least).any():
            variance = scatter[kept].sum() / (trips[kept] - 1).sum()
            return min(float(np.sqrt(variance)), MAX_TRIP_SPREAD)
    return 1.0  # that of the exponential trips which the city would otherwise have
