"""`benchmarks/amod.py`, on an invented city in the published format."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ridehail_env import InputError, read_observation

amod = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "amod.py"))
PAIRS = [(0, 0), (0, 1), (1, 0), (1, 1)]
CITY = {
    "nlat": 2,
    "nlon": 1,
    "demand": [
        {"time_stamp": 1140 + minute, "origin": 0, "destination": to, "demand": 0.25}
        | {"travel_time": 4, "price": price}
        for minute in range(80)
        for to, price in ((0, 6), (1, 10))
    ],
    "rebTime": [{"time_stamp": 19, "origin": i, "destination": k, "reb_time": 5} for i, k in PAIRS],
    "totalAcc": [{"hour": 19, "acc": 99}, {"hour": 20, "acc": 13}],
}


def read(folder, **changes):
    (folder / "city.json").write_text(json.dumps(CITY | changes))
    return amod.read_benchmark(folder / "city.json", 2, 4, 0.5)


def test_a_round_sums_its_minutes_and_the_fleet_is_that_of_the_middle(tmp_path):
    benchmark = read(tmp_path)
    assert benchmark.demand.tolist() == [[[2, 2], [0, 0]]] * 20
    assert (benchmark.cars_each, benchmark.moves[1, 0]) == (6, 1)
    assert benchmark.margins[0, 0].tolist() == [4, 8]


def test_the_highest_fare_goes_first_and_a_drive_of_one_round_is_due_in_two(tmp_path):
    benchmark, customers = read(tmp_path), np.zeros((20, 2, 2), int)
    customers[0, 0], customers[1, 0], customers[2, 0] = (9, 4), (9, 0), (9, 0)
    assert amod.play(benchmark, customers, None) == 4 * 8 + 2 * 4 + 2 * 4

    def fetch_all(turn, idle, due):
        return np.array([[0, 0], [idle[1] * (turn == 0), 0]])

    assert amod.play(benchmark, customers, fetch_all) == 48 + 6 * (4 - 2)
    assert amod.hindsight(benchmark, customers) == pytest.approx(60)


def test_an_agent_sees_the_cars_as_the_env_would_show_them(tmp_path):
    benchmark, due = read(tmp_path), np.array([[1, 0], [0, 2], [0, 0], [3, 0], [0, 0], [0, 1]])
    observation = amod.observation_of(benchmark, 14, np.array([4, 1]), due)
    observed = read_observation(observation, amod.scenario_of(benchmark))
    assert (observed.idle.tolist(), observed.heading.tolist()) == ([4, 1], [4, 3])
    assert observed.due.tolist() == [[1, 0], [1, 2], [4, 2]]
    assert observed.hour == pytest.approx(20, abs=1e-4)


def test_lookahead_comes_near_hindsight_and_nobody_beats_it(tmp_path, capsys):
    read(tmp_path)
    amod.main(tmp_path / "city.json", 2, 4, 0.5, episodes=6, json=True)
    profits = {name: profit for name, (profit, _) in json.loads(capsys.readouterr().out).items()}
    assert list(profits) == ["none", *amod.AGENTS, "hindsight"]
    assert max(profits, key=profits.get) == "hindsight"
    assert profits["lookahead"] > 0.85 * profits["hindsight"] > 2 * profits["none"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": []}, "not a city of RL4AMOD"),
        ({"rebTime": []}, "no rebTime from 0 to 1"),
        ({"totalAcc": []}, "no totalAcc for hour 20"),
    ],
)
def test_a_bad_file_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **changes)
