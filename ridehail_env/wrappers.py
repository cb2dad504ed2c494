"""The same city behind simpler action spaces.

They are subclasses and not `ActionWrapper`s, so that `env.unwrapped` keeps the simpler space.
"""

from typing import Any

from numpy.typing import ArrayLike

from .actions import DispatchActions, FlatActions, MoveActions, PricingActions
from .env import RideHailEnv, is_config
from .scenarios import ScenarioLike
from .vector import RideHailVectorEnv


class FlatEnv(RideHailEnv):
    """`RideHailFlat-v0`: one `Box(-1, 1)` of I prices, then J priorities cut into equal bins, then
    any moves, of which all below 0 moves nothing."""

    _action_format = FlatActions


class PricingEnv(RideHailEnv):
    """`RideHailPricing-v0`: prices only. Dispatch follows `priorities`, by default a region's
    own cars and then the fullest neighbour's."""

    def __init__(
        self,
        scenario: ScenarioLike = "manhattan",
        *,
        priorities: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        if is_config(scenario):
            PricingEnv.__init__(self, **scenario)
            return
        super().__init__(scenario, **kwargs)
        self._use(PricingActions, priorities)


class DispatchEnv(RideHailEnv):
    """`RideHailDispatch-v0`: priorities only, at nominal prices."""

    _action_format = DispatchActions


class MoveEnv(RideHailEnv):
    """`RideHailMove-v0`: moves only, as one `Box(-1, 1)` of which all below 0 moves nothing.

    Prices are nominal, and a customer takes a car of the region's own, else the nearest. Its city
    is `didi-routing`, unless another with `move_to` is given.
    """

    _action_format = MoveActions

    def __init__(self, scenario: ScenarioLike = "didi-routing", **kwargs: Any) -> None:
        if is_config(scenario):
            MoveEnv.__init__(self, **scenario)
            return
        super().__init__(scenario, **kwargs)


class FlatVectorEnv(RideHailVectorEnv):
    _action_format = FlatActions


class PricingVectorEnv(RideHailVectorEnv):
    def __init__(self, *args: Any, priorities: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._use(PricingActions, priorities)


class DispatchVectorEnv(RideHailVectorEnv):
    _action_format = DispatchActions


class MoveVectorEnv(RideHailVectorEnv):
    _action_format = MoveActions

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike = "didi-routing", **kwargs: Any
    ) -> None:
        super().__init__(num_envs, scenario, **kwargs)
