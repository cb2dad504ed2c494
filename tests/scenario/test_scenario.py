import codecs
import math

import numpy as np
import pytest
from towns import town

from ridehail_env import InputError, Region, Scenario, builtin_scenarios, load_scenario
from ridehail_env.scenario.limits import MAX_SCENARIO_BYTES
from ridehail_env.scenario.network import network_of

TEXT = """\
name = "Côte"
fleet_size = 10000
trip_minutes = 12.5
demand_curve = "exponential"

[[regions]]
name = "Gare"
demand = 45
price = 12.0
destination_share = 0.3
holding_cost = 14.0
pickup_from = ["Marché"]

[[regions]]
name = "Marché"
demand = 35
price = 9.0
destination_share = 0.7
holding_cost = 18.0
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "city.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path)

    return write_and_load


def test_a_file_equals_the_same_city_in_python(load):
    regions = [
        Region(
            name="Gare",
            demand=45,
            price=12,
            destination_share=0.3,
            holding_cost=14,
            pickup_from=["Marché"],
        ),
        Region(name="Marché", demand=np.int64(35), price=9, destination_share=0.7, holding_cost=18),
    ]
    assert load(TEXT) == Scenario(
        name="Côte",
        fleet_size=10000,
        trip_minutes=12.5,
        demand_curve="exponential",
        regions=regions,
    )


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        *(TEXT.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("10000", "10000.0"),
        TEXT.replace('["Marché"]', '["MARCHÉ "]'),
        TEXT.replace('["Marché"]', '["Marche\u0301"]'),
        TEXT.replace("fleet_size", "Fleet_Size").replace("exponential", "Exponential"),
        TEXT.replace("fleet_size = ", "fleet_size\u00a0=\u202f").replace("45", "\u200b45"),
    ],
    ids=range(12),
)
def test_files_as_editors_save_them(load, content):
    assert load(content) == load(TEXT)


def test_a_windows_code_page_loads_with_a_warning(load):
    with pytest.warns(UnicodeWarning, match="Windows-1252"):
        assert load(TEXT.encode("cp1252")) == load(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fleet_size", "fleet_sise", "fleet_sise: unknown key. Did you mean 'fleet_size'"),
        ("demand = 45", "demnad = 45", "region 'Gare', demnad: unknown key. Did you mean 'demand'"),
        (
            "demand = 45",
            "demand = -45",
            "region 'Gare', demand: should be greater than or equal to 0",
        ),
        ("demand = 45", "demand = nan", "demand: should be a finite number"),
        ("price = 9.0", "price = inf", "region 'Marché', price: should be a finite number"),
        ("price = 9.0", 'price = "9,0"', "price: should be a number without quotes"),
        ("price = 9.0", "price = true", "price: should be a number"),
        ("price = 9.0", "price = 9,0", "not valid TOML.*line 17"),
        ('"Côte"', "“Côte”", "left double quotation mark"),
        ("10000", "10\u00a0000", "The line is 'fleet_size = 10 000'"),
        ("10000", "10000.5", "fleet_size: should be a valid integer"),
        ("10000", "10000001", "fleet_size: should be less than or equal to 10000000"),
        ("0.7", "0.6", "destination_share: the shares sum to 0.9. Make them sum to 1"),
        ('["Marché"]', '["Marche"]', "unknown region 'Marche'. Did you mean 'Marché'"),
        ('["Marché"]', '["Gare"]', "own cars always serve it"),
        ('["Marché"]', '["Marché", "marché"]', "listed twice"),
        ('["Marché"]', '"Marché"', "pickup_from: should be a list"),
        ('name = "Marché"', 'name = "gare"', "two are named"),
        ("demand = 45", "demand = 45\nmiles = [0]", "miles: has 1 entries. Give 2"),
        ("demand = 45", "demand = 45\nhourly_demand = [1, 2]", "Give 24, one for each hour"),
        ("demand = 35", "demand = 35\ntravel_cost = 1", "belongs to the city. Move it above"),
        ("trip_minutes = 12.5", "", "trip_minutes: missing"),
        ("10000", "10\npickup_cost_per_mile = 1", "miles: missing"),
        ("10000", "10\nformat_version = 2", "upgrade RideHail"),
    ],
)
def test_a_mistake_names_the_file_the_field_and_the_fix(load, old, new, message):
    with pytest.raises(InputError, match=rf"city\.toml: .*{message}"):
        load(TEXT.replace(old, new))


def test_what_is_no_scenario_is_refused(load, tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        load(b"#" * (MAX_SCENARIO_BYTES + 1))
    with pytest.raises(InputError, match="not a text file"):
        load(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    with pytest.raises(InputError, match="stray byte in line 2"):
        load(TEXT.encode().replace(b"10000", b"10000 # \xe9"))
    with pytest.raises(InputError, match="cannot be read"):
        load_scenario(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'village'"):
        load_scenario("vilage")
    with pytest.raises(InputError, match="1 to 512 regions"):
        Scenario(fleet_size=1, regions=[{}] * 513)
    with pytest.raises(InputError, match="no region ever has a customer"):
        town({"demand": 0})


def test_rounded_shares_are_rescaled():
    city = town(*[{"destination_share": 0.333}] * 3)
    np.testing.assert_allclose(network_of(city).destinations, 1 / 3)


def test_fleet_size_leaves_demand_and_market_size_scales_it():
    assert load_scenario("Village", fleet_size=48).regions == load_scenario("village").regions
    doubled = load_scenario("village", market_size=48)
    assert (doubled.fleet_size, [region.demand for region in doubled.regions]) == (48, [90, 70, 30])
    with pytest.raises(InputError, match="not both"):
        load_scenario("village", fleet_size=3, market_size=3)
    with pytest.raises(InputError, match="decision_seconds"):
        load_scenario("village", decision_seconds=math.nan)


def test_activities_are_in_the_papers_order():
    network = network_of(load_scenario("manhattan"))
    assert network.customer_region.tolist() == [0, 1, 2, 3, 0, 1, 1, 2, 2, 3]
    assert network.car_region.tolist() == [0, 1, 2, 3, 1, 0, 2, 1, 3, 2]
    assert network.priority_levels == 4


@pytest.mark.parametrize("name", builtin_scenarios())
def test_builtin_scenarios_are_frozen_and_survive_plain_data(name):
    city = load_scenario(name)
    assert city.name == name
    assert load_scenario(city.to_dict()) == city
    with pytest.raises(ValueError, match="frozen"):
        city.fleet_size = 1


def test_a_bad_region_is_an_input_error_that_names_the_field():
    with pytest.raises(InputError, match="demand: should be greater"):
        Region(name="a", demand=-1, price=9, destination_share=1, holding_cost=18)
