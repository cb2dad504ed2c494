"""Find the parts of a city that no trip joins, and keep the estimates from bridging them.

Thin pairs lean on the rest of the city. That would put two cities in one file a short ride apart.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..support.arrays import Bools, Floats
from ..trips.day_sums import MAX_TRIP_SECONDS
from ..trips.habits import TOP_MPH
from ..trips.places import MILES_PER_DEGREE, Places, degrees_at
from .estimates import ASSUMED_MPH, DETOUR, Estimates
from .regions import Regions, region_centres
from .totals import Totals

FARTHEST_FETCH_MINUTES = 60
ENOUGH_TO_STAND_ALONE = 20  # trips, for a part that has no position


def separate(
    estimates: Estimates, totals: Totals, places: Places, regions: Regions
) -> tuple[Estimates, str | None]:
    """The estimates, mended between such parts, and a note if there are any."""
    centres = region_centres(places, regions)
    travelled = totals.trips > 0
    if centres is not None:
        straight = _great_circles(degrees_at(centres, places.middle))
        travelled &= straight < TOP_MPH * MAX_TRIP_SECONDS / 3600  # beyond it, a fault of the GPS
    unjoined = ~_same_part(travelled)
    if not unjoined.any():
        return estimates, None
    if centres is None:
        trips = ~unjoined @ totals.trips.sum(axis=1)
        near = np.outer(trips < ENOUGH_TO_STAND_ALONE, trips == trips.max())
    else:
        measured = totals.measured_minutes.sum()
        speed = totals.miles.sum() / measured if measured else ASSUMED_MPH / 60
        miles = np.where(unjoined, DETOUR * straight, estimates.miles)
        minutes = np.maximum(estimates.trip_minutes, unjoined * miles / speed)
        estimates = replace(estimates, miles=miles, trip_minutes=minutes)
        near = miles / speed <= FARTHEST_FETCH_MINUTES
    together = _same_part(~unjoined | near)
    if together.all():
        return estimates, None
    shares = estimates.destinations * together
    shares += np.diag(shares.sum(axis=1) == 0)
    estimates = replace(
        estimates, destinations=shares / shares.sum(axis=1)[:, None], together=together
    )
    return estimates, _note(together, regions.names, located=centres is not None)


def _same_part(joined: Bools) -> Bools:
    part = connected_components(joined, directed=False)[1]
    return np.asarray(part[:, None] == part)


def _great_circles(degrees: Floats) -> Floats:
    lat, lon = np.radians(degrees).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    return np.asarray(np.degrees(2 * np.arcsin((chords / 2).clip(max=1))) * MILES_PER_DEGREE)


def _note(together: Bools, names: Sequence[str], located: bool) -> str:
    firsts = np.unique(together.argmax(axis=1))
    listed = ", ".join(repr(names[first]) for first in firsts[:5])
    distances = "come from their coordinates" if located else "are guesses"
    return (
        f"The regions fall into {len(firsts)} parts that no trip joins, around {listed}. They "
        f"share no cars, and the distances between them {distances}. If they are separate cities, "
        "calibrate each alone."
    )
