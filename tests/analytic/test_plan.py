import numpy as np
import pytest
from hypothesis import given
from reference import MANHATTAN_PLAN, SMALL_FLEETS
from towns import town, towns

from ridehail_agents.analytic import nominal_plan
from ridehail_env import load_scenario
from ridehail_env.scenario.network import network_of


@pytest.mark.parametrize(
    ("name", "shares"),
    [("manhattan", MANHATTAN_PLAN), ("village", SMALL_FLEETS["village"]["nominal_plan"])],
)
def test_matches_the_reference(name, shares):
    plan = nominal_plan(load_scenario(name))
    assert plan.shares == pytest.approx(shares, abs=1e-6)
    assert plan.basic.tolist() == [share > 0 for share in shares]
    assert (plan.exists, plan.unique, plan.pools.max()) == (True, True, 0)


def test_a_tie_goes_to_the_fewest_miles():
    plan = nominal_plan(
        town(
            {"demand": 30, "pickup_from": ["c", "d"], "miles": [0, 1, 5, 2]},
            {"demand": 30, "pickup_from": ["c", "d"], "miles": [1, 0, 2, 5]},
            {"demand": 10},
            {"demand": 10},
        )
    )
    assert not plan.unique
    assert plan.shares[4:] == pytest.approx([0, 1 / 3, 1 / 3, 0])
    assert plan.pools.tolist() == [0, 1, 1, 0]


def test_without_a_plan_it_serves_most():
    plan = nominal_plan(town({"demand": 30}, {"demand": 10}))
    assert not plan.exists
    assert plan.served == pytest.approx(0.75)
    assert plan.shares == pytest.approx([2 / 3, 1])


def test_a_region_without_demand_links_no_pools():
    plan = nominal_plan(
        town(
            {"destination_share": 0.5},
            {"destination_share": 0.5},
            {"demand": 0, "destination_share": 0, "pickup_from": ["a", "b"]},
        )
    )
    assert plan.exists
    assert plan.pools.tolist() == [0, 1, 2]


def test_a_tiny_region_is_served_in_full():
    plan = nominal_plan(
        town(
            {"demand": 1e6, "destination_share": 1},
            {"demand": 1e-3, "destination_share": 0, "pickup_from": ["a"]},
        )
    )
    assert plan.shares == pytest.approx([1, 0, 1])


@given(towns(max_regions=6, extended=True))
def test_no_plan_uses_more_customers_or_cars_than_there_are(city):
    network, plan = network_of(city), nominal_plan(city)
    demand = network.demand.mean(axis=0) / network.demand.mean(axis=0).sum()
    flows = plan.shares * demand[network.customer_region]
    unserved = demand - np.bincount(network.customer_region, flows)
    unused = network.destination_share() - np.bincount(network.car_region, flows)
    assert min(unserved.min(), unused.min()) > -1e-9
    assert unserved.sum() == pytest.approx(1 - plan.served, abs=1e-9)
    # No activity could still bring an unused car to an unserved customer.
    assert np.minimum(unserved[network.customer_region], unused[network.car_region]).max() < 1e-9
