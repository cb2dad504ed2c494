"""The engine against answers that are known exactly."""

import numpy as np
import pytest
from simulating import assert_mean, totals
from towns import town

from ridehail_env import load_scenario
from ridehail_env.scenario.network import network_of

DESTINATIONS = np.array([[0.5, 0.3, 0.2], [0.1, 0.6, 0.3], [0.45, 0.45, 0.1]])
MINUTES = np.array([[6, 20, 35], [25, 9, 14], [40, 12, 8]])
BOTH_CLOCKS = pytest.mark.parametrize("clock", [{}, {"destinations": [1]}], ids=["ticks", "drives"])


@pytest.mark.parametrize(
    ("fleet", "spread", "pickups"),
    [(30, None, 0), (3000, None, 0), (30, 0, 0), (30, 1.2, 0), (30, None, 1), (3000, 0.5, 1)],
)
def test_a_per_pair_city_matches_mean_value_analysis(fleet, spread, pickups):
    demand, waits = np.array([1.1, 1.5, 0.75]) * fleet, pickups * np.array([2, 7, 4])
    regions = (
        {"demand": rate, "destinations": shares, "trip_minutes": minutes}
        | ({"pickup_minutes": [wait] * 3} if pickups else {})
        for rate, shares, minutes, wait in zip(demand, DESTINATIONS, MINUTES, waits, strict=True)
    )
    visits = np.linalg.matrix_power(DESTINATIONS, 200)[0]
    travel = (visits[:, None] * DESTINATIONS * (MINUTES + waits[:, None]) / 60).sum()
    idle = np.zeros(3)
    for cars in range(1, fleet + 1):
        stay = visits / demand * (1 + idle)
        rides = cars / (stay.sum() + travel)
        idle = rides * stay

    city = town(*regions, fleet_size=fleet, decision_seconds=3600, trip_spread=spread)
    run = totals(city, 40, warmup=30, envs=400 if fleet == 30 else 40)
    assert_mean(run["served"] / 40, rides, precision=0.006)
    assert_mean(run["idle"] / 40, idle, precision=0.4)
    assert_mean(run["forgone_fares"] / 40, 10 * (demand.sum() - rides), precision=0.04)
    assert_mean(run["holding_cost"] / 40, 10 * idle.sum(), precision=0.03)
    assert_mean(run["pickup_cost"] / 40, 10 * rides * visits @ waits / 60)


def test_the_two_clocks_agree_on_a_city_that_both_can_run():
    village = load_scenario("village", decision_seconds=3600)
    by_pair = village.replace_in_regions(destinations=[0.3, 0.42, 0.28], trip_minutes=[15] * 3)
    run = totals(by_pair, 500, warmup=5, dispatch=np.ones(7, int))
    exact_static_longest = 221.79098
    assert_mean((run["forgone_fares"] + run["holding_cost"]) / 500, exact_static_longest, 0.005)


@pytest.mark.parametrize(
    ("curve", "price", "response"), [("linear", 1.5, 0.5), ("exponential", 3, np.exp(-2))]
)
@BOTH_CLOCKS
def test_hourly_demand_matches_its_integrated_rate_across_midnight(curve, price, response, clock):
    profile = [0.0, 3.0, *[1.0] * 21, 2.0]
    city = town(
        {"demand": 100, "hourly_demand": profile} | clock, fleet_size=400, demand_curve=curve
    )
    run = totals(city, 1, envs=2000, price=0.5, options={"hour": 23.5}, decision_seconds=6300)
    nominal = 100 * (0.5 * 2 + 1 * 0 + 0.25 * 3)
    assert_mean(run["served"], nominal * response, precision=0.02)
    np.testing.assert_allclose(run["forgone_fares"], nominal * 10 * (1 - price * response))


def test_a_step_without_events_costs_exactly_its_rate():
    city = town(
        {"demand": 30, "pickup_from": ["b"], "miles": [0, 2, 9]},
        {"demand": 20, "holding_cost": 7},
        {"demand": 10, "goodwill_cost": 3},
        pickup_cost_per_mile=1.5,
        decision_seconds=1e-6,
    )
    run = totals(city, 1, envs=1, price=-0.2, dispatch=[1, 1, 1, 1], options={"idle": [0, 4, 0]})
    rates = [
        run[key][0] * 3.6e9
        for key in ("forgone_fares", "holding_cost", "goodwill_cost", "pickup_cost")
    ]
    assert rates == pytest.approx([600 - 50 * 1.2 * 8, 4 * 5, 10 * 3, 30 * 1.2 * 3])


@BOTH_CLOCKS
def test_the_cost_of_a_transient_is_exact(clock):
    # With every activity closed, the idle cars at time t number n (1 − exp(−4t)) on average.
    city = town(clock, fleet_size=3, decision_seconds=900)
    run = totals(city, 1, envs=20_000, dispatch=[0], options={"idle": [0]})
    assert_mean(run["holding_cost"], 10 * 3 * np.exp(-1) / 4, precision=0.02)


@pytest.mark.parametrize(
    ("dispatch", "idle", "source"),
    [
        ([1, 2, 3], [9, 5, 1], 1),
        ([1, 1, 1], [2, 5, 4], 1),
        ([1, 1, 1], [2, 5, 5], 2),
        ([2, 1, 0], [0, 9, 1], 2),
    ],
)
def test_priority_then_most_cars_then_first_activity(dispatch, idle, source):
    city = town(
        {"pickup_from": ["c", "b"]},
        {"demand": 0},
        {"demand": 0},
        fleet_size=sum(idle),
        trip_minutes=1e9,
    )
    own, from_c, from_b = dispatch
    run = totals(city, 1, dispatch=[own, 0, 0, from_c, from_b], options={"idle": idle})
    after_one_ride = run["idle"][run["served"] == 1]
    assert len(after_one_ride) > 10
    assert (after_one_ride == idle - np.eye(3)[source]).all()


@pytest.mark.parametrize("name", ["village", "manhattan-pickup", "chicago"])
def test_expected_and_realized_rewards_have_one_mean_and_surprises_have_none(name):
    city = load_scenario(name, market_size=60, decision_seconds=500)
    dispatch = np.random.default_rng(0).integers(1, 3, network_of(city).activity_count)
    expected, realized = (
        totals(city, 600, price=-0.1, dispatch=dispatch, reward=reward, surprises=True)
        for reward in ("expected", "realized")
    )
    np.testing.assert_equal(expected["idle"], realized["idle"])
    for part in ("forgone_fares", "pickup_cost"):
        assert_mean(expected[part] - realized[part], 0)
    assert expected["forgone_fares"].tolist() != realized["forgone_fares"].tolist()
    assert_mean(expected["surprises"], 0)
    assert expected["surprises"].std(axis=0).min() > 1


@BOTH_CLOCKS
def test_the_demand_scale_multiplies_customers_and_nominal_fares(clock):
    city = town({"demand": 100} | clock, fleet_size=400, decision_seconds=3600)
    run = totals(city, 2, price=0.5, options={"demand_scale": 1.7})
    assert_mean(run["served"], 2 * 170 * 0.5, precision=0.03)
    np.testing.assert_allclose(run["forgone_fares"], 2 * 170 * 10 * 0.25)
