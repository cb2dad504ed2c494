"""Agents computed from the scenario, and the heavy-traffic theory behind them."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from ridehail_env.errors import InputError, suggest
from ridehail_env.scenario import Scenario

from ..agent import Agent
from .backpressure import BackpressureAgent
from .bellman import BellmanSolution, solve_bellman
from .fluid import make_fluid_agent
from .optimal import OptimalAgent
from .paired import PAIRED_NAMES, make_paired_agent
from .parameters import Workload, workload
from .plan import NominalPlan, nominal_plan
from .pricing import PRICING_RULES

__all__ = [
    "BellmanSolution",
    "NominalPlan",
    "Workload",
    "nominal_plan",
    "solve_bellman",
    "workload",
]

_WHOLE_AGENTS: dict[str, Callable[[Scenario, int | None], Agent]] = {
    "fluid": make_fluid_agent,
    "backpressure": BackpressureAgent,
    "optimal": OptimalAgent,
}

AGENT_NAMES = (*PRICING_RULES, *PAIRED_NAMES, *_WHOLE_AGENTS)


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
