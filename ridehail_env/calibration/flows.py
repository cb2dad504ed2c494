"""Describe zones that have no coordinates by their flows and trip times."""

import numpy as np
from scipy.linalg import svd

from ..errors import InputError
from ..support.arrays import Floats
from ..trips.places import Places
from ..trips.workspace import Workspace
from .shrinkage import pad, route_lengths

MAX_ZONES = 2000  # the work grows with the cube of this
ENOUGH_TRIPS = 3  # clustering averages over many pairs, so each may be rough
FLOW_WEIGHT = 0.5  # against trip times, which say more about where a zone lies


def zone_travel(workspace: Workspace, places: Places) -> tuple[Floats, Floats]:
    """(zones, zones) the trips from each to each, and the minutes between them either way."""
    count = len(places.keys)
    if count > MAX_ZONES:
        raise InputError(
            f"The trips have {count:,} zones, and at most {MAX_ZONES:,} can be grouped without "
            "coordinates. Give each a position or a region with --zones, or check that "
            "--column origin and destination name the zones."
        )
    origin, destination, *sums = workspace.columns(
        """SELECT a.place AS a, b.place AS b, count(*), sum(seconds)::DOUBLE / 60 FROM trips
        JOIN places a ON a.text = origin JOIN places b ON b.text = destination GROUP BY 1, 2"""
    )
    trips, minutes = np.zeros((2, count, count))
    pairs = origin.astype(int), destination.astype(int)
    trips[pairs], minutes[pairs] = sums
    both, total = trips + trips.T, minutes + minutes.T
    return trips, pad(total, both, route_lengths(total, both), ENOUGH_TRIPS)


def flow_features(trips: Floats, minutes: Floats, dimensions: int) -> Floats:
    """Points that lie close for zones whose trips go to the same zones and take as long."""
    visits = (trips + trips.T).sum(axis=0)
    share = visits / visits.sum()
    times = np.log(minutes.clip(1e-3)) * np.sqrt(share)
    flows = [
        FLOW_WEIGHT * np.sqrt(pad(way, way.sum(axis=1, keepdims=True), share, ENOUGH_TRIPS))
        for way in (trips, trips.T)
    ]
    features = np.hstack([times, *flows])
    features -= share @ features
    # The main directions of the busy zones leave out most of the thin zones' noise.
    directions = svd(features * np.sqrt(share)[:, None], full_matrices=False)[2]
    return np.asarray(features @ directions[:dimensions].T)
