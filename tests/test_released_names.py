"""Saved models and env specs name classes by module, so released names stay where they were."""

import json
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO

from ridehail_agents.ppo import NativeVecEnv

STORED = Path(__file__).parent / "fixtures" / "format-1"
HOMES = {
    "ridehail_env.errors": "InputError",
    "ridehail_env.observations": "read_observation",
    "ridehail_env.prices": "action_to_dollars dollars_to_action",
    "ridehail_env.scenario": "Region Scenario",
    "ridehail_env.scenarios": "builtin_scenarios load_scenario",
    "ridehail_env.env": "RideHailEnv",
    "ridehail_env.vector": "RideHailVectorEnv",
    "ridehail_env.wrappers": "FlatEnv FlatVectorEnv PricingEnv PricingVectorEnv DispatchEnv "
    "DispatchVectorEnv",
    "ridehail_env.calibration.options": "Options",
    "ridehail_env.calibration.output": "save",
    "ridehail_env.calibration.pipeline": "calibrate",
    "ridehail_env.calibration.result": "Calibration",
    "ridehail_agents.analytic.backpressure": "Tuning",
    "ridehail_agents.analytic.bellman": "BellmanSolution solve_bellman",
    "ridehail_agents.analytic.parameters": "Workload workload",
    "ridehail_agents.analytic.plan": "NominalPlan nominal_plan",
    "ridehail_agents.bounds.chain": "state_count",
    "ridehail_agents.bounds.evaluation": "exact_cost",
    "ridehail_agents.bounds.fluid": "fluid_bound",
    "ridehail_agents.bounds.lower": "Bound lower_bound",
    "ridehail_agents.bounds.optimum": "exact_optimum",
    "ridehail_agents.bounds.pooled": "pooled_bound pooled_cost",
    "ridehail_agents.cli": "main",
    "ridehail_agents.evaluation.estimate": "evaluate",
    "ridehail_agents.evaluation.result": "Result",
    "ridehail_agents.ppo.adapter": "NativeVecEnv",
    "ridehail_agents.ppo.buffer": "AverageRewardBuffer",
    "ridehail_agents.ppo.policy": "HybridPolicy",
    "ridehail_agents.ppo.settings": "Settings",
    "ridehail_agents.ppo.training": "train",
    "ridehail_agents.registry": "make_agent",
}


@pytest.mark.parametrize("home", HOMES)
def test_each_name_is_at_its_first_home(home):
    for name in HOMES[home].split():
        assert getattr(import_module(home), name).__name__ == name


def test_a_model_that_the_first_release_saved_acts_as_it_did_and_learns_on():
    envs = NativeVecEnv("RideHail-v0", 4, scenario="village", max_episode_steps=None)
    model = PPO.load(STORED / "sb3-model.zip", envs)
    expected = json.loads((STORED / "sb3-actions.json").read_text())
    actions, _ = model.predict(np.array(expected["observations"]), deterministic=True)
    np.testing.assert_allclose(actions, expected["actions"], atol=1e-6)
    assert model.learn(64, reset_num_timesteps=False).num_timesteps == 256 + 64


def test_env_specs_of_the_first_release_make_their_envs():
    for env_id, spec in json.loads((STORED / "env-specs.json").read_text()).items():
        env = gym.make(EnvSpec.from_json(json.dumps(spec)))
        assert env.action_space == gym.make(env_id, scenario="village").action_space
