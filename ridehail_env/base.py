"""What the single and the vector env have in common."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from .actions import HybridActions
from .engine.simulator import Simulator
from .engine.start import Start
from .errors import InputError, suggest
from .scenario import Scenario
from .support.arrays import Floats32, Ints

if TYPE_CHECKING:
    from .render import Viewer

RENDER_FPS = 10


class CityEnv:
    scenario: Scenario
    metadata: dict[str, Any]
    _viewer: "Viewer | None"
    _spec: EnvSpec | None = None
    _action_format = HybridActions

    def _build(self, env_count: int, reward: str, render_mode: str | None) -> None:
        self.simulator = Simulator(self.scenario, env_count, reward)
        self._started = False
        self._viewer = None
        self.render_mode = render_mode
        if render_mode is not None:
            modes = self.metadata["render_modes"]
            if render_mode not in modes:
                raise InputError(
                    f"Unknown render_mode {render_mode!r}. {suggest(render_mode, modes)}"
                )
            from .render import Viewer

            self._viewer = Viewer(self.scenario, self.simulator, render_mode, RENDER_FPS)

    def _begin(self, env: int, start: Start, random: np.random.Generator) -> tuple[Floats32, Ints]:
        self._started = True
        return (self._viewer or self.simulator).reset(env, start, random)

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # Gymnasium records the arguments here. As plain data they survive `spec.to_json()`.
        if spec is not None:
            plain = {key: _plain(value) for key, value in spec.kwargs.items()}
            spec = dataclasses.replace(spec, kwargs=plain)
        self._spec = spec


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
