"""A batch of cities behind a checked Python interface. The single and vector envs share it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np

from ..errors import InputError, suggest
from ..scenario import Scenario
from ..scenario.network import network_of
from ..scenario.recording import Recording
from ..support.arrays import Floats, Floats32, Ints
from ..support.copies import OwnsArrays
from . import snapshot, step
from .records import Records
from .replay import Replay
from .spare import Spare
from .start import Start
from .step import Actions, Results
from .tables import build_streets, build_tables, empty_state, with_own_scratch
from .threads import Team
from .workload import EVENTS_PER_CALL, check_batch, work_per_step

REWARDS = ("expected", "realized")
NO_SURPRISES = np.zeros((0, 0, 0))


class Simulator(OwnsArrays):
    def __init__(
        self,
        scenario: Scenario,
        env_count: int,
        reward: str,
        *,
        recording: Recording | None = None,
        surprises: bool = False,
        tallies: bool = False,
        threads: int = 1,
    ) -> None:
        if reward not in REWARDS:
            raise InputError(f"Unknown reward {reward!r}. {suggest(str(reward), REWARDS)}")
        self.network = network = network_of(scenario)
        on_streets = network.per_pair or recording is not None
        check_batch(network, env_count, threads, on_streets)
        self._env_count, seconds = int(env_count), scenario.decision_seconds
        self._envs_per_call = self._fitting_a_call(seconds)
        self._observation_size = network.observation_size
        self.tables = build_tables(network, reward == "realized", recording is not None)
        self.tables.city["step_seconds"] = self.step_seconds = seconds
        self.state = empty_state(network, env_count)
        self.streets = build_streets(network, env_count, seconds, surprises) if on_streets else None
        self.replay = None if recording is None else Replay(recording, network, env_count)
        columns = len(self.tables.outcomes) + network.link_count
        self.tallies = np.zeros((env_count * tallies, columns), np.int64)
        """If asked for: how often each env's last step had each outcome, then used each link."""
        self._team = Team(min(int(threads), self._env_count))
        self._workspaces = [(self.tables, self.streets)]
        for _ in range(1, self._team.size):
            self._workspaces.append(with_own_scratch(self.tables, self.streets))
        self._entries: dict[bool, Callable[..., int]] = {}

    def set_step_seconds(self, seconds: float) -> None:
        self._envs_per_call, self.step_seconds = self._fitting_a_call(seconds), seconds
        for tables, _ in self._workspaces:
            tables.city["step_seconds"] = seconds

    def reset(self, env: int, start: Start, random: np.random.Generator) -> None:
        """Begin an episode in one env."""
        if self.replay is not None:  # first, so that the people do not depend on the fleet
            self.replay.begin(env, start, random)
        start.apply(self.state, self.streets, env, random)

    def observe(self, env: int) -> tuple[Floats32, Ints]:
        """One env's observation and idle cars."""
        observation = np.empty(self.network.observation_size, np.float32)
        step.observe(self.tables, self.state, self.streets, env, observation)
        return observation, self.state.idle[env].copy()

    def step(
        self,
        actions: Actions,
        ledgers: Records,
        surprises: Floats = NO_SURPRISES,
        spare: Spare | None = None,
    ) -> tuple[Floats32, Ints]:
        """Step every env, fill `ledgers`, and return new observations and idle cars, both flat.

        The caller vouches that the actions are contiguous and of the right size and type. Compiled
        code checks their values alone.
        """
        observations = np.empty(self._env_count * self._observation_size, np.float32)
        idle = np.empty(len(actions[0]), np.int64)
        if len(self.tallies):
            self.tallies[:] = 0
        if self.replay is not None:
            self.replay.load_for(self.step_seconds)
        results = observations, idle, ledgers, surprises, self.tallies
        if self._team.size == 1:
            verdict = self._step_share(actions, results, spare, 0)
        else:
            verdict = self._team.run(partial(self._step_share, actions, results, spare))
        if verdict:
            raise self._refusal(verdict, actions[1])
        return observations, idle

    def get_state(self) -> dict[str, Any]:
        self._refuse_replay()
        return snapshot.take_snapshot(self.network, self.state, self.streets)

    def set_state(self, arrays: snapshot.Arrays) -> None:
        self._refuse_replay()
        snapshot.restore(self.network, self.state, self.streets, arrays)

    def _step_share(
        self, actions: Actions, results: Results, spare: Spare | None, member: int
    ) -> int:
        """Step one thread's envs, in calls short enough for Ctrl-C to be heard between them."""
        (tables, streets), count, size = self._workspaces[member], self._env_count, self._team.size
        world = tables, self.state, streets, self.replay and self.replay.people, spare
        first = begin = count * member // size
        end = count * (member + 1) // size
        entry = self._entries.get(spare is None) or self._compile(world, actions, results)
        while first < end:
            stop = first + self._envs_per_call if first + self._envs_per_call < end else end
            if verdict := entry(*world, first, stop, first == begin, actions, results):
                return verdict
            first = stop
        return step.ACCEPTED

    def _compile(self, world: tuple[Any, ...], actions: Actions, results: Results) -> Any:
        """`step.step` without numba's dispatch on types, which would take longer than a step."""
        writable = tuple(np.array(array) for array in actions)  # so that one version serves all
        types = tuple(map(numba.typeof, (*world, 0, 1, True, writable, results)))
        dispatcher: Any = step.step
        self._entries[world[-1] is None] = entry = dispatcher.compile(types)
        return entry

    def _fitting_a_call(self, seconds: float) -> int:
        return max(1, int(EVENTS_PER_CALL / work_per_step(self.network, seconds)))

    def _refusal(self, verdict: int, priorities: Ints) -> InputError:
        if verdict != step.UNKNOWN_PRIORITY:
            part = "price" if verdict == step.PRICE_IS_NAN else "move"
            return InputError(f"A {part} in the action is NaN.")
        top = self.network.priority_levels - 1
        unknown = priorities[(priorities < 0) | (priorities > top)][0]
        return InputError(f"Unknown priority {unknown}: here they run from 0 to {top}.")

    def _refuse_replay(self) -> None:
        if self.replay is not None:
            raise InputError(
                "A replay's state is not kept as arrays. Use copy.deepcopy on the env."
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_entries": {}}
