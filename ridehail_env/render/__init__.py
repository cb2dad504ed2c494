"""Follow a simulator's steps, and show them as a picture, in a window or as text."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..engine.records import Records
from ..engine.simulator import NO_SURPRISES, Simulator
from ..engine.start import Start
from ..prices import action_to_dollars
from ..scenario import Scenario
from ..support.arrays import Floats, Floats32, Ints
from .picture import paint
from .scene import Scene
from .text import describe
from .window import Window


class Viewer:
    """Stands in for the simulator's `reset` and `step`, and keeps each env's latest scene."""

    def __init__(self, scenario: Scenario, simulator: Simulator, mode: str, fps: int) -> None:
        self._scenario, self._simulator, self._mode = scenario, simulator, mode
        self._window = Window(f"RideHail: {scenario.name}", fps) if mode == "human" else None
        self._scenes: dict[int, Scene] = {}

    def reset(self, env: int, start: Start, random: np.random.Generator) -> tuple[Floats32, Ints]:
        observation, idle = self._simulator.reset(env, start, random)
        network = self._simulator.network
        nobody = np.zeros(network.activity_count, np.int64)
        self._scenes[env] = Scene(
            idle.copy(), network.price, nobody, nobody[: len(idle)], self._time_of_day(env)
        )
        if self._mode == "human":
            self.render(env)
        return observation, idle

    def step(
        self, prices: Floats, priorities: Ints, ledgers: Records, surprises: Floats = NO_SURPRISES
    ) -> tuple[Floats32, Ints]:
        count, tables = len(ledgers), self._simulator.tables
        tallies = np.zeros((count, len(tables.moves)), np.int64)
        observations, idle = self._simulator.step(prices, priorities, ledgers, surprises, tallies)
        dollars = action_to_dollars(prices.reshape(count, -1), self._scenario)
        for env, before in self._scenes.items():
            self._scenes[env] = Scene(
                idle=idle.reshape(count, -1)[env].copy(),
                prices=dollars[env],
                pickups=tallies[env, tables.move_of],
                lost=tallies[env, tables.moves["change"] == 0],
                time_of_day=self._time_of_day(env),
                hours=before.hours + self._scenario.decision_seconds / 3600,
                cost=before.cost - float(ledgers["reward"][env]),
                total_served=before.total_served + int(ledgers["served"][env]),
                total_lost=before.total_lost + int(ledgers["lost"][env]),
            )
        if self._mode == "human":
            self.render(0)
        return observations, idle

    def render(self, env: int) -> Any:
        if env not in self._scenes:
            raise ResetNeeded("Call reset() before render().")
        scene = self._scenes[env]
        if self._mode == "ansi":
            return describe(self._scenario, scene)
        if self._window is None:
            return paint(self._scenario, scene)
        if not self._window.dismissed:
            self._window.show(paint(self._scenario, scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()

    def _time_of_day(self, env: int) -> float | None:
        simulator = self._simulator
        return float(simulator.state.seconds[env]) / 3600 if simulator.network.hourly else None
