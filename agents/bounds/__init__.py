"""Ground truth: lower bounds for any city, and exact costs for small fleets."""

from .chain import state_count
from .evaluation import exact_cost
from .fluid import fluid_bound
from .lower import Bound, lower_bound
from .optimum import exact_optimum
from .pooled import pooled_bound, pooled_cost

__all__ = [
    "Bound",
    "exact_cost",
    "exact_optimum",
    "fluid_bound",
    "lower_bound",
    "pooled_bound",
    "pooled_cost",
    "state_count",
]
