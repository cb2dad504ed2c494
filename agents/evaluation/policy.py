"""Ask any kind of agent for the actions of a batch of envs, from their first step on."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from ridehail_env.toolkit import network_of

from ..agent import Agent, split_action
from ..seeds import Purpose, derive_seed
from .entrant import Entrant
from .envs import Envs, rows, stack


class Policy:
    """Holds whatever the agent remembers, so each batch needs a new one."""

    def __init__(self, entrant: Entrant, envs: Envs, env_seed: int) -> None:
        count = envs.count
        self._network = network_of(entrant.city)
        self._each = entrant.per_replication or not hasattr(entrant.agent, "predict")
        made = [entrant.agent() for _ in range(count)] if entrant.per_replication else None
        self._agents = [
            _reseeded(agent, env_seed + env) for env, agent in enumerate(made or [entrant.agent])
        ]
        self._asks = [_asking(agent, 1 if self._each else count) for agent in self._agents]
        if self._each and not made:
            self._asks *= count
        given = getattr(self._agents[0], "action_space", None)
        self._joined = isinstance(given, spaces.Box) and isinstance(envs.action_space, spaces.Dict)

    def __call__(self, observations: Any) -> Any:
        if self._each:
            singles = zip(self._asks, rows(observations), strict=True)
            actions = stack([ask(observation) for ask, observation in singles])
        else:
            actions = self._asks[0](observations)
        return split_action(np.asarray(actions), self._network) if self._joined else actions

    @property
    def notes(self) -> tuple[str, ...]:
        """A built-in agent's, with those that it has added while running."""
        own = (note for agent in self._agents if isinstance(agent, Agent) for note in agent.notes)
        return tuple(dict.fromkeys(own))


def _reseeded(agent: Any, env_seed: int) -> Any:
    if not isinstance(agent, Agent):
        return agent
    return agent.reseeded(np.random.SeedSequence(derive_seed(env_seed, Purpose.AGENT_DRAWS)))


def _asking(agent: Any, envs: int) -> Callable[[Any], Any]:
    """Call `predict` as Stable-Baselines3 does, with those of its arguments that this one takes."""
    if not hasattr(agent, "predict"):
        return agent  # type: ignore[no-any-return]
    accepted = inspect.signature(agent.predict).parameters
    offered = {"state": None, "episode_start": np.ones(envs, bool), "deterministic": True}
    # A first parameter that is called `state` is the observation.
    options = {name: offered[name] for name in list(accepted)[1:] if name in offered}
    under_way = np.zeros(envs, bool)

    def ask(observations: Any) -> Any:
        answer = agent.predict(observations, **options)
        action, state, *_ = (*answer, None) if isinstance(answer, tuple) else (answer, None)
        for name, value in (("state", state), ("episode_start", under_way)):
            if name in options:
                options[name] = value
        return action

    return ask
