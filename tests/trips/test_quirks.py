"""Quirks of public trip files give the right value, also where only some days have them."""

import errno
import re
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from trips.records import changed, few_trips, write_csv

from ridehail_env import InputError
from ridehail_env.calibration import Options, calibrate
from ridehail_env.trips import workspace
from ridehail_env.trips.columns import MILES_PER_UNIT, SECONDS_PER_UNIT, unit_in
from ridehail_env.trips.zones import zone_key

FILES = Path(__file__).parents[1] / "fixtures" / "trips"
DC = {
    "start": "ORIGINDATETIME_TR",
    "end": "DESTINATIONDATETIME_TR",
    "origin": "ORIGINZIP",
    "destination": "DESTINATIONZIP",
}


def read(*files, **options):
    return calibrate([FILES / file for file in files], Options(**{"regions": 2, **options}))


def notes(result):
    return "\n".join(result.notes)


def twelve_minutes(trips):
    return changed(trips, end=lambda trip: trip["start"] + timedelta(minutes=12))


@pytest.mark.parametrize(
    ("files", "options", "rows", "minutes"),
    [
        ("dc_hour_rounded.csv", {"columns": DC}, 57, 12),
        ("dc_hour_rounded.csv", {}, 57, 12),
        ("chicago_rounded_no_seconds.csv", {}, 60, 8),
        ("uber_export_times.csv", {}, 48, 12),
        ("citi_2014-08.csv", {"price": 5}, 48, 12),
        ("citi_2021-01.csv citi_2021-02.csv", {"price": 5}, 96, 12),
        ("dst_spring_local.csv", {"timezone": "America/New_York"}, 46, 12),
        ("duration_ms.csv", {}, 48, 12),
        ("lines_in_quotes.csv", {}, 48, 12),
    ],
)
def test_rows_and_minutes(files, options, rows, minutes):
    result = read(*files.split(), **options)
    assert (result.rows_used, result.mean_trip_minutes) == (rows, pytest.approx(minutes))


@pytest.mark.parametrize("joined", [False, True])
def test_the_time_of_day_comes_from_the_days_that_have_am_and_pm(joined, tmp_path):
    files = [FILES / "ampm_day1_24h.csv", FILES / "ampm_day2_lost.csv"]
    if joined:
        (tmp_path / "both.csv").write_text("".join(file.read_text() for file in files))
        files = [tmp_path / "both.csv"]
    result = read(*files)
    regions = result.scenario.regions
    assert np.argmax(np.sum([region.hourly_demand for region in regions], axis=0)) == 17
    assert sum(region.demand for region in regions) == pytest.approx(60 / 48, abs=1e-4)
    assert re.search("2024-03-06.*without AM or PM", notes(result))


def test_days_that_lost_their_clock_keep_their_durations_but_serve_no_hour(tmp_path):
    trips = twelve_minutes(few_trips(3 * 72, first=datetime(2024, 3, 12, 0, 10), minutes_apart=20))
    dial = {end: lambda t, end=end: f"{t[end]:%Y-%m-%d %I:%M}" for end in ("start", "end")}
    path = write_csv(tmp_path / "trips.csv", trips[:72] + changed(trips[72:], **dial))
    result = read(path)
    assert (result.rows_used, result.mean_trip_minutes) == (216, 12)
    morning = read(path, hours="1-5")
    assert (morning.rows_used, morning.period.hours.sum()) == (12, 4)


def test_a_morning_whose_last_trip_ends_after_13_has_a_whole_clock(tmp_path):
    trips = twelve_minutes(few_trips(48, first=datetime(2024, 3, 12, 1, 10), minutes_apart=15))
    assert "AM or PM" not in notes(read(write_csv(tmp_path / "trips.csv", trips)))


def test_a_file_of_bare_dates_puts_no_peak_at_midnight(tmp_path):
    days = changed(few_trips(96, minutes_apart=30), end=None, minutes=lambda trip: 9)
    bare = changed(days[48:], start=lambda trip: trip["start"].date())
    result = read(
        write_csv(tmp_path / "a.csv", days[:48]), write_csv(tmp_path / "b.csv", bare), regions=1
    )
    [region] = result.scenario.regions
    assert (region.demand, set(region.hourly_demand)) == (2, {1})
    assert "b.csv" in notes(result)


