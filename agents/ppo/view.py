"""The city as the learner meets it: features for observations, and rewards of a handy size."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, Floats32, Ints, markup_action, network_of, read

from ..planning.fluid_program import average_fare
from ..runs.settings import Settings
from ..trained.actor import keep_local_open
from ..trained.features import Features
from .adapter import NativeVecEnv


class Trace(NamedTuple):
    """What the rollout buffer does not keep of a step."""

    period: Ints
    surprises: Floats


class LearnerView(VecEnvWrapper):
    """Envs that never truncate, since the task is a continuing one."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.hybrid = settings.policy == "hybrid"
        self.native = NativeVecEnv(
            "RideHail-v0" if self.hybrid else "RideHailFlat-v0",
            settings.envs,
            scenario=scenario,
            reward=settings.reward,
            max_episode_steps=None,
            surprises=True,
        )
        self.network = network = network_of(scenario)
        self.features = Features(network)
        # Relative values come to a fraction of a fare for each of the √n cars by which queues vary.
        self.fares_per_unit = 0.3 * math.sqrt(network.fleet_size)
        self._reward_unit = np.float32(average_fare(network) * self.fares_per_unit)
        self._steps_per_hour = 3600 / scenario.decision_seconds
        self.traces: list[Trace] = []
        self._costs: list[float] = []
        actions: Any = self.native.action_space
        high = actions.high.copy()
        if self.hybrid:
            high[: network.region_count] = network.curve.top_price - 1
        features = spaces.Box(-np.inf, np.inf, (self.features.size,))
        super().__init__(self.native, features, spaces.Box(actions.low, high))

    def reset(self) -> Floats32:
        return self.see(self.native.reset())

    def see(self, observations: Any) -> Floats32:
        observed = read(observations, self.network)
        self.observations, self._period = observations, observed.period
        return self.features(observed)

    def step_async(self, actions: NDArray[Any]) -> None:
        regions, actions = self.network.region_count, actions.copy()
        if self.hybrid:  # the policy chooses markups, which have no kink at 0 as actions may
            actions[:, :regions] = markup_action(actions[:, :regions], self.network)
        lowest_open = 1 if self.hybrid else 3 / self.network.priority_levels - 1
        keep_local_open(actions[:, regions:], regions, lowest_open)
        self.native.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.native.step_wait()
        self.traces.append(Trace(self._period, self.native.last_info["surprises"]))
        self._costs.append(-float(rewards.mean()))
        return self.see(observations), rewards / self._reward_unit, dones, infos

    def restart_two(self, random: np.random.Generator) -> Floats32:
        """Begin one env as an episode would, and one with its idle cars scattered at random.

        A good policy seldom visits such states, and would otherwise forget the way out of them.
        """
        network, envs = self.network, self.native.envs
        observations = self.observations.copy()
        usual, scattered = random.integers(self.num_envs, size=2)
        observations[usual] = envs.restart(usual, None, random)
        idle = read(observations[usual], network).idle
        most = min(network.fleet_size, max(idle.sum(), 3 * math.sqrt(network.fleet_size)))
        shares = random.dirichlet(np.full(network.region_count, 0.5))
        start = {"idle": random.multinomial(random.integers(int(most) + 1), shares)}
        observations[scattered] = envs.restart(scattered, start, random)
        return self.see(observations)

    def set_step_seconds(self, seconds: float) -> None:
        self.native.envs.set_decision_seconds(seconds)
        self._steps_per_hour = 3600 / seconds

    def recent_cost(self) -> float:
        """Dollars per hour since this was last asked."""
        costs, self._costs = self._costs, []
        return float(np.mean(costs)) * self._steps_per_hour
