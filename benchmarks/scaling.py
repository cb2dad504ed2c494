"""How the time of acting and of learning grows with the city. `make bench` prints both."""

import time
from collections.abc import Iterator
from typing import Any

from ridehail_agents import evaluate, make_agent, train
from ridehail_agents.agent import Agent
from ridehail_agents.runs.saved import Run
from ridehail_agents.trained.agent import TrainedAgent
from ridehail_agents.training.choice import choose_settings
from ridehail_agents.training.stages import Stages
from ridehail_env import Scenario, load_scenario
from ridehail_env.toolkit import network_of

from .generated_cities import generated_city

KIND = {"streets": True, "moves": True, "hourly": True, "fixed_prices": False}


class Timed:
    def __init__(self, agent: Agent) -> None:
        self._agent, self.seconds, self.decisions = agent, 0.0, 0

    def predict(self, observations: Any, *arguments: Any, **options: Any) -> Any:
        started = time.perf_counter()
        answer = self._agent.predict(observations, *arguments, **options)
        self.seconds += time.perf_counter() - started
        self.decisions += len(observations)
        return answer


def _city(regions: int) -> Scenario:
    """With streets, and 36 cars a region whatever its size."""
    city = generated_city(10**6, regions, **KIND)
    return load_scenario(city, market_size=36 * regions, decision_seconds=60)


def _agents(city: Scenario) -> Iterator[tuple[str, Agent]]:
    for name in ("backpressure", "values", "lookahead"):
        yield name, make_agent(name, city)
    run = train(city, steps=1).run  # its weights make no difference to its speed
    yield "ppo", TrainedAgent(Run(run.record.model_copy(update={"kept": "ppo"}), run.weights))


def print_acting() -> None:
    print("\n| Agent | Regions | µs a decision | Share of `evaluate` |\n|---|--:|--:|--:|")
    for regions in (8, 64):
        city = _city(regions).replace_in_regions(hourly_demand=None, periods=())
        for name, agent in _agents(city):
            reps = 2 if name == "lookahead" else 64
            for hours in (0.2, 4):  # the first compiles and warms up
                timed, started = Timed(agent), time.perf_counter()
                evaluate(timed, city, hours=hours, warmup=0, reps=reps, jobs=1)
            share = timed.seconds / (time.perf_counter() - started)
            each = 1e6 * timed.seconds / timed.decisions
            print(f"| `{name}` | {regions} | {each:,.0f} | {share:.0%} |", flush=True)


def print_learning() -> None:
    print("\n| Regions | Links | µs a step of car values | Of PPO |\n|--:|--:|--:|--:|")
    for regions in (16, 64, 256):
        city, times = _city(regions), []
        for given in ({"learner": "values"}, {"value_steps": 0}):
            stages = Stages(city, choose_settings(city, given))
            stages.begin()
            stages.advance()
            started = time.perf_counter()
            for _ in range(3):
                stages.advance()
            times.append(1e6 * (time.perf_counter() - started) / stages.steps[2])
        links = network_of(city).link_count
        print(f"| {regions} | {links:,} | {times[0]:,.0f} | {times[1]:,.0f} |", flush=True)
