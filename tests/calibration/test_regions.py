"""Grouping places, zone tables, neighbours, and estimates from few trips."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial import distance_matrix
from trips.records import changed, few_trips, write_csv

from ridehail_env.calibration import Options, calibrate
from ridehail_env.calibration.city import neighbours
from ridehail_env.calibration.regions import cluster
from ridehail_env.errors import InputError


@pytest.fixture
def with_table(tmp_path):
    def run(table, trips=None, **options):
        (tmp_path / "zones.csv").write_text(table, encoding="utf-8")
        path = write_csv(tmp_path / "trips.csv", trips or few_trips())
        return calibrate(path, Options(zones=tmp_path / "zones.csv", **options))

    return run


def test_a_table_is_matched_by_id_or_by_name(with_table):
    table = "LocationID;Borough;Zone\n01;East;Dock\n2.0;west;Mill\n3;Ｗest. ;Park\n4;North;Moor\n"
    by_id = with_table(table, region_column="borough")
    assert by_id.zones == {"East": ["1"], "west": ["2", "3"]}
    assert "left out: North" in by_id.notes[0]
    names = {1: "Dock", 2: "MILL", 3: "Fen"}
    trips = changed(few_trips(), origin=lambda t: names[t["origin"]], destination=lambda t: "dock ")
    by_name = with_table(table, trips, region_column="Borough")
    assert list(by_name.zones) == ["East", "west"]
    assert by_name.dropped == {"zone without a region": 16}


def test_positions_in_degrees_are_preferred_and_a_missing_one_is_borrowed(with_table):
    table = "id,name,latitude,longitude,lat,lon\n"
    table += (
        "1,Dock,191376.7,935996.8,40.70,-74.0\n2,Mill,1,1,40.90,-74.0\n3,Park,1,1,40.71,-74.0\n"
    )
    trips = few_trips()
    trips.append(trips[1] | {"destination": 4})
    assert with_table(table, trips, regions=2).zones == {"Dock": ["1", "3"], "Mill": ["2", "4"]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("zone,region\n1,a\n1,b\n", "zone '1' is in both 'a' and 'b'"),
        ("zone,region\n7,a\n", "lists none of the trips' zones"),
        ("1,a\n2,b\n", "no column of zones"),
        ("zone,lat,lon\n1,191376.7,935996.8\n", "no angle in degrees"),
    ],
)
def test_a_bad_table_is_refused(with_table, table, message):
    with pytest.raises(InputError, match=f"zones.csv: .*{message}"):
        with_table(table)


def test_points_without_a_fix_or_far_away_are_dropped(tmp_path):
    trips = changed(
        few_trips(),
        Start_Lat=lambda t: 40.7 + t["origin"] / 50,
        Start_Lon=lambda t: -74,
        End_Lat=lambda t: 40.7 + t["destination"] / 50,
        End_Lon=lambda t: -74,
        origin=None,
        destination=None,
        distance=None,
    )
    trips += [trips[0] | {"End_Lat": 0, "End_Lon": 0}, trips[0] | {"Start_Lon": -7.4}]
    result = calibrate(write_csv(tmp_path / "trips.csv", trips))
    assert result.dropped == {"unknown place": 1, "far from the city": 1}
    assert result.scenario.regions[0].miles == pytest.approx([0, 1.8, 3.59], abs=0.01)


def test_one_odd_trip_does_not_set_a_pairs_time(tmp_path):
    trips = few_trips()
    odd = {"origin": 4, "destination": 4, "end": trips[0]["start"] + timedelta(seconds=2)}
    city = calibrate(write_csv(tmp_path / "trips.csv", [*trips, trips[0] | odd])).scenario
    minutes = np.array([region.trip_minutes for region in city.regions])
    assert minutes.shape == (4, 4)
    assert 6 < minutes.min() < minutes.max() < 2 * 22  # unseen pairs take two legs
    assert city.regions[3].destinations[3] < 0.15
    assert max(city.regions[3].hourly_demand) < 1.2


def test_an_outpost_is_no_region():
    points = np.array([[0.0, 0], [1, 0], [200, 0]])
    first, second, outpost = cluster(points, np.array([500.0, 500, 2]), 2)[0]
    assert first != second == outpost


@pytest.mark.parametrize("seed", range(5))
def test_every_car_can_reach_every_customer(seed):
    random = np.random.default_rng(seed)
    points = random.random((12, 2)) + 30 * (np.arange(12) // 4)[:, None]
    has_demand = np.arange(12) < 9
    linked = neighbours(distance_matrix(points, points), has_demand)
    assert (linked == linked.T).all()
    assert not linked.diagonal().any()
    assert connected_components(linked[:9, :9])[0] == 1
    assert (linked[:, :9].sum(axis=1) >= 2).all()
    assert linked.sum(axis=1).mean() < 4
