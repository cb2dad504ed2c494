"""The lower bound that stands beside every comparison."""

from typing import Literal, NamedTuple

from ridehail_env import Scenario
from ridehail_env.toolkit import network_of

from .fluid import fluid_bound
from .pooled import is_stationary, pooled_bound


class Bound(NamedTuple):
    cost: float
    """Dollars per hour that no policy can beat in the long run."""
    kind: Literal["pooled", "fluid"]


def lower_bound(scenario: Scenario) -> Bound:
    """The larger of the pooled and fluid bounds, of those that hold for this city."""
    fluid = Bound(fluid_bound(scenario), "fluid")
    if not is_stationary(network_of(scenario)):
        return fluid
    pooled = Bound(pooled_bound(scenario), "pooled")
    return pooled if pooled.cost >= fluid.cost else fluid
