"""What other libraries ask of an env, beyond Gymnasium's checker."""

from importlib.resources import files

import gymnasium as gym
import minari
import numpy as np
import pytest
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from torchrl.envs import GymEnv, default_info_dict_reader
from torchrl.envs.utils import check_env_specs

from ridehail_env import load_scenario
from ridehail_env.env import RideHailEnv
from ridehail_env.wrappers import FlatEnv

PARTS = ["forgone_fares", "holding_cost", "goodwill_cost", "pickup_cost"]
CITIES = ["village", "chicago-streets"]


def recorded(scenario, **options):
    env = gym.make("RideHail-v0", scenario=scenario, max_episode_steps=5)
    env = minari.DataCollector(env, **options)
    env.reset(seed=1)
    for _ in range(5):
        env.step(env.action_space.sample())
    env.create_dataset("recorded-v0")
    return minari.load_dataset("recorded-v0")


@pytest.mark.parametrize("data_format", ["hdf5", "arrow"])
@pytest.mark.parametrize("city", CITIES)
def test_minari_records_infos(city, data_format):
    episode = recorded(city, record_infos=True, data_format=data_format)[0]
    assert sum(episode.infos[part] for part in PARTS)[1:] == pytest.approx(-episode.rewards)


@pytest.mark.parametrize("given_as", [str, lambda path: path, load_scenario])
def test_minari_recovers_the_city_after_its_file_was_edited(given_as, tmp_path):
    path = tmp_path / "city.toml"
    text = (files("ridehail_env") / "scenarios" / "village.toml").read_text("utf-8")
    path.write_text(text, "utf-8")
    dataset = recorded(given_as(path))
    path.write_text(text.replace("demand = 45", "demand = 450"), "utf-8")

    env, episode = dataset.recover_environment(), dataset[0]
    assert env.unwrapped.scenario == load_scenario("village") != load_scenario(path)
    env.reset(seed=1)
    actions = ({key: part[step] for key, part in episode.actions.items()} for step in range(5))
    assert [env.step(action)[1] for action in actions] == pytest.approx(episode.rewards)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("city", CITIES)
def test_torchrl_reads_infos(city, named):
    env = GymEnv("RideHail-v0", scenario=city, categorical_action_encoding=True)
    if named:
        env.set_info_dict_reader(default_info_dict_reader(PARTS))
    else:
        env = env.auto_register_info_dict()
        check_env_specs(env)
    steps = env.rollout(5)["next"]
    cost = sum(steps[part] for part in PARTS).numpy().ravel()
    assert cost == pytest.approx(-steps["reward"].numpy().ravel(), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("env", [RideHailEnv, FlatEnv, "ridehail_env:RideHail-v0"])
@pytest.mark.parametrize("city", CITIES)
def test_rllib_takes_the_env_and_its_config(env, city):
    config = PPOConfig().environment(env, env_config={"scenario": city, "fleet_size": 30})
    runner = SingleAgentEnvRunner(config=config.env_runners(num_env_runners=0))
    assert runner.env.unwrapped.get_attr("scenario") == (load_scenario(city, fleet_size=30),)
    (episode,) = runner.sample(num_timesteps=5)
    assert np.isfinite(episode.get_rewards()).sum() == 5
