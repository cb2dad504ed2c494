"""Trips drawn from a known city give that city back, within sampling error."""

import numpy as np
import pytest
from towns import town
from trips.records import draw_trips, write_columns

from ridehail_env.calibration import Options, calibrate
from ridehail_env.scenario.network import network_of

DAYS = 7
WAVE = np.sin(np.arange(24) * np.pi / 12)
CITY = town(
    {
        "demand": 90,
        "price": 9,
        "destinations": [0.6, 0.3, 0.1],
        "trip_minutes": [6, 12, 21],
        "miles": [0, 0.2, 0.5],
        "hourly_demand": list(1 + 0.8 * WAVE),
    },
    {
        "demand": 60,
        "price": 14,
        "destinations": [0.25, 0.5, 0.25],
        "trip_minutes": [15, 7, 11],
        "miles": [0.2, 0, 0.3],
        "hourly_demand": list(1 - 0.5 * WAVE),
    },
    {
        "demand": 30,
        "price": 25,
        "destinations": [0.3, 0.2, 0.5],
        "trip_minutes": [19, 13, 8],
        "miles": [0.5, 0.3, 0],
        "hourly_demand": [1] * 24,
    },
)
TRUTH = network_of(CITY)


def assert_standard_normal(estimate, truth, standard_error):
    scores = ((estimate - truth) / standard_error).ravel()
    assert abs(scores).max() < 3.5
    assert abs(scores.mean()) < 3 / np.sqrt(scores.size)


def assert_is_the_city(scenario, scale=1):
    found = network_of(scenario)
    order = found.price.argsort()
    pairs = np.ix_(order, order)
    pickups = TRUTH.demand.sum(axis=0) * DAYS
    trips, shares = pickups[:, None] * TRUTH.destinations, TRUTH.destinations
    demand = found.demand[:, order] / scale
    assert_standard_normal(demand, TRUTH.demand, np.sqrt(TRUTH.demand / DAYS))
    assert_standard_normal(demand.sum(axis=0) * DAYS, pickups, np.sqrt(pickups))
    assert_standard_normal(found.price[order], TRUTH.price, TRUTH.price / np.sqrt(12 * pickups))
    spread = np.sqrt(shares * (1 - shares) / pickups[:, None])
    assert_standard_normal(found.destinations[pairs], shares, spread)
    assert_standard_normal(found.trip_hours[pairs], TRUTH.trip_hours, TRUTH.trip_hours / trips**0.5)
    miles = np.array([region.miles for region in scenario.regions])
    assert miles[pairs].tolist() == [list(region.miles) for region in CITY.regions]


@pytest.fixture
def trips():
    return draw_trips(CITY, DAYS, seed=1)


def split_into_zones(trips):
    """Region r becomes the zones r, r + 3, r + 6 and r + 9."""
    random = np.random.default_rng(2)
    for end in ("origin", "destination"):
        trips[end] = trips[end] + 3 * random.integers(4, size=len(trips[end]))


def test_one_zone_to_a_region(trips, tmp_path):
    result = calibrate(write_columns(tmp_path / "trips.csv", trips))
    assert_is_the_city(result.scenario)
    assert result.period.hours.tolist() == [DAYS] * 24
    load = TRUTH.demand @ (TRUTH.destinations * TRUTH.trip_hours).sum(axis=1)
    assert result.scenario.fleet_size == pytest.approx(np.sort(load)[-8:].mean(), abs=1.5)


def test_zones_are_regrouped_by_their_flows_and_times(trips, tmp_path):
    split_into_zones(trips)
    result = calibrate(write_columns(tmp_path / "trips.csv", trips), Options(regions=3))
    assert sorted(result.zones.values()) == [[str(r + 3 * k) for k in range(4)] for r in range(3)]
    assert_is_the_city(result.scenario)


def test_zones_follow_a_table_and_a_sample_is_scaled(trips, tmp_path):
    split_into_zones(trips)
    table = write_columns(tmp_path / "zones.csv", {"zone": range(12), "region": list("abc" * 4)})
    options = Options(zones=table, scale=40, fleet_size=77)
    city = calibrate(write_columns(tmp_path / "trips.csv", trips), options).scenario
    assert [region.name for region in city.regions] == ["a", "b", "c"]
    assert (city.fleet_size, city.decision_seconds) == (77, 20)
    assert_is_the_city(city, scale=40)


def test_coordinates_are_regrouped(trips, tmp_path):
    random = np.random.default_rng(3)
    for end in ("origin", "destination"):
        region = trips.pop(end)
        trips[f"{end}_lat"] = random.normal(48.1 + 0.05 * region, 0.004).round(5)
        trips[f"{end}_lon"] = random.normal(11.5, 0.004, len(region)).round(5)
    result = calibrate(write_columns(tmp_path / "trips.csv", trips), Options(regions=3))
    assert_is_the_city(result.scenario)