def test_zeros_count_only_where_times_are_rounded(tmp_path):
    exact = twelve_minutes(few_trips(first=datetime(2024, 3, 16), minutes_apart=29))
    exact[3]["end"] = exact[3]["start"]
    result = read("chicago_rounded_no_seconds.csv", write_csv(tmp_path / "exact.csv", exact))
    assert result.dropped == {"no duration": 1}
    assert result.mean_trip_minutes == pytest.approx((60 * 8 + 47 * 12) / 107)


def test_units_may_change_from_day_to_day(tmp_path):
    trips = changed(
        twelve_minutes(few_trips(96, minutes_apart=30)),
        duration=lambda trip: 720 if trip["start"].day == 12 else 12,
        distance=lambda trip: 3 if trip["start"].day == 12 else 4828,
        fare=lambda trip: 10 if trip["start"].day == 12 else 1000,
    )
    result = read(write_csv(tmp_path / "trips.csv", trips))
    assert (result.mean_trip_minutes, result.scenario.regions[0].miles) == (12, (0, 3))
    assert re.search("2024-03-13.*--distance-unit", notes(result))
    assert re.search("typical fare .* 100 times", notes(result))


def test_a_unit_flag_is_for_the_files_whose_header_has_none(tmp_path):
    trips = changed(few_trips(), end=None, Dauer=lambda trip: 12)
    options = {"columns": {"duration": "Dauer"}, "duration_unit": "minutes"}
    result = read("duration_ms.csv", write_csv(tmp_path / "b.csv", trips), **options)
    assert (result.rows_used, result.mean_trip_minutes) == (96, 12)
    assert "read from 'Duration (ms)'" in notes(result)


def test_distances_in_meters_are_noted_or_converted():
    assert "--distance-unit" in notes(read("distance_in_meters.csv"))
    result = read("distance_in_meters.csv", distance_unit="meters")
    assert result.scenario.regions[0].miles == (0, 3)
    assert "--distance-unit" not in notes(result)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Duration (s)", "seconds"),
        ("duration_milliseconds", "milliseconds"),
        ("durationMs", "milliseconds"),
        ("Durations", None),
        ("Distance (m)", "meters"),
        ("dist_kms", "km"),
        ("DISTANCE_FT", "feet"),
    ],
)
def test_units_in_headers(header, unit):
    assert unit_in(header, SECONDS_PER_UNIT if "ura" in header else MILES_PER_UNIT) == unit


def test_a_clock_change_is_noted_without_a_zone_and_utc_can_be_insisted_on():
    assert re.search("2024-03-10.*--timezone", notes(read("dst_spring_local.csv")))
    in_utc = read("dst_spring_local.csv", timezone="America/New_York", clock="utc")
    assert in_utc.mean_trip_minutes == pytest.approx(12 + 60 / 46)


def test_the_hour_that_comes_twice_in_autumn(tmp_path):
    change = datetime(2024, 11, 3, 2)
    trips = changed(
        twelve_minutes(few_trips(50, first=datetime(2024, 11, 3, 0, 20), minutes_apart=30)),
        **{
            end: lambda t, end=end: t[end] - timedelta(hours=t[end] >= change)
            for end in ("start", "end")
        },
    )
    path = write_csv(tmp_path / "trips.csv", trips)
    result = read(path, timezone="America/Chicago", regions=1)
    assert (result.rows_used, result.mean_trip_minutes) == (50, 12)
    assert set(result.scenario.regions[0].hourly_demand) == {1}
    assert "daylight saving" in notes(read(path))


def test_bare_times_are_converted_from_utc_unless_they_are_said_to_be_local():
    zone = {"timezone": "Europe/Athens"}
    converted = read("duration_ms.csv", **zone)
    assert converted.period.end.date() == date(2024, 3, 6)
    assert "--clock local" in notes(converted)
    assert read("duration_ms.csv", **zone, clock="local").period.days == (date(2024, 3, 5),)


