"""Play a city of the RL4AMOD benchmark by its own rules, with RideHail's agents.

    python benchmarks/amod.py scenario_nyc_brooklyn.json --scale 9 --round-minutes 4 \\
        --dollars-per-minute 0.5

The files are in github.com/StanfordASL/RL4AMOD, under src/envs/data/macro/. An agent is made for a
`Scenario` that sums the file up, and is shown the cars as an ordinary observation.
"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from scipy import stats

sys.path.insert(0, str(Path(__file__).parent))  # also when imported as part of a package

from amod_rules import ROUNDS, Benchmark, hindsight, play, read_benchmark

from ridehail_agents import make_agent
from ridehail_agents.agent import Agent
from ridehail_agents.cli.common import print_json, print_table, progress_bar, say
from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import DUE_MINUTES, Floats, Ints

AGENTS = ("equal", "fluid", "backpressure", "lookahead", "values")
"""The shipped agents that move cars. The others would earn what `none` does."""


def scenario_of(benchmark: Benchmark) -> Scenario:
    """The benchmark as nearly as a `Scenario` can say it: by the hour, with one fare a region.

    A round's arrivals and customers are put at its middle, and the decision at its end. Rides last
    longer than moves between the same regions, and a region's pickup time makes up the difference.
    """
    demand, minutes, regions = benchmark.demand, benchmark.round_minutes, len(benchmark.moves)
    hours = (benchmark.first_hour + (np.arange(ROUNDS) + 0.5) * minutes // 60) % 24
    # Hours outside the episode are like its average.
    by_hour = np.array(
        [demand[hours == hour if hour in hours else ...].mean(axis=0) for hour in range(24)]
    )
    usual = demand.mean(axis=0) + 1e-9
    weights = demand + 1e-12
    margins = np.average(benchmark.margins, axis=(0, 2), weights=weights)
    move_minutes = (benchmark.moves + 0.5) * minutes
    longer = np.average(
        (benchmark.rides + 1) * minutes - move_minutes, axis=(0, 2), weights=weights
    )

    def shares(customers: Floats) -> list[float]:
        return (customers / customers.sum()).tolist()

    return Scenario(
        name=benchmark.name,
        fleet_size=regions * benchmark.cars_each,
        decision_seconds=60 * minutes,
        fixed_prices=True,
        trip_spread=0,
        pickup_cost_per_mile=benchmark.dollars_per_round,  # a mile is a round's drive
        regions=[
            {
                "name": str(i),
                "demand": usual[i].sum() * 60 / minutes,
                "hourly_demand": (by_hour[:, i].sum(axis=1) / usual[i].sum()).tolist(),
                "price": max(margins[i], 0.01),
                "holding_cost": 0,
                "destinations": shares(usual[i]),
                "periods": [
                    {
                        "from_hour": hour,
                        "to_hour": hour + 1,
                        "destinations": shares(by_hour[hour, i] + 1e-9),
                    }
                    for hour in map(int, np.unique(hours))
                ],
                "trip_minutes": move_minutes[i].tolist(),
                "pickup_minutes": [max(longer[i], 0)] * regions,
                "miles": (benchmark.moves[i] * (np.arange(regions) != i)).tolist(),
                "move_to": [str(k) for k in range(regions) if k != i],
            }
            for i in range(regions)
        ],
    )


def observation_of(benchmark: Benchmark, turn: int, idle: Ints, due: Ints) -> Floats:
    """What `RideHail-v0` would show at the end of a round."""
    minutes = benchmark.round_minutes
    day = (benchmark.first_hour + (turn + 1) * minutes / 60) % 24 / 24
    arrive_in = (np.arange(len(due)) + 0.5) * minutes
    soon = [due[arrive_in <= horizon].sum(axis=0) for horizon in DUE_MINUTES]
    clock = [day, math.sin(math.tau * day), math.cos(math.tau * day)]
    root = math.sqrt(len(idle) * benchmark.cars_each)
    return np.r_[idle / root, due.sum(axis=0) / root, clock, np.ravel(soon) / root].astype(
        np.float32
    )


class Player:
    """Turns an agent's shares into whole cars as the environment does, and times the agent."""

    def __init__(self, benchmark: Benchmark, agent: Agent, seed: int) -> None:
        self._benchmark, self._agent = benchmark, agent
        self._random = np.random.default_rng([seed, 1])
        self.seconds: list[float] = []

    def __call__(self, turn: int, idle: Ints, due: Ints) -> Ints:
        observation = observation_of(self._benchmark, turn, idle, due)
        started = time.process_time()
        action, _ = self._agent.predict(observation)
        self.seconds.append(time.process_time() - started)
        shares = np.zeros((len(idle), len(idle)))
        shares[~np.eye(len(idle), dtype=bool)] = action["move"].clip(0, 1)
        shares /= shares.sum(axis=1, keepdims=True).clip(min=1)
        so_far = self._random.random((len(idle), 1)) + idle[:, None] * shares.cumsum(axis=1)
        return np.diff(so_far.astype(int).clip(max=idle[:, None]), prepend=0)


