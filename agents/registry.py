"""Make any built-in agent from its name."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.toolkit import ScenarioLike, network_of, suggest

from .agent import Agent
from .analytic.paired import PAIRED_NAMES, make_paired_agent
from .analytic.pricing import PRICING_RULES
from .bounds.optimal_agent import OptimalAgent
from .planning import PLANNERS
from .planning.lookahead import LookaheadAgent
from .trained.agent import GeneralAgent, load_agent, shipped_agent

_WHOLE_AGENTS: dict[str, Callable[[Scenario, int | None], Agent]] = {
    **PLANNERS,
    "optimal": OptimalAgent,
}
AGENT_NAMES = (*PRICING_RULES, *PAIRED_NAMES, *_WHOLE_AGENTS)
"""Of the agents that are computed from the scenario."""
MOST_LOOKAHEAD_REGIONS = 64  # in a table that nobody asked for, since it is slow
TRAINED_NAMES = ("ppo", "values")
"""Of the trained agents that ship."""


def make_agent(
    name: str | os.PathLike[str],
    scenario: ScenarioLike = "manhattan",
    seed: int | None = None,
    *,
    safety_stock: int | Sequence[int] = 1,
    closing_hour: float | None = None,
) -> Agent:
    """An agent for a scenario.

    Args:
        name: `PRICING+DISPATCH`, `fluid`, `backpressure`, `equal`, `lookahead`, `optimal`, `ppo`
            (the trained agent that ships for a built-in scenario), `values` (the one that ships
            for any), or the folder of a training run.
        seed: for agents that draw.
        safety_stock: for `dp1`: one number, or one per region.
        closing_hour: for `lookahead`: the time of day at which the episode ends, if it does.
    """
    city = load_scenario(scenario)
    key = name.lower().replace(" ", "") if isinstance(name, str) else None
    if closing_hour is not None:
        if key != "lookahead":
            raise InputError(f"closing_hour is for lookahead alone, not for {name}.")
        return LookaheadAgent(city, seed, closing_hour=closing_hour)
    if key in AGENT_NAMES:
        return make_analytic_agent(key, city, seed, safety_stock=safety_stock)
    if key == "values":
        return GeneralAgent(city, seed)
    if key == "ppo" or Path(name).exists():
        return shipped_agent(city, seed) if key == "ppo" else load_agent(Path(name), city, seed)
    raise InputError(
        f"{str(name)!r} is neither an agent nor the folder of a training run. "
        + suggest(str(name), [*AGENT_NAMES, *TRAINED_NAMES])
    )


def make_analytic_agent(
    name: str, scenario: Scenario, seed: int | None = None, *, safety_stock: ArrayLike = 1
) -> Agent:
    """One of `AGENT_NAMES`. A pricing rule alone is paired with `dp2`.

    `safety_stock` is for `dp1`: the cars that a region must hold to serve another's customer, as
    one number or one per region.
    """
    if name not in AGENT_NAMES:
        raise InputError(f"Unknown agent {name!r}. {suggest(str(name), AGENT_NAMES)}")
    if name in _WHOLE_AGENTS:
        return _WHOLE_AGENTS[name](scenario, seed)
    pricing, _, dispatch = name.partition("+")
    return make_paired_agent(pricing, dispatch or "dp2", scenario, seed, safety_stock)


def baseline_names(scenario: Scenario) -> tuple[str, ...]:
    """The analytic agents to set beside a learner. Beyond the paper's model, also the planners."""
    network = network_of(scenario)
    beyond = bool(
        network.per_pair or network.hourly or network.pickup_cost.any() or network.street_keys
    )
    planners = {
        "equal": network.link_count > 0,
        "fluid": beyond,
        "backpressure": beyond,
        "lookahead": beyond and network.region_count <= MOST_LOOKAHEAD_REGIONS,
    }
    paper = ("static+dp2", "published+dp2", "bellman+dp2", "bellman+longest")
    return (*paper, *(name for name, wanted in planners.items() if wanted))
