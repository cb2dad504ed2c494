"""What a scenario keeps of its records, and how that puts other records' places in its regions."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
from scipy.cluster.vq import vq

from ..scenario import Scenario
from ..support.arrays import Ints
from ..trips.coverage import Coverage
from ..trips.places import Places, degrees_at, is_cell, miles_from
from ..trips.zones import ZoneTable, natural_order, zone_key
from .regions import Regions, region_centres

UNSEEN = -1
# A region takes in new points up to this multiple of its farthest one's distance, and a mile more.
REACH_MULTIPLE, REACH_MILES = 2, 1


def with_provenance(
    city: Scenario,
    places: Places,
    table: ZoneTable,
    regions: Regions,
    coverage: Coverage,
    scale: float,
) -> Scenario:
    records: dict[str, Any] = {"scale": scale, "days": tuple(_runs(coverage.days))}
    added: list[dict[str, Any]] = [
        {"zones": zones} for zones in _zones(places, table, regions, len(city.regions))
    ]
    if (centres := region_centres(places, regions)) is not None:
        for region, degrees in zip(added, degrees_at(centres, places.middle), strict=True):
            region["position"] = degrees.round(5).tolist()
    if regions.centres is not None and not places.are_zones:
        records["middle"] = places.middle.round(8).tolist()
        away = np.hypot(*(places.miles_from_centre() - regions.centres[regions.of_place]).T)
        for i, degrees in enumerate(degrees_at(regions.centres, places.middle)):
            farthest = np.nan_to_num(away[regions.of_place == i]).max()
            reach = round(REACH_MULTIPLE * float(farthest) + REACH_MILES, 2)
            added[i]["catchment"] = [*degrees.round(8).tolist(), reach]
    return city.replace(
        records=records,
        regions=[dict(region) | more for region, more in zip(city.regions, added, strict=True)],
    )


def regions_of(places: Places, city: Scenario) -> Ints:
    """Each place's region: by its zone, or else the nearest catchment. `UNSEEN` if it has none."""
    of_zone = {zone_key(zone): i for i, region in enumerate(city.regions) for zone in region.zones}
    found = np.array([of_zone.get(key, UNSEEN) for key in places.keys])
    catchments = {i: region.catchment for i, region in enumerate(city.regions) if region.catchment}
    unplaced = np.flatnonzero((found == UNSEEN) & places.located)
    if catchments and unplaced.size:
        table = np.array(list(catchments.values()))
        middle = np.array((city.records and city.records.middle) or table[0, :2])
        nearest, miles = vq(
            miles_from(places.degrees[unplaced], middle), miles_from(table[:, :2], middle)
        )
        within = miles <= table[nearest, 2]
        found[unplaced[within]] = np.array(list(catchments))[nearest[within]]
    return found


def _zones(places: Places, table: ZoneTable, regions: Regions, count: int) -> list[list[str]]:
    """Those that the trips visit, and the others that the user's table puts in a region."""
    index = {name: i for i, name in enumerate(regions.names)}
    zones = {key: (key, index[name]) for key, name in table.regions.items() if name in index}
    zones |= {
        key: (name, region)
        for key, name, region in zip(places.keys, places.names, regions.of_place, strict=True)
        if not is_cell(key)
    }
    lists: list[list[str]] = [[] for _ in range(count)]
    for name, region in (zones[key] for key in sorted(zones, key=natural_order)):
        lists[region].append(name)
    return lists


def _runs(days: tuple[date, ...]) -> Iterator[tuple[date, date]]:
    known, day_long = set(days), timedelta(days=1)
    firsts = [day for day in days if day == date.min or day - day_long not in known]
    lasts = [day for day in days if day == date.max or day + day_long not in known]
    return zip(firsts, lasts, strict=True)
