"""Agents for RideHail, and the means to judge them. Torch is imported only for training."""

from typing import TYPE_CHECKING

from .lazy import lazy_names

__all__ = ["Result", "evaluate", "make_agent", "save_normalization", "train"]

if TYPE_CHECKING:
    from .evaluation import Result, evaluate, save_normalization
    from .registry import make_agent
    from .training.run import train
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "Result": ".evaluation",
            "evaluate": ".evaluation",
            "make_agent": ".registry",
            "save_normalization": ".evaluation",
            "train": ".training.run",
        },
    )