def test_dates_with_dots_begin_with_the_day():
    assert read("dotted_dates.csv").period.start.date() == date(2024, 3, 5)


@pytest.mark.parametrize("days", [(4, 5, 6), (12, 13)])
def test_daily_files_share_their_order_of_day_and_month(days, tmp_path):
    files = []
    for day in days:
        trips = few_trips(24, first=datetime(2024, 3, day), minutes_apart=60)
        trips = changed(
            trips, start=lambda t: f"{t['start']:%d/%m/%Y %H:%M}", end=None, minutes=len
        )
        files.append(write_csv(tmp_path / f"{day}.csv", trips))
    assert read(*files).period.days == tuple(date(2024, 3, day) for day in days)


def test_a_number_is_one_zone_however_it_was_saved():
    result = read("station_ids_trailing_zero.csv")
    assert [region.demand for region in result.scenario.regions] == [1, 1]
    spellings = ["5379.10", "5379,1", "5,379.1", "05379.1", "5379.1000000000004", '="5379.10"']
    assert set(map(zone_key, spellings)) == {"5379.1"}
    assert list(map(zone_key, ["5379.01", "1,200", "1.7031E+10"])) == [
        "5379.01",
        "1200",
        "17031000000",
    ]


def test_all_that_is_missing_is_said_at_once(tmp_path):
    first = write_csv(
        tmp_path / "a.csv", few_trips(), ["start", "bis", "von", "nach", "Preis", "Weg"]
    )
    second = write_csv(tmp_path / "b.csv", changed(few_trips(), fare=None))
    with pytest.raises(
        InputError, match=r"(?s)a.csv.*end=HEADER.*origin and.*--price.*b.csv.*--price"
    ):
        read(first, second)


def test_each_file_may_have_its_own_header_for_a_role(tmp_path):
    rest = ["end", "origin", "destination", "fare", "distance"]
    files = [
        write_csv(tmp_path / f"{name}.csv", few_trips(), [name, *rest]) for name in ("ab", "von")
    ]
    assert read(*files, columns={"start": ["ab", "von"]}).rows_used == 96
    with pytest.raises(InputError, match="no column is named 'vom'"):
        read(*files, columns={"start": ["ab", "vom"]})


def test_stations_name_regions_and_trips_without_one_are_kept(tmp_path):
    text = (FILES / "citi_2021-02.csv").read_text().replace(",S0,1,S0,1,", ",,,,,")
    (tmp_path / "dockless.csv").write_text(text)
    result = read(tmp_path / "dockless.csv", price=5)
    assert result.rows_used == 48
    assert {region.name for region in result.scenario.regions} == {"S0", "S1"}


def test_only_the_rows_with_quotes_may_be_wrapped(tmp_path):
    path = write_csv(
        tmp_path / "trips.csv",
        changed(few_trips(), remark=lambda t: "a" + "," * (t["origin"] == 1)),
    )
    lines = [
        '"' + row.replace('"', '""') + '"' if '"' in row else row
        for row in path.read_text().split("\n")
    ]
    path.write_text("\n".join(lines))
    assert read(path).rows_used == 48


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda csv: csv.partition("\n")[2], "there is no header"),
        (lambda csv: "\n\n<!DOCTYPE html>\n<html><body>start,end</body></html>", "an HTML page"),
    ],
)
def test_what_is_no_table_is_named(damage, message, tmp_path):
    (tmp_path / "trips.csv").write_text(damage((FILES / "duration_ms.csv").read_text()))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "trips.csv")


def test_too_little_memory_is_explained(monkeypatch):
    monkeypatch.setattr(workspace, "MEMORY_LIMIT", "1MB")
    with pytest.raises(InputError, match="Out of memory"):
        read("duration_ms.csv")


def test_a_full_disk_is_not_blamed_on_the_trips(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(InputError, match=r"^Cannot write .*No space left.*TMPDIR"):
        read("duration_ms.csv")
