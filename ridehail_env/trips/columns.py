"""Recognise the columns of a trip file by their headers."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from ..errors import InputError, suggest

SECONDS_PER_UNIT = {"seconds": 1, "minutes": 60, "hours": 3600}
MILES_PER_UNIT = {"miles": 1.0, "km": 1 / 1.609344, "meters": 1 / 1609.344}

_UNIT_ENDINGS = {
    "seconds": ("seconds", "secs", "sec"),
    "minutes": ("minutes", "mins", "min"),
    "hours": ("hours", "hrs"),
    "miles": ("miles",),
    "km": ("km", "kms", "kilometers", "kilometres"),
    "meters": ("meters", "metres", "distancem", "distm"),
}


def _spellings(ends: str, things: str) -> list[str]:
    return [end + thing for thing in things.split() for end in ends.split()]


_FROM, _TO = "pickup pu start origin from", "dropoff do end destination dest to"
_TIME = "datetime timestamp time date"
_ZONE = "locationid communityarea zoneid zone"

# Folded headers, the most telling first: the TLC's of every year, Chicago's, and plain words.
KNOWN_NAMES = {
    "start": [
        *_spellings("tpeppickup lpeppickup trippickup tripstart pickup start", _TIME),
        *("startedat", "pickup", "start"),
    ],
    "end": [
        *_spellings("tpepdropoff lpepdropoff tripdropoff tripend dropoff end", _TIME),
        *("endedat", "dropoff", "end"),
    ],
    "duration": [
        *_spellings("trip triptimein tripduration duration", "seconds secs sec minutes mins min"),
        *("triptime", "tripduration", "duration", "seconds", "minutes"),
    ],
    "origin": [*_spellings(_FROM, _ZONE), "origin"],
    "destination": [*_spellings(_TO, _ZONE), "destination"],
    "origin_lat": _spellings(_FROM, "centroidlatitude latitude lat"),
    "origin_lon": _spellings(_FROM, "centroidlongitude longitude lon lng long"),
    "destination_lat": _spellings(_TO, "centroidlatitude latitude lat"),
    "destination_lon": _spellings(_TO, "centroidlongitude longitude lon lng long"),
    "fare": ["fareamount", "fareamt", "basepassengerfare", "fare", "price"],
    "distance": [
        *("tripdistance", "distance", "miles"),
        *_spellings("trip tripdistance distance dist", "miles km meters"),
    ],
}
ZONES = ("origin", "destination")
COORDINATES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")


def fold(header: str) -> str:
    """A header without case, spaces and punctuation: " Trip Start_Time" is "tripstarttime"."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return "".join(filter(str.isalnum, folded)) or folded.strip()


def positions_of(header: Sequence[str], names: Iterable[str]) -> list[int]:
    """Where those of the names stand that the header has, in the order of the names."""
    folded = [fold(cell) for cell in header]
    found = []
    for name in map(fold, names):
        if folded.count(name) > 1:
            raise InputError(f"two columns are named {header[folded.index(name)]!r}. Rename one.")
        if name in folded:
            found.append(folded.index(name))
    return found


def position_of(header: Sequence[str], name: str) -> int:
    """Where the column stands that a user named."""
    if header.count(name) == 1:
        return header.index(name)
    for position in positions_of(header, [name]):
        return position
    raise InputError(f"no column is named {name!r}. {suggest(name, header)}")


def candidates(header: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role the columns that could play it. Those that the user named rule out rivals."""
    chosen = {role: position_of(header, name) for role, name in named.items()}
    outranked: set[str] = set()
    if "end" in named:
        outranked.add("duration")
    if named.keys() & COORDINATES:
        outranked.update(ZONES)
    found = {
        role: [at for at in positions_of(header, names) if at not in chosen.values()]
        for role, names in KNOWN_NAMES.items()
        if role not in outranked and role not in named
    }
    return found | {role: [position] for role, position in chosen.items()}


def unit_in(header: str, units: Iterable[str]) -> str | None:
    """The unit that a header ends with, as in "trip_seconds" or "Distance (km)"."""
    return next((unit for unit in units if fold(header).endswith(_UNIT_ENDINGS[unit])), None)
