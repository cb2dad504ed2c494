"""`RideHail-v0`, one city at a time."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from .actions import HybridActions
from .base import RENDER_FPS, CityEnv
from .engine.records import LEDGER
from .engine.start import Start
from .observations import observation_space
from .scenarios import ScenarioLike, load_scenario
from .support.arrays import Floats32


class RideHailEnv(CityEnv, gym.Env[Floats32, Any]):
    """Price and dispatch a fleet of ride-hailing cars, at the least long-run average cost.

    ## Description

    `n` cars circulate among `I` regions. Customers appear at a rate that falls with their
    region's price. Each takes an idle car at once or is lost; the car turns idle again where
    its trip ends. An *activity* serves one region's customers with one region's cars. Of the `J`
    activities, the first `I` are local; the rest follow by region, in `pickup_from` order.

    An action holds for `decision_seconds`, through which the dynamics are exact in continuous
    time. The model is that of Alwan, Ata and Zhou (arXiv:2302.02265).

    ## Action Space

    | Key        | Space                    | Meaning                                            |
    |------------|--------------------------|----------------------------------------------------|
    | `price`    | `Box(-1, 1, (I,))`       | −1 is free, 0 nominal, +1 the top of the range     |
    | `dispatch` | `MultiDiscrete([L] * J)` | priority of each activity; 0 closes it             |

    `L` is one more than the most activities that any region has. A customer takes a car through
    the open activity of highest priority that has one. Ties go to the region with most idle cars,
    then to the first activity. A price out of range is clipped. NaN, a wrong shape or an unknown
    priority raises `ValueError` and changes nothing.

    ## Observation Space

    | Entries | Meaning                                  | Min | Max  | Present with    |
    |---------|------------------------------------------|-----|------|-----------------|
    | `I`     | idle cars in each region, over `√n`      | 0   | `√n` | every city      |
    | `I`     | cars heading to each region, over `√n`   | 0   | `√n` | per-pair travel |
    | 1       | the time of day, as a share of the day   | 0   | 1    | hourly demand   |
    | 2       | sine and cosine of the time of day       | −1  | 1    | hourly demand   |

    ## Rewards

    Minus the step's cost in dollars: the sum of the first four entries of `info`. The
    `"expected"` reward integrates the rates of fares and pickup costs along the simulated path.
    The `"realized"` one counts those that were drawn. Their means are equal.

    ## Information

    | Key             | Meaning                                                           |
    |-----------------|-------------------------------------------------------------------|
    | `forgone_fares` | the fares of nominal demand, less the fares earned                |
    | `holding_cost`  | what the idle cars cost beyond travelling ones                    |
    | `goodwill_cost` | for the time that a region had no car at hand                     |
    | `pickup_cost`   | for the miles that fetched cars drove                             |
    | `served`        | customers who got a car                                           |
    | `lost`          | customers who accepted the price but found no car                 |
    | `fetched`       | served customers whose car came from another region               |
    | `mean_idle`     | idle cars in the city, averaged over the step                     |
    | `idle`          | idle cars in each region at its end; `reset` returns this one too |

    ## Starting State

    The cars that nominal demand keeps busy are on trips, and the rest are idle where trips end.
    An hourly city starts at a random whole hour. `options={"idle": [...], "hour": h}` overrides.

    ## Episode End

    It never terminates. `gym.make` truncates it after 2,880 steps.

    ## Arguments

    - `scenario`: a built-in name, the path of a TOML file, or a `Scenario`.
    - `fleet_size`: the number of cars, with demand left as it is.
    - `market_size`: the number of cars, with demand scaled to match.
    - `decision_seconds`: the simulated time per step, above 0.
    - `reward`: `"expected"` or `"realized"`.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.

    ## Version History

    - v0: the first version.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "manhattan",
        *,
        fleet_size: int | None = None,
        market_size: int | None = None,
        decision_seconds: float | None = None,
        reward: str = "expected",
        render_mode: str | None = None,
    ) -> None:
        self.scenario = load_scenario(
            scenario,
            fleet_size=fleet_size,
            market_size=market_size,
            decision_seconds=decision_seconds,
        )
        self._build(1, reward, render_mode)
        self.observation_space = observation_space(self.simulator.network)
        self._use(self._action_format)
        self._ledger = np.zeros(1, LEDGER)

    def _use(self, action_format: type[HybridActions], *arguments: Any) -> None:
        self._actions = action_format(self.simulator.network, (), *arguments)
        self.action_space = self._actions.space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        start = Start(self.simulator.network, options)
        super().reset(seed=seed)
        observation, idle = self._begin(0, start, self.np_random)
        return observation, {"idle": idle}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        prices, priorities = self._actions.decode(action)
        observation, idle = (self._viewer or self.simulator).step(prices, priorities, self._ledger)
        reward, fares, holding, goodwill, pickup, served, lost, fetched, mean_idle = (
            self._ledger.item()
        )
        info = {
            "forgone_fares": fares,
            "holding_cost": holding,
            "goodwill_cost": goodwill,
            "pickup_cost": pickup,
            "served": served,
            "lost": lost,
            "fetched": fetched,
            "mean_idle": mean_idle,
            "idle": idle,
        }
        return observation, reward, False, False, info

    def render(self) -> Any:
        return None if self._viewer is None else self._viewer.render(0)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
