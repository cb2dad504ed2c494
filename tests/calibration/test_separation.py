"""Two cities in one file stay apart."""

from pathlib import Path

import pytest
from trips.records import changed, few_trips, write_csv

from ridehail_env.calibration import Options, calibrate

TWO_CITIES = Path(__file__).parents[1] / "fixtures" / "trips" / "two_cities.csv"
FAULTY_FIX = "2024-03-05 09:10:00,2024-03-05 09:22:00,40.75,-73.98,37.78,-122.42,10,3\n"


@pytest.mark.parametrize(("extra", "regions"), [("", 2), (FAULTY_FIX, 4)], ids=["clean", "faulty"])
def test_new_york_and_san_francisco(extra, regions, tmp_path):
    (tmp_path / "trips.csv").write_text(TWO_CITIES.read_text() + extra)
    result = calibrate(tmp_path / "trips.csv", Options(regions=regions, streets=True))
    assert any("2 parts that no trip joins" in note for note in result.notes)
    for region in result.scenario.regions:
        for k, other in enumerate(result.scenario.regions):
            if abs(region.position[1] - other.position[1]) > 40:
                assert region.miles[k] == pytest.approx(1.3 * 2565, rel=0.01)
                assert region.destinations[k] == 0
                assert other.name not in region.pickup_from + region.move_to
            elif other is not region:
                assert other.name in region.pickup_from


def test_zones_without_positions_that_no_trip_joins(tmp_path):
    other = changed(few_trips(), origin=lambda t: 10 + t["origin"], destination=lambda t: 11)
    city = calibrate(write_csv(tmp_path / "trips.csv", few_trips() + other)).scenario
    assert {len(name) for name in city.regions[0].pickup_from} == {1}
    assert {len(name) for name in city.regions[5].pickup_from} == {2}
