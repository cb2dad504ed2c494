"""Long-run average cost by simulation, and comparisons of agents."""

from .estimate import evaluate
from .result import Result

__all__ = ["Result", "evaluate"]
