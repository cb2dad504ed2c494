"""A trained policy as an agent."""

from pathlib import Path

import numpy as np

from ridehail_env import InputError, Scenario, builtin_scenarios, load_scenario
from ridehail_env.toolkit import Floats32, Ints, Observed

from ..agent import Agent, check_same_layout
from ..runs.saved import Run, load_run
from .actor import Actor, actor_shapes
from .features import Features

SHIPPED = Path(__file__).parent / "shipped"


class TrainedAgent(Agent):
    """Sets the policy's mean prices, and the priorities that validation found better."""

    def __init__(self, run: Run, name: str = "ppo", seed: int | None = None) -> None:
        record = run.record
        super().__init__(name, record.scenario, seed)
        self.run = run
        self._features = Features(self._network)
        for key, shape in actor_shapes(
            self._features.size, record.settings.width, self._network
        ).items():
            array = run.weights.get(key)
            if array is None or array.shape != shape or array.dtype != np.float32:
                raise InputError(f"The agent {name} is damaged: {key} does not fit its scenario.")
            if not np.isfinite(array).all():
                raise InputError(f"The agent {name} is damaged: {key} is not finite.")
        self._actor = Actor(run.weights, self._network, record.settings.policy == "flat")
        if record.settings.warm_start:
            self.notes = (f"It began by imitating {record.settings.warm_start}, not from scratch.",)

    def _decide(self, observed: Observed) -> tuple[Floats32, Ints]:
        sampled = self.run.record.priorities == "sampled"
        return self._actor(self._features(observed), self._random if sampled else None)


def load_agent(folder: Path, scenario: Scenario, seed: int | None, name: str = "") -> TrainedAgent:
    agent = TrainedAgent(load_run(folder), name or str(folder), seed)
    check_same_layout(agent.name, agent.scenario, scenario)
    if _substance(agent.scenario) != _substance(scenario):
        agent.notes += (
            f"It was trained on {agent.scenario.name!r} with other figures than these.",
        )
    return agent


def shipped_agent(scenario: Scenario, seed: int | None) -> TrainedAgent:
    """The agent that ships for this city, whatever its name and decision period."""
    for name in builtin_scenarios():
        builtin = load_scenario(name, decision_seconds=scenario.decision_seconds)
        if _substance(builtin) == _substance(scenario):
            return load_agent(SHIPPED / name, scenario, seed, "ppo")
    raise InputError(
        f"A trained agent ships only for {', '.join(builtin_scenarios())} as they are, and this "
        f"{scenario.name!r} differs from them all. Train one with `ridehail train --scenario ...`, "
        "then give its folder as the agent."
    )


def _substance(scenario: Scenario) -> Scenario:
    return scenario.without_provenance().replace(name="city", description="")
