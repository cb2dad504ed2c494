"""Long-run average cost by simulation, and comparisons of agents."""

from .estimate import evaluate
from .normalization import save_normalization
from .result import Result

__all__ = ["Result", "evaluate", "save_normalization"]
