"""PPO on Stable-Baselines3, and the pieces for training with it in your own way."""

from typing import TYPE_CHECKING

from ..lazy import lazy_names

__all__ = ["AverageRewardBuffer", "HybridPolicy", "NativeVecEnv", "Settings"]

if TYPE_CHECKING:
    from ..runs.settings import Settings
    from .adapter import NativeVecEnv
    from .buffer import AverageRewardBuffer
    from .policy import HybridPolicy
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "AverageRewardBuffer": ".buffer",
            "HybridPolicy": ".policy",
            "NativeVecEnv": ".adapter",
            "Settings": "..runs.settings",
        },
    )
