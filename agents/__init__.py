"""Agents for RideHail, and the means to judge them. Torch is imported only for training."""

from typing import TYPE_CHECKING

from .lazy import lazy_names

__all__ = ["Result", "evaluate", "make_agent", "train"]

if TYPE_CHECKING:
    from .evaluation import Result, evaluate
    from .registry import make_agent
    from .training.run import train
else:
    __getattr__ = lazy_names(
        __name__,
        {
            "Result": ".evaluation",
            "evaluate": ".evaluation",
            "make_agent": ".registry",
            "train": ".training.run",
        },
    )