def compete(
    benchmark: Benchmark,
    agents: tuple[str, ...],
    episodes: int,
    seed: int,
    progress: Callable[[float], None] = lambda _: None,
) -> tuple[dict[str, Floats], dict[str, float]]:
    """Everyone's profits on the same episodes, and each agent's CPU seconds per decision."""
    city = scenario_of(benchmark)
    closing = (benchmark.first_hour + ROUNDS * benchmark.round_minutes / 60) % 24
    options = {"lookahead": {"closing_hour": closing}}
    players = {
        name: Player(benchmark, make_agent(name, city, seed, **options.get(name, {})), seed)
        for name in agents
    }
    scorers = {"none": partial(play, policy=None)}
    scorers |= {name: partial(play, policy=player) for name, player in players.items()}
    scorers["hindsight"] = partial(hindsight)
    profits = {name: np.empty(episodes) for name in scorers}
    for episode in range(episodes):
        customers = np.random.default_rng([seed, 0, episode]).poisson(benchmark.demand)
        for name, score in scorers.items():
            profits[name][episode] = score(benchmark, customers)
        progress((episode + 1) / episodes)
    return profits, {name: float(np.mean(player.seconds)) for name, player in players.items()}


def main(
    file: Annotated[Path, typer.Argument(help="A city of RL4AMOD, in JSON.")],
    scale: Annotated[float, typer.Option(min=0, max=1e4, help="The factor on its demand.")],
    round_minutes: Annotated[int, typer.Option(min=1, max=60)],
    dollars_per_minute: Annotated[float, typer.Option(min=0, max=1e4, help="Of any drive.")],
    episodes: Annotated[int, typer.Option(min=2, max=10_000)] = 20,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print each name's [profit, ci95].")] = False,
) -> None:
    try:
        if math.isnan(scale + dollars_per_minute):
            raise InputError("--scale and --dollars-per-minute take numbers, not nan.")
        benchmark = read_benchmark(file, scale, round_minutes, dollars_per_minute)
        with progress_bar("Episodes") as progress:
            profits, seconds = compete(benchmark, AGENTS, episodes, seed, progress)
    except InputError as error:
        say(f"Error: {error}")
        raise typer.Exit(2) from None
    width = stats.t.ppf(0.975, episodes - 1) / math.sqrt(episodes)
    results = {name: [each.mean(), width * each.std(ddof=1)] for name, each in profits.items()}
    if json:
        print_json(results)
        return
    best = results["hindsight"][0]
    print_table(
        f"{benchmark.name}: profit in dollars, over {episodes} episodes",
        ("Agent", "Profit", "± 95%", "Of hindsight", "CPU ms a decision"),
        (
            (
                name,
                f"{profit:,.0f}",
                f"{ci95:,.0f}",
                f"{profit / best:.1%}" if best > 0 else "",
                f"{1000 * seconds[name]:.1f}" if name in seconds else "",
            )
            for name, (profit, ci95) in results.items()
        ),
    )


if __name__ == "__main__":
    typer.run(main)
