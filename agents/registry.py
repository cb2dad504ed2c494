"""Make any built-in agent from its name."""

import os
from collections.abc import Sequence
from pathlib import Path

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.errors import suggest
from ridehail_env.network import network_of
from ridehail_env.scenarios import ScenarioLike

from .agent import Agent
from .analytic import AGENT_NAMES, make_analytic_agent
from .ppo.agent import load_agent, shipped_agent


def make_agent(
    name: str | os.PathLike[str],
    scenario: ScenarioLike = "manhattan",
    seed: int | None = None,
    *,
    safety_stock: int | Sequence[int] = 1,
) -> Agent:
    """An agent for a scenario.

    Args:
        name: `PRICING+DISPATCH`, `fluid`, `backpressure`, `optimal`, `ppo` (the trained agent
            that ships for a built-in scenario), or the folder of a training run.
        seed: for agents that draw.
        safety_stock: for `dp1`: one number, or one per region.
    """
    city = load_scenario(scenario)
    key = name.lower().replace(" ", "") if isinstance(name, str) else None
    if key in AGENT_NAMES:
        return make_analytic_agent(key, city, seed, safety_stock=safety_stock)
    if key == "ppo" or Path(name).exists():
        return shipped_agent(city, seed) if key == "ppo" else load_agent(Path(name), city, seed)
    raise InputError(
        f"{str(name)!r} is neither an agent nor the folder of a training run. "
        + suggest(str(name), [*AGENT_NAMES, "ppo"])
    )


def baseline_names(scenario: Scenario) -> tuple[str, ...]:
    """The analytic agents to set beside a learner. Beyond the paper's model there are two more."""
    network = network_of(scenario)
    paper = ("static+dp2", "published+dp2", "bellman+dp2", "bellman+longest")
    beyond = network.per_pair or network.hourly or network.pickup_cost.any()
    return (*paper, "fluid", "backpressure") if beyond else paper
