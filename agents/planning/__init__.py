"""Agents beyond the paper, which plan with the fluid program."""

from collections.abc import Callable

from ridehail_env import Scenario

from ..agent import Agent
from .backpressure import BackpressureAgent
from .equal import EqualAgent
from .fluid_agent import make_fluid_agent
from .lookahead import LookaheadAgent

PLANNERS: dict[str, Callable[[Scenario, int | None], Agent]] = {
    "fluid": make_fluid_agent,
    "backpressure": BackpressureAgent,
    "equal": EqualAgent,
    "lookahead": LookaheadAgent,
}
