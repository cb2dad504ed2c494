"""A city with positions is drawn in its own shape."""

import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from ridehail_env import Scenario
from ridehail_env.env import RideHailEnv
from ridehail_env.render.placement import place_regions


def city_at(positions):
    usual = {"demand": 60, "price": 10, "holding_cost": 5, "destination_share": 1 / len(positions)}
    regions = [
        {"name": f"district {i}", "position": list(position), **usual}
        for i, position in enumerate(positions)
    ]
    return Scenario(fleet_size=20 * len(regions), trip_minutes=15, regions=regions)


@pytest.mark.parametrize("west", [10.0, 179.9])
def test_north_is_up_and_both_axes_have_one_scale(west):
    east = (west + 0.2 + 180) % 360 - 180  # at 60° north, as far as 0.1° of latitude
    corners = [(60.05, west), (60.05, east), (59.95, west), (59.95, east)]
    centres, _ = place_regions(city_at(corners), 900, 600)
    side = centres[1, 0] - centres[0, 0]
    assert side > 300
    square = side * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    assert centres - centres[0] == pytest.approx(square, abs=0.5)


@pytest.mark.parametrize(("count", "spread"), [(1, 0), (5, 0), (12, 1), (64, 1), (512, 1)])
def test_crowded_regions_give_way_to_each_other(count, spread):
    random = np.random.default_rng(count)
    positions = (40, -74) + 0.02 * spread * random.standard_t(2, (count, 2)).clip(-30, 30)
    city, room = city_at(positions), np.array([960, 780])
    centres, cell = place_regions(city, *room)
    assert (pdist(centres / cell, "chebyshev") > 1 - 1e-6).all()
    assert (abs(centres - room / 2) <= (room - cell) / 2 + 1e-6).all()
    if spread:
        assert np.corrcoef(centres[:, 0], positions[:, 1])[0, 1] > 0.6
        assert np.corrcoef(centres[:, 1], positions[:, 0])[0, 1] < -0.6

    env = RideHailEnv(city, render_mode="ansi")
    idle = env.reset(seed=0)[1]["idle"]
    marks = re.findall(r"(\d+)\((\d+)\)", env.render())
    assert sorted((int(number), int(cars)) for number, cars in marks) == list(enumerate(idle, 1))


def test_the_text_has_the_shape_too():
    city = city_at([(1, 0), (1, 1), (0, 0.5)])
    env = RideHailEnv(city, render_mode="ansi")
    env.reset(seed=0, options={"idle": [4, 5, 6]})
    _, drawn, table = re.split(r"Region.*\n", env.render())
    top, *_, bottom = drawn.rstrip().splitlines()
    assert top.index("1(4)") < bottom.index("3(6)") < top.index("2(5)")
    assert table.splitlines()[2].startswith("3. district 2")
