"""Small cities for the tests: one to adjust by hand, and random ones for hypothesis."""

from hypothesis import strategies as st

from ridehail_env.scenario import Scenario


def town(*regions, **city):
    """A city of these regions, with unremarkable values for whatever is left out."""
    usual = {"demand": 20, "price": 10, "holding_cost": 12, "destination_share": 1 / len(regions)}
    return Scenario(
        **{"fleet_size": 12, "trip_minutes": 15, "travel_cost": 2, "decision_seconds": 30, **city},
        regions=[{"name": "abcdefghij"[i], **usual, **region} for i, region in enumerate(regions)],
    )


@st.composite
def towns(draw, max_regions=4, max_fleet=12, extended=False, streets=False):
    """Random cities of the paper's model; with `extended`, also with the keys that go beyond it.

    With `streets`, also with some of the keys of streets.
    """
    count = draw(st.integers(1, max_regions))

    def numbers(low, high, size=count):
        return draw(st.lists(st.integers(low, high), min_size=size, max_size=size))

    def shares():
        weights = numbers(0, 5)
        weights[draw(st.integers(0, count - 1))] += 1
        return [weight / sum(weights) for weight in weights]

    per_pair, hourly, pickup_cost = (extended and draw(st.booleans()) for _ in range(3))
    pickups, moves, periods, spread, fixed = (streets and draw(st.booleans()) for _ in range(5))
    regions = []
    for i, share in enumerate(shares()):
        others = [name for name in "abcdefghij"[:count] if name != "abcdefghij"[i]]
        region = {
            "demand": draw(st.integers(1 if i == 0 else 0, 30)),
            "price": draw(st.integers(5, 20)),
            "holding_cost": draw(st.integers(3, 25)),
            "goodwill_cost": draw(st.sampled_from([0, 0, 4])),
            "destination_share": share,
            "pickup_from": [name for name in draw(st.permutations(others)) if draw(st.booleans())],
            "miles": [miles * (k != i) for k, miles in enumerate(numbers(1, 6))],
        }
        if per_pair:
            region |= {"destinations": shares(), "trip_minutes": numbers(5, 40)}
        if hourly:
            region["hourly_demand"] = [1, *(level / 2 for level in numbers(0, 4, 5))] * 4
        if pickups:
            region["pickup_minutes"] = numbers(0, 12)
        if moves:
            region["move_to"] = [name for name in others if draw(st.booleans())]
        if periods:
            first = draw(st.integers(0, 20))
            trips = {"destinations": shares(), "trip_minutes": numbers(5, 40)}
            region["periods"] = [{"from_hour": first, "to_hour": first + 4, **trips}]
        regions.append(region)
    return town(
        *regions,
        fleet_size=draw(st.integers(1, max_fleet)),
        trip_minutes=draw(st.integers(5, 30)),
        demand_curve=draw(st.sampled_from(["linear", "exponential"])),
        pickup_cost_per_mile=0.5 * pickup_cost,
        trip_spread=draw(st.sampled_from([0, 0.4, 2])) if spread else None,
        fixed_prices=fixed,
    )
