"""Run replications of one agent and total what they cost."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import ContinuousReview, Floats, Floats32, Network, network_of

from ..agent import Agent, split_action
from ..seeds import Purpose, derive_seed
from .lengths import Lengths
from .result import COST_PARTS

TOTALS = (*COST_PARTS, "served", "lost", "fetched", "mean_idle")
"""The rows that a run returns: totals by replication, with idle cars in car-hours."""

Advance = Callable[[float], None]
"""Told of each further stretch of simulated hours, summed over replications."""


def run_reviewed(
    review: ContinuousReview, lengths: Lengths, env_seed: int, advance: Advance
) -> Floats:
    totals = np.zeros((len(TOTALS), 1))
    for hours, ledger in review.run(np.random.default_rng(env_seed), lengths.warmup, lengths.hours):
        if ledger is not None:
            ledger["mean_idle"] *= hours
            totals += [ledger[key] for key in TOTALS]
        advance(hours)
    return totals


def run_stepped(
    agent: Any,
    scenario: Scenario,
    env_id: str,
    env_kwargs: dict[str, Any],
    lengths: Lengths,
    reps: int,
    env_seed: int,
    advance: Advance | None = None,
) -> Floats:
    envs = gym.make_vec(
        env_id,
        reps,
        scenario=scenario,
        decision_seconds=lengths.decision_seconds,
        max_episode_steps=None,
        **env_kwargs,
    )
    if isinstance(agent, Agent):
        agent = agent.reseeded(np.random.SeedSequence(derive_seed(env_seed, Purpose.AGENT_DRAWS)))
    policy = _batch_policy(agent, network_of(scenario))
    step_hours, warmup_steps = lengths.decision_seconds / 3600, lengths.steps(lengths.warmup)
    totals = np.zeros((len(TOTALS), reps))
    rows = list(zip(TOTALS, totals, strict=True))
    observations, _ = envs.reset(seed=env_seed)
    for step in range(warmup_steps + lengths.steps(lengths.measured)):
        observations, _, _, _, info = envs.step(policy(observations))
        if step >= warmup_steps:
            for key, row in rows:
                row += info[key]
        if advance is not None:
            advance(step_hours * reps)
    totals[TOTALS.index("mean_idle")] *= step_hours
    return totals


def _batch_policy(agent: Any, network: Network) -> Callable[[Floats32], Any]:
    if not hasattr(agent, "predict"):
        return lambda batch: _stack([agent(observation) for observation in batch])
    accepted = inspect.signature(agent.predict).parameters
    options = {"deterministic": True} if "deterministic" in accepted else {}
    # Of the Box spaces, only that of `NativeVecEnv("RideHail-v0")` ends in a priority, from 0 up.
    space = getattr(agent, "action_space", None)
    joined = isinstance(space, gym.spaces.Box) and space.low[-1] == 0

    def policy(observations: Floats32) -> Any:
        answer = agent.predict(observations, **options)
        action = answer[0] if isinstance(answer, tuple) else answer
        return split_action(action, network) if joined else action

    return policy


def _stack(actions: list[Any]) -> Any:
    """A batch of single actions, left unconverted so that the env can judge them."""
    if isinstance(actions[0], dict):
        return {key: [action[key] for action in actions] for key in actions[0]}
    return actions
