"""Ground truth: lower bounds for any city, and exact costs for small fleets."""

from .fluid import fluid_bound
from .lower import Bound, lower_bound
from .pooled import pooled_bound, pooled_cost

__all__ = ["Bound", "fluid_bound", "lower_bound", "pooled_bound", "pooled_cost"]
