"""A ride-hailing fleet as a Gymnasium environment. Importing this package registers its ids."""

import gymnasium

from .errors import InputError
from .observations import read_observation
from .prices import action_to_dollars, dollars_to_action
from .scenario import Period, Region, Scenario
from .scenario.limits import EPISODE_STEPS
from .scenario.recording import Recording
from .scenarios import builtin_scenarios, load_scenario

__all__ = [
    "InputError",
    "Period",
    "Recording",
    "Region",
    "Scenario",
    "action_to_dollars",
    "builtin_scenarios",
    "dollars_to_action",
    "load_scenario",
    "read_observation",
]

for _id, _single, _vector in (
    ("RideHail-v0", "env:RideHailEnv", "vector:RideHailVectorEnv"),
    ("RideHailFlat-v0", "wrappers:FlatEnv", "wrappers:FlatVectorEnv"),
    ("RideHailPricing-v0", "wrappers:PricingEnv", "wrappers:PricingVectorEnv"),
    ("RideHailDispatch-v0", "wrappers:DispatchEnv", "wrappers:DispatchVectorEnv"),
    ("RideHailMove-v0", "wrappers:MoveEnv", "wrappers:MoveVectorEnv"),
):
    gymnasium.register(
        _id,
        entry_point=f"ridehail_env.{_single}",
        vector_entry_point=f"ridehail_env.{_vector}",
        max_episode_steps=EPISODE_STEPS,
    )
