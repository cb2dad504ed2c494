"""The same city behind simpler action spaces.

They are subclasses and not `ActionWrapper`s, so that `env.unwrapped` keeps the simpler space.
"""

from typing import Any

from numpy.typing import ArrayLike

from .actions import DispatchActions, FlatActions, PricingActions
from .env import RideHailEnv
from .vector import RideHailVectorEnv


class FlatEnv(RideHailEnv):
    """`RideHailFlat-v0`: one `Box(-1, 1)` of I prices, then J priorities cut into equal bins."""

    _action_format = FlatActions


class PricingEnv(RideHailEnv):
    """`RideHailPricing-v0`: prices only. Dispatch follows `priorities`, by default a region's
    own cars and then the fullest neighbour's."""

    def __init__(self, *args: Any, priorities: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._use(PricingActions, priorities)


class DispatchEnv(RideHailEnv):
    """`RideHailDispatch-v0`: priorities only, at nominal prices."""

    _action_format = DispatchActions


class FlatVectorEnv(RideHailVectorEnv):
    _action_format = FlatActions


class PricingVectorEnv(RideHailVectorEnv):
    def __init__(self, *args: Any, priorities: ArrayLike | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._use(PricingActions, priorities)


class DispatchVectorEnv(RideHailVectorEnv):
    _action_format = DispatchActions
