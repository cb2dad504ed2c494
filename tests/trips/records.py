"""Trip records for the tests: a handful to re-save in many ways, and draws from a known city."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import duckdb
import numpy as np
import pytest

from ridehail_env.scenario.network import network_of

PUBLISHED = Path(__file__).parents[3] / "shared" / "trips"
needs_published = pytest.mark.skipif(not PUBLISHED.is_dir(), reason="no published trip files")


def few_trips(count=48, first=datetime(2024, 3, 12), minutes_apart=61):
    """Trips among three zones. The default 48 run past midnight, noon and the 12th of a month."""
    trips = []
    for k in range(count):
        start = first + timedelta(minutes=minutes_apart * k)
        trips.append(
            {
                "start": start,
                "end": start + timedelta(minutes=6 + k % 17),
                "origin": 1 + k % 3,
                "destination": 1 + k // 2 % 3,
                "fare": 5.25 + k % 7,
                "distance": 1.5 + k % 4,
            }
        )
    return trips


def changed(trips, **changes):
    """A copy in which each named column is a function of the trip; None removes the column."""
    return [
        {key: value for key, value in trip.items() if changes.get(key, True)}
        | {key: change(trip) for key, change in changes.items() if change}
        for trip in trips
    ]


def write_csv(path, trips, header=None, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, **{"lineterminator": "\n", **dialect})
        writer.writerow(header or trips[0])
        writer.writerows(trip.values() for trip in trips)
    return path


def to_parquet(path, selection="*"):
    target = path.with_suffix(".parquet")
    with duckdb.connect() as connection:
        connection.read_csv(str(path)).select(selection).write_parquet(str(target))
    return target


def draw_trips(city, days, seed):
    """Every customer of the city at its nominal prices, by regions' indices."""
    network, random = network_of(city), np.random.default_rng(seed)
    rates = np.resize(network.demand, (24 * days, network.region_count))
    hour, origin = np.divmod(
        np.repeat(np.arange(rates.size), random.poisson(rates).ravel()), rates.shape[1]
    )
    regime = network.regime[hour % len(network.regime)]
    chance = random.random(len(origin))[:, None]
    destination = (chance > network.regime_destinations[regime, origin].cumsum(axis=1)).sum(axis=1)
    mean = 3600 * network.regime_trip_hours[regime, origin, destination]
    sigma = np.sqrt(np.log1p((network.trip_spread or 0) ** 2))
    seconds = (3600 * (hour + random.random(len(hour)))).astype(int)
    return {
        "start": np.datetime64("2024-04-01T00:00:00") + seconds,
        "trip_seconds": (
            random.exponential(mean)
            if network.trip_spread is None
            else mean * random.lognormal(-(sigma**2) / 2, sigma, len(mean))
        ).round(2),
        "origin": origin,
        "destination": destination,
        "fare": (network.price[origin] * random.uniform(0.5, 1.5, len(origin))).round(2),
        "miles": np.array([region.miles for region in city.regions])[origin, destination],
    }


def write_columns(path, columns):
    texts = [np.asarray(values).astype(str).tolist() for values in columns.values()]
    path.write_text("\n".join(map(",".join, [columns, *zip(*texts, strict=True)])))
    return path
