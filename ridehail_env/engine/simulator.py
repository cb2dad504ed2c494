"""A batch of cities behind a checked Python interface. The single and vector envs share it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from ..errors import InputError, suggest
from ..scenario import Scenario
from ..scenario.limits import MAX_BATCH_BYTES, MAX_ENVS, MAX_EVENTS_PER_STEP
from ..scenario.network import Network, network_of
from ..support.arrays import Floats, Floats32, Ints
from . import kernel
from .records import CARS, LEDGER, Records, build_tables, empty_state, top_end_rate
from .start import Start

REWARDS = ("expected", "realized")
TICKS_PER_CALL = 10_000_000  # compiled code cannot hear Ctrl-C, so it returns this often
NO_SURPRISES, _NO_TALLIES = np.zeros((0, 0, 0)), np.zeros((0, 0), np.int64)


def top_tick_rate(network: Network) -> float:
    """Ticks per hour when rides are free in the busiest hour."""
    customers = network.demand.sum(axis=1).max() * network.curve.response(0.0)
    return float(customers + network.fleet_size * top_end_rate(network))


class Simulator:
    def __init__(self, scenario: Scenario, env_count: int, reward: str) -> None:
        if reward not in REWARDS:
            raise InputError(f"Unknown reward {reward!r}. {suggest(str(reward), REWARDS)}")
        self.network = network = network_of(scenario)
        self.observation_size = network.region_count * (1 + network.per_pair) + 3 * network.hourly
        _check_batch(network, env_count)
        self._env_count = int(env_count)
        self.tables = build_tables(network, reward == "realized")
        self.set_step_seconds(scenario.decision_seconds)
        self.state = empty_state(network, env_count)

    def set_step_seconds(self, seconds: float) -> None:
        self._envs_per_call = max(1, int(TICKS_PER_CALL / _work_per_step(self.network, seconds)))
        self.tables.city["step_seconds"] = seconds

    def reset(self, env: int, start: Start, random: np.random.Generator) -> tuple[Floats32, Ints]:
        """Begin an episode in one env, and return its observation and idle counts."""
        start.apply(self.state, env, random)
        return self.observe(env)

    def observe(self, env: int) -> tuple[Floats32, Ints]:
        observation = np.empty(self.observation_size, np.float32)
        idle = np.empty(self.network.region_count, np.int64)
        kernel.observe(self.tables, self.state, env, observation, idle)
        return observation, idle

    def step(
        self,
        prices: Floats,
        priorities: Ints,
        ledgers: Records,
        surprises: Floats = NO_SURPRISES,
        tallies: Ints = _NO_TALLIES,
    ) -> tuple[Floats32, Ints]:
        """Step every env, fill `ledgers`, and return new observations and idle counts.

        Actions and results are flat. The caller vouches that the actions are contiguous, of the
        right size, and float64 and int64: the kernel checks their values alone.
        """
        count, at_once = self._env_count, self._envs_per_call
        observations = np.empty(count * self.observation_size, np.float32)
        idle = np.empty(len(prices), np.int64)
        step, first = _compiled_step(), 0
        while first < count:
            stop = first + at_once if first + at_once < count else count
            verdict = step(
                self.tables, self.state, first, stop,
                prices, priorities, observations, idle, ledgers, surprises, tallies,
            )  # fmt: skip
            if verdict == kernel.PRICE_IS_NAN:
                raise InputError("A price in the action is NaN.")
            if verdict == kernel.UNKNOWN_PRIORITY:
                top = self.network.priority_levels - 1
                unknown = priorities[(priorities < 0) | (priorities > top)][0]
                raise InputError(f"Unknown priority {unknown}: here they run from 0 to {top}.")
            first = stop
        return observations, idle


@cache
def _compiled_step() -> Callable[..., int]:
    """`kernel.step` without numba's dispatch on types, which would take longer than a step."""
    only = {"name": "only", "demand": 1, "price": 1, "holding_cost": 1, "destination_share": 1}
    network = network_of(Scenario(fleet_size=1, trip_minutes=1, regions=[only]))
    example = (
        *(build_tables(network), empty_state(network, 1), 0, 1),
        *(np.zeros(1, dtype) for dtype in (float, np.int64, np.float32, np.int64, LEDGER)),
        *(NO_SURPRISES, _NO_TALLIES),
    )
    dispatcher: Any = kernel.step
    step: Callable[..., int] = dispatcher.compile(tuple(map(numba.typeof, example)))
    return step


def _work_per_step(network: Network, seconds: float) -> float:
    """A bound on one env's work in a step, counted in ticks of a sparsely connected city."""
    hours = seconds / 3600
    ticks = (top_tick_rate(network) + network.hourly) * hours
    if ticks > MAX_EVENTS_PER_STEP:
        raise InputError(
            f"A step of {seconds:g} seconds could hold {ticks:.3g} events; the limit is "
            f"{MAX_EVENTS_PER_STEP:,}. Shorten decision_seconds, or check demand and trip_minutes."
        )
    return ticks * effort_per_tick(network) + network.activity_count


def effort_per_tick(network: Network) -> float:
    """How much dearer a tick can be than in a city where each region has two neighbours."""
    return max(1.0, (network.priority_levels / 4) ** 2)


def _check_batch(network: Network, env_count: int) -> None:
    if not (isinstance(env_count, int | np.integer) and 1 <= env_count <= MAX_ENVS):
        raise InputError(f"num_envs must be a whole number from 1 to {MAX_ENVS:,}: {env_count!r}.")
    each = (
        (CARS.itemsize + 64) * network.region_count
        + 32 * network.activity_count
        + 4 * network.fleet_size * network.per_pair
    )
    if env_count * each > MAX_BATCH_BYTES:
        raise InputError(
            f"{env_count:,} envs of this city would take {env_count * each / 2**30:.1f} GiB; the "
            f"limit is {MAX_BATCH_BYTES // 2**30}. Use at most {MAX_BATCH_BYTES // each:,} envs."
        )
