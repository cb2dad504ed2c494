"""Agents for RideHail, and the means to judge them. Torch is imported only for training."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .evaluation import Result, evaluate
    from .registry import make_agent

__all__ = ["Result", "evaluate", "make_agent"]

# Loaded on first use, so that `ridehail --help` waits for neither numba nor scipy.
_HOMES = {"Result": ".evaluation", "evaluate": ".evaluation", "make_agent": ".registry"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
