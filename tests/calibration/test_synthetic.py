"""Trips drawn from a scenario calibrate back to it, and replay in it without flags."""

from pathlib import Path

import numpy as np
import pytest

from ridehail_env import InputError, load_scenario
from ridehail_env.calibration import Options, calibrate, draw_trips, read_recording
from ridehail_env.scenario.network import network_of

DAYS = {"first_day": "2024-04-01", "last_day": "2024-04-03"}
STORED = Path(__file__).parents[1] / "fixtures" / "release-0.2" / "calibrated-streets.toml"


def test_chicago_returns_from_its_own_trips(tmp_path):
    city = load_scenario("chicago-streets")
    count = draw_trips(city, tmp_path / "trips.parquet", **DAYS)
    truth = network_of(city)
    assert abs(count - 3 * truth.demand.sum()) < 3 * np.sqrt(count)
    found = calibrate(tmp_path / "trips.parquet", Options(streets=True)).scenario
    assert found.trip_spread == pytest.approx(city.trip_spread, rel=0.03)
    regions = {region.name: region for region in found.regions}
    for i, region in enumerate(city.regions):
        twin = regions[region.name]
        assert (twin.price, twin.position) == (region.price, region.position)
        assert twin.pickup_minutes[found.regions.index(twin)] == region.pickup_minutes[i]
        assert abs(twin.demand - region.demand) < 3.5 * np.sqrt(region.demand / 72)

    trips = read_recording(tmp_path / "trips.parquet", city).trips
    hour = (trips["second"] // 3600).astype(int)
    mean = truth.regime_trip_hours[truth.regime[hour], trips["origin"], trips["destination"]]
    assert np.mean(trips["ride_seconds"] / 3600 / mean) == pytest.approx(1, abs=0.015)
    assert np.array_equal(trips["fare"], truth.price[trips["origin"]])


def test_a_scaled_city_of_coordinates_gives_its_records_number_of_rows(tmp_path):
    count = draw_trips(STORED, tmp_path / "trips.csv", **DAYS)
    assert abs(count - 3 * 48) < 3 * np.sqrt(3 * 48)
    recording = read_recording(tmp_path / "trips.csv", STORED)
    assert (len(recording.trips), recording.dropped) == (count, {})


def test_only_the_same_trips_are_written_over_unasked(tmp_path):
    path = tmp_path / "trips.parquet"
    assert draw_trips("village", path, **DAYS) == draw_trips("village", path, **DAYS)
    before = path.read_bytes()
    with pytest.raises(InputError, match="--force"):
        draw_trips("village", path, **DAYS, seed=1)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
    with pytest.raises(InputError, match="limits are"):
        draw_trips("manhattan", path, first_day="2020-01-01", last_day="2024-01-01")
