"""Ground truth: lower bounds for any city, and exact costs for small fleets."""

from .chain import state_count
from .daily import daily_bound
from .evaluation import exact_cost
from .fluid import fluid_bound
from .lower import Bound, lower_bound
from .optimum import exact_optimum
from .pooled import pooled_bound, pooled_cost
from .priced_pool import priced_pool_bound

__all__ = [
    "Bound",
    "daily_bound",
    "exact_cost",
    "exact_optimum",
    "fluid_bound",
    "lower_bound",
    "pooled_bound",
    "pooled_cost",
    "priced_pool_bound",
    "state_count",
]
