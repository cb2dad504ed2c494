"""`RideHail-v0` for many cities at once, with one kernel call per step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .actions import HybridActions
from .base import RENDER_FPS, CityEnv
from .engine.records import LEDGER
from .engine.start import Start
from .errors import InputError
from .observations import observation_space
from .scenarios import ScenarioLike, load_scenario
from .support.arrays import Bools, Floats, Floats32, Ints

Info = dict[str, Any]
_INFO_KEYS = tuple(LEDGER.names or ())[1:]


class RideHailVectorEnv(CityEnv, VectorEnv[Floats32, Any, NDArray[Any]]):
    """A batch of `RideHailEnv`. Env `k` of a batch seeded `s` equals a single env seeded `s + k`.

    It takes the arguments of `RideHailEnv`, and:

    - `max_episode_steps`: when to truncate; `None` or −1 for never.
    - `autoreset_mode`: any of Gymnasium's three.
    - `surprises`: add `info["surprises"]`, of shape (envs, kinds, I): by how much each region's
      customers served and cars returned (with per-pair travel also the trips begun toward it)
      exceeded their expectation. Each has mean 0 whatever the action, so a learner may subtract
      any multiple of it from a reward to cancel noise.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "manhattan",
        *,
        fleet_size: int | None = None,
        market_size: int | None = None,
        decision_seconds: float | None = None,
        reward: str = "expected",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        surprises: bool = False,
    ) -> None:
        self.scenario = load_scenario(
            scenario,
            fleet_size=fleet_size,
            market_size=market_size,
            decision_seconds=decision_seconds,
        )
        self._build(num_envs, reward, render_mode)
        self.num_envs = num_envs
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = observation_space(self.simulator.network)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._use(self._action_format)
        network = self.simulator.network
        if max_episode_steps is not None and max_episode_steps != -1 and max_episode_steps < 1:
            raise InputError(f"max_episode_steps must be above 0, not {max_episode_steps}.")
        self._step_limit = np.inf if max_episode_steps in (None, -1) else max_episode_steps
        self._surprise_shape = (num_envs * surprises, 2 + network.per_pair, network.region_count)
        self._default_start = Start(network)
        self._generators: dict[int, np.random.Generator] = {}
        self._steps = np.zeros(num_envs, np.int64)
        self._ended = np.zeros(num_envs, bool)

    def _use(self, action_format: type[HybridActions], *arguments: Any) -> None:
        self._actions = action_format(self.simulator.network, (self.num_envs,), *arguments)
        self.single_action_space = self._actions.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Floats32, Info]:
        """Reset every env, or those that `options["reset_mask"]` marks."""
        options = dict(options or {})
        chosen = self._checked_mask(options.pop("reset_mask", None))
        start = Start(self.simulator.network, options)
        seeds = self._checked_seeds(seed)
        if isinstance(seed, int):
            super().reset(seed=seed)
        for env in np.flatnonzero(chosen).tolist():
            if seeds[env] is not None or env not in self._generators:
                self._generators[env] = seeding.np_random(seeds[env])[0]
            self._restart(env, start)
        observations, idle = zip(*map(self.simulator.observe, range(self.num_envs)), strict=True)
        return np.array(observations), {"idle": np.array(idle), "_idle": chosen}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        ended, count = self._ended, self.num_envs
        any_ended = ended.any()
        if any_ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded("An episode has ended. Call reset(options={'reset_mask': ...}).")
        prices, priorities = self._actions.decode(actions)
        ledgers, surprises = np.empty(count, LEDGER), np.zeros(self._surprise_shape)
        observations, idle = (self._viewer or self.simulator).step(
            prices.ravel(), priorities.ravel(), ledgers, surprises
        )
        observations, idle = observations.reshape(count, -1), idle.reshape(count, -1)
        self._steps += 1
        parts = {key: ledgers[key] for key in _INFO_KEYS}
        if len(surprises):
            parts["surprises"] = surprises
        stepped = ~ended
        if any_ended:  # their step is void: they begin anew instead
            for values in (ledgers["reward"], *parts.values()):
                values[ended] = 0
            self._restart_each(~stepped, observations, idle)

        self._ended = self._steps >= self._step_limit
        truncated, final = self._ended.copy(), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = _final_info(truncated, observations, parts | {"idle": idle})
            stepped = ~truncated
            for values in parts.values():
                values[truncated] = 0
            self._restart_each(truncated, observations, idle)
        info = _masked(parts, stepped) | {"idle": idle, "_idle": np.ones(count, bool)} | final
        return observations, ledgers["reward"].copy(), np.zeros(count, bool), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self._viewer is None:
            return None
        return tuple(self._viewer.render(env) for env in range(self.num_envs))

    def restart(self, env: int, options: Info | None, random: np.random.Generator) -> Floats32:
        """Begin one env anew, by `reset`'s options and this generator. Returns its observation."""
        self._steps[env], self._ended[env] = 0, False
        return self._begin(env, Start(self.simulator.network, options), random)[0]

    def set_decision_seconds(self, seconds: float) -> None:
        """Hold each action for this long from now on."""
        self.simulator.set_step_seconds(seconds)

    def get_state(self) -> dict[str, NDArray[Any]]:
        """A copy of every env's cars, clock and random stream, as arrays that need no pickle."""
        return {key: array.copy() for key, array in self.simulator.state._asdict().items()}

    def set_state(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Go on from what `get_state` gave, in a batch of the same city and size."""
        for key, array in self.simulator.state._asdict().items():
            array[...] = arrays[key]
        self._started = True

    def _restart(self, env: int, start: Start) -> tuple[Floats32, Ints]:
        self._steps[env], self._ended[env] = 0, False
        return self._begin(env, start, self._generators[env])

    def _restart_each(self, chosen: Bools, observations: Floats32, idle: Ints) -> None:
        for env in np.flatnonzero(chosen).tolist():
            observations[env], idle[env] = self._restart(env, self._default_start)

    def _checked_mask(self, mask: Any) -> Bools:
        if mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.array(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must hold {self.num_envs} booleans, not {mask!r}.")
        if not self._started and not chosen.all():
            raise ResetNeeded("Reset every env once before using reset_mask.")
        return chosen

    def _checked_seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return [int(seed) + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed or {self.num_envs}, not {len(seed)}.")
        return [None if one is None else int(one) for one in seed]


def _masked(values: Info, mask: Bools) -> Info:
    """Gymnasium pairs each key of a vector info with `_key`, the envs for which it holds."""
    return values | {f"_{key}": mask for key in values}


def _final_info(ended: Bools, observations: Floats32, values: Info) -> Info:
    final_observations = np.full(len(ended), None, object)
    for env in np.flatnonzero(ended):
        final_observations[env] = observations[env].copy()
    final_values = _masked({key: value.copy() for key, value in values.items()}, ended.copy())
    return _masked({"final_obs": final_observations, "final_info": final_values}, ended.copy())
