"""A run's stages, one after the other: car values, then PPO. Either may be left out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import network_of

from ..ppo.learner import Learner
from ..registry import make_agent
from ..runs.archive import Arrays, inside
from ..runs.saved import Stage
from ..runs.settings import Settings
from ..seeds import Purpose, derive_seed
from ..values.drives import DELAYS
from ..values.general import general_weights
from ..values.learner import ValueLearner
from ..values.network import fresh_weights
from ..values.plan import Plan
from .choice import value_stage

_EARLIER = ("plan/", "start/", "values/")


class Leg(NamedTuple):
    stage: Stage
    settings: Settings
    begin: Callable[[Scenario, Settings, Arrays], Learner | ValueLearner]


class Stages:
    """Both learners as one."""

    def __init__(self, city: Scenario, settings: Settings) -> None:
        self._city, self._settings, self._legs = city, settings, []
        if settings.learns_values:
            self._legs.append(Leg("values", value_stage(city, settings), ValueLearner))
        if settings.learner == "ppo":
            self._legs.append(Leg("ppo", settings, Learner))
        sizes = [[leg.settings.rollout_size] * leg.settings.rollouts for leg in self._legs]
        self.steps: list[int] = np.cumsum(np.concatenate(sizes)).tolist()
        """Env steps at the end of each rollout."""
        self._earlier: Arrays = {}

    def begin(self) -> None:
        city, settings = self._city, self._settings
        if settings.learns_values or settings.policy == "regional":
            network = network_of(city)
            random = np.random.default_rng(derive_seed(settings.seed, Purpose.LEARNER))
            if settings.learns_values and settings.value_start == "shipped":
                start = general_weights(network)
            else:
                start = fresh_weights(network.region_count, len(DELAYS), random)
            self._earlier = inside("plan", Plan.of(network)._asdict()) | inside("start", start)
        self._enter(self._legs[0])

    def restore(self, arrays: Arrays, rollouts_done: int) -> None:
        self._earlier = {name: arrays[name] for name in arrays if name.startswith(_EARLIER)}
        self.leg = self._legs[0]
        if rollouts_done > self.leg.settings.rollouts:
            self.leg, rollouts_done = self._legs[-1], rollouts_done - self.leg.settings.rollouts
        self.learner = self.leg.begin(self._city, self.leg.settings, self._earlier)
        self.learner.restore(arrays, rollouts_done)

    def advance(self) -> dict[str, float]:
        """One rollout. Returns a row for the log."""
        if self.learner.rollouts_done == self.leg.settings.rollouts:
            self._earlier = self.weights()
            self._enter(self._legs[-1])
        return self.learner.advance()

    def weights(self) -> Arrays:
        return {**self._earlier, **self.learner.weights()}

    def snapshot(self) -> Arrays:
        return {**self._earlier, **self.learner.snapshot()}

    def _enter(self, leg: Leg) -> None:
        self.leg, self.learner = leg, leg.begin(self._city, leg.settings, self._earlier)
        if isinstance(self.learner, Learner) and (teacher := leg.settings.warm_start):
            seed = derive_seed(leg.settings.seed, Purpose.TRAINING, Purpose.AGENT_DRAWS)
            self.learner.imitate(make_agent(teacher, self._city, seed))
