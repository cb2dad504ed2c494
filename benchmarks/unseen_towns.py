"""Default PPO against the exact optimum, on towns that played no part in choosing the defaults.

python -m benchmarks.unseen_towns
"""

from ridehail_agents import evaluate, make_agent, train
from ridehail_agents.bounds import exact_optimum
from ridehail_env import Region, Scenario


def _region(name: str, demand: float, price: float, share: float, pickup_from: str) -> Region:
    return Region(
        name=name,
        demand=demand,
        price=price,
        destination_share=share,
        holding_cost=price + 3,
        goodwill_cost=2,
        pickup_from=tuple(pickup_from),
    )


TOWNS = (
    Scenario(
        name="five regions round a hub",
        fleet_size=14,
        trip_minutes=18,
        travel_cost=2,
        decision_seconds=15,
        regions=[
            _region("h", 18, 8, 0.2, "abcd"),
            _region("a", 9, 14, 0.1, "h"),
            _region("b", 4, 20, 0.3, "h"),
            _region("c", 12, 10, 0.15, "h"),
            _region("d", 3, 6, 0.25, "h"),
        ],
    ),
    Scenario(
        name="too few cars, exponential demand",
        fleet_size=18,
        trip_minutes=20,
        travel_cost=1,
        decision_seconds=5,
        demand_curve="exponential",
        regions=[
            _region("a", 60, 7, 0.25, "b"),
            _region("b", 25, 16, 0.35, "ac"),
            _region("c", 15, 11, 0.4, "b"),
        ],
    ),
)

if __name__ == "__main__":
    print("| Town | Optimum | `bellman+longest` | `ppo` | Over optimum |\n|---|--:|--:|--:|--:|")
    for town in TOWNS:
        optimum = exact_optimum(town)
        results = [evaluate(agent) for agent in (make_agent("bellman+longest", town), train(town))]
        costs = " | ".join(f"{result.cost:.1f} ± {result.ci95:.1f}" for result in results)
        gap = results[-1].cost / optimum - 1
        print(f"| {town.name} | {optimum:.1f} | {costs} | {gap:.1%} |", flush=True)
