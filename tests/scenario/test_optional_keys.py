"""The keys of streets and of provenance: what they accept, and what their errors say."""

import pytest

from ridehail_env import InputError, load_scenario

TEXT = """\
description = "a\u00a0b # c"
fleet_size = 20
trip_minutes = 10
trip_spread = 0.4
fixed_prices = true

[records]
scale = 2
days = [[2024-03-01, "2024-03-05"]]

[[regions]]
name = "Mill"
demand = 40
price = 9
holding_cost = 12
destination_share = 0.5
pickup_minutes = [3, 9]
move_to = ["DOCK"]
periods = [{ from_hour = 7, to_hour = 10, destinations = [0.2, 0.8] }]
position = [41.9, -87.6]
zones = [7, "Upper East"]

[[regions]]
name = "Dock"
demand = 30
price = 9
holding_cost = 12
destination_share = 0.5
position = [41.8, -87.7]
catchment = [41.8, -87.7, 3]
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "city.toml").write_text(text, encoding="utf-8")
        return load_scenario(tmp_path / "city.toml")

    return write_and_load


def test_they_are_read_and_survive_plain_data(load):
    city = load(TEXT)
    assert (city.regions[0].move_to, city.regions[0].zones) == (("Dock",), ("7", "Upper East"))
    assert city.description == "a\u00a0b # c"
    assert load_scenario(city.to_dict()) == city
    assert load_scenario(city, market_size=5).records.scale == 0.5
    assert load_scenario(city, fleet_size=5).records == city.records


def test_unused_keys_are_not_written(load):
    bare, village = load(TEXT).without_provenance().to_dict(), load_scenario("village").to_dict()
    assert not {"records", "position", "zones", "catchment"} & {*bare, *bare["regions"][0]}
    assert not {"trip_spread", "fixed_prices", "move_to", "periods", "zones"} & {
        *village,
        *village["regions"][0],
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.4", "-0.1", "trip_spread: should be greater than or equal to 0"),
        ("0.4", "40", "trip_spread: should be less than or equal to 5"),
        ("true", '"yes"', "fixed_prices: should be true or false"),
        ("[3, 9]", "[3]", "'Mill', pickup_minutes: has 1 entries. Give 2"),
        ("[3, 9]", "[3, -9]", "pickup_minutes, entry 2: should be greater than or equal to 0"),
        ("DOCK", "Dok", "move_to: unknown region 'Dok'. Did you mean 'Dock'"),
        ("DOCK", "Mill", "move_to: its cars are there already"),
        ('"DOCK"', '"Dock", "dock"', "move_to: 'dock' is listed twice"),
        ("true", "true\npickup_cost_per_mile = 1", "'Mill', miles: missing"),
        ("to_hour = 10", "to_hour = 2", "entry 1: from_hour .* over midnight as two"),
        ("to_hour = 10", "to_hour = 25", "to_hour: should be less than or equal to 24"),
        ("to_hour = 10", "to_hour = 9.5", "to_hour: should be a valid integer"),
        ("to_hour = 10", "to_hours = 10", "Did you mean 'to_hour'"),
        ("to_hour = 10", "to_hour = 10, demand = 3", "demand: no key of a period"),
        (", destinations = [0.2, 0.8]", "", "changes nothing"),
        ("0.8]", "0.7]", "entry 1, destinations: the shares sum to 0.9"),
        ("0.8] }", "0.8], trip_minutes = [4] }", "entry 1, trip_minutes: has 1 entries"),
        ("0.8] }", "0.8] }, { from_hour = 9, to_hour = 12, trip_minutes = [4, 4] }", "overlap"),
        ("[41.9, -87.6]", "[91, 0]", "position, entry 1: should be less than or equal to 90"),
        ("position = [41.9, -87.6]", "", "'Mill', position: missing. Give every region"),
        ("catchment", "zones = [7]\ncatchment", "zones: '7' is also in 'Mill'"),
        ("scale = 2", "scale = 0", "records, scale: should be greater than 0"),
        ("scale = 2", "scales = 2", "Did you mean 'scale'"),
        ("scale = 2", "travel_cost = 2", r"Move it above \[records\]"),
        ("2024-03-01", "2024-03-09", "2024-03-09 is after 2024-03-05"),
        ("2024-03-01", "20240301", "should be a day such as"),
    ],
)
def test_a_mistake_names_the_field_and_the_fix(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new, 1))
