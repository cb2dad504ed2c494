import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import BELLMAN, SMALL_FLEETS
from towns import town, towns

from ridehail_agents.analytic import Workload, solve_bellman, workload
from ridehail_env import InputError, load_scenario

USUAL = Workload(a=0.0, sigma2=2.0, eta=1.0, alpha_hat=1.0, h=2.0, r=1.0)


def parameters_of(case):
    return Workload(**{key: BELLMAN[case][key] for key in asdict(USUAL)})


def assert_solves(parameters):
    """v rises from −r toward h/η, and the equation holds to a small part of its largest term."""
    a, sigma2, eta, alpha_hat, h, r = asdict(parameters).values()
    solution = solve_bellman(parameters)
    y = np.geomspace(1e-5, 1e12, 600)
    v, span = solution.v(y), h / eta + r
    assert solution.v(0) == pytest.approx(-r, abs=1e-9 * span)
    assert (np.diff(v) > -1e-9 * span).all()
    assert v[-1] == pytest.approx(h / eta, abs=1e-4 * span)
    slope = (solution.v(y * 1.0005) - solution.v(y * 0.9995)) / (0.001 * y)
    terms = np.array([-alpha_hat / 4 * v**2, sigma2 / 2 * slope, a * v, -eta * y * v, h * y])
    assert (np.abs(terms.sum(axis=0) - solution.beta) < 1e-4 * np.abs(terms).max(axis=0)).all()


@pytest.mark.parametrize("case", BELLMAN)
def test_matches_the_reference(case):
    solution = solve_bellman(parameters_of(case))
    assert solution.beta == pytest.approx(BELLMAN[case]["beta"], rel=1e-6)
    for y, v in BELLMAN[case]["v"].items():
        assert solution.v(y) == pytest.approx(v, abs=1e-3)


@pytest.mark.parametrize(
    ("case", "published"), [("manhattan", False), ("manhattan_published", True)]
)
def test_manhattans_parameters(case, published):
    assert asdict(workload(load_scenario(), published)) == pytest.approx(
        asdict(parameters_of(case))
    )


def test_beta_of_the_small_fleets():
    cities = {"village": load_scenario("village"), "manhattan_20": load_scenario(market_size=20)}
    for name, city in cities.items():
        assert solve_bellman(workload(city)).beta == pytest.approx(SMALL_FLEETS[name]["beta"])


def test_parameters_of_a_town_worked_by_hand():
    city = town(
        {"demand": 48, "price": 8, "goodwill_cost": 4, "destination_share": 0.75},
        {"demand": 16, "price": 20, "holding_cost": 7, "destination_share": 0.25},
        {"demand": 0, "price": 1, "destination_share": 0},
        fleet_size=16,
        trip_minutes=12,
        demand_curve="exponential",
    )
    corrected = Workload(a=4, sigma2=8, eta=4, alpha_hat=0.85, h=20, r=56)
    assert asdict(workload(city)) == pytest.approx(asdict(corrected))
    published = replace(corrected, sigma2=9.5, r=1)
    assert asdict(workload(city, published=True)) == pytest.approx(asdict(published))


def test_a_case_with_a_closed_form():
    # With these values v = h/η − 4 / (y + 1/2) solves the equation, which gives r and β.
    parameters = replace(USUAL, a=0.5, r=6.0)
    solution, y = solve_bellman(parameters), np.geomspace(1e-3, 1e5, 50)
    assert solution.beta == pytest.approx(4.0, rel=1e-9)
    assert solution.v(y) == pytest.approx(2 - 4 / (y + 0.5), abs=1e-6)


def test_a_fleet_that_never_runs_out_has_the_fluid_cost():
    assert solve_bellman(replace(USUAL, a=1e4)).beta == pytest.approx(1e4 * 2 - 2**2 / 4)


@pytest.mark.parametrize("resize", ["fleet_size", "market_size"])
@pytest.mark.parametrize("cars", [5, 300, 9_000, 30_000, 10_000_000])
@pytest.mark.parametrize("published", [False, True])
def test_any_fleet_and_either_drift(resize, cars, published):
    assert_solves(workload(load_scenario(**{resize: cars}), published))


@given(towns(), st.floats(0.7, 7), st.booleans())
def test_random_towns(city, digits, published):
    assert_solves(workload(city.replace(fleet_size=round(10**digits)), published))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"h": 0.0}, "holding_cost above travel_cost"),
        ({"eta": 0.0}, "eta and alpha_hat > 0"),
        ({"r": -1.0}, "r ≥ 0"),
        ({"a": math.nan}, "finite"),
        ({"a": -1e200, "r": 1e250}, "cannot be solved accurately"),
    ],
)
def test_refuses_what_it_cannot_solve(change, cause):
    with pytest.raises(InputError, match=cause):
        solve_bellman(replace(USUAL, **change))


def test_v_is_for_nonnegative_workloads():
    with pytest.raises(InputError, match="y ≥ 0"):
        solve_bellman(USUAL).v([1.0, -0.1])
