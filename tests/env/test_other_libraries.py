"""What joblib, Minari, TorchRL and RLlib need of the env."""

import multiprocessing
import pickle
import shutil

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.vector import AutoresetMode

from ridehail_env import InputError, builtin_scenarios, load_scenario


def play(envs, steps=5):
    envs.action_space.seed(0)
    return [envs.step(envs.action_space.sample())[:2] for _ in range(steps)]


def started(scenario, count=4, **options):
    envs = gym.make_vec("RideHail-v0", count, scenario=scenario, max_episode_steps=3, **options)
    envs.reset(seed=0)
    return envs


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_envs_that_joblib_maps_into_memory_go_on_alone(tmp_path, mode):
    envs = started("didi", num_threads=2)
    joblib.dump(envs, tmp_path / "envs")
    first, second = (joblib.load(tmp_path / "envs", mmap_mode=mode) for _ in range(2))
    expected = play(envs)
    np.testing.assert_equal([play(first), play(second)], [expected, expected])


def test_envs_from_read_only_buffers_go_on_alike():
    envs, buffers = started("village"), []
    data = pickle.dumps(envs, protocol=5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    np.testing.assert_equal(play(twin), play(envs))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_on_in_a_forked_process():
    envs, context = started("commute", num_threads=2), multiprocessing.get_context("fork")
    play(envs)
    receiver, sender = context.Pipe()
    child = context.Process(target=lambda: sender.send(play(envs)), daemon=True)
    child.start()
    assert receiver.poll(120), "the child hangs"
    np.testing.assert_equal(receiver.recv(), play(envs))
    child.join()


@pytest.mark.parametrize("scenario", ["village", "commute"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_reset_and_step_give_the_same_keys_as_numpy_values(make, scenario):
    env = make("RideHail-v0", scenario=scenario)
    first, second = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert ("moved" in first) == (scenario == "commute")
    assert {key: (value.dtype, value.shape) for key, value in first.items()} == {
        key: (value.dtype, value.shape) for key, value in second.items()
    }


def test_the_spec_holds_the_city_and_not_its_file(tmp_path):
    path = shutil.copy(builtin_scenarios()["village"], tmp_path / "city.toml")
    env = gym.make("RideHail-v0", scenario=str(path), market_size=48)
    shutil.copy(builtin_scenarios()["manhattan"], path)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == load_scenario("village", market_size=48)


def test_a_vector_spec_survives_json_with_its_autoreset_mode():
    envs = gym.make_vec("RideHail-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.num_envs, again.metadata["autoreset_mode"]) == (2, AutoresetMode.SAME_STEP)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_env_refuses_another_scenario(make):
    env = make("RideHail-v0").unwrapped
    with pytest.raises(InputError, match="Make a new env"):
        env.scenario = load_scenario("village")
    assert env.scenario.name == "manhattan"


@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("RideHail")])
def test_each_env_class_takes_its_arguments_as_one_dict(env_id):
    env_class = load_env_creator(gym.spec(env_id).entry_point)
    config = {"scenario": "commute", "fleet_size": 70}
    assert env_class(config).scenario == load_scenario(**config)
    assert env_class({}).scenario == env_class().scenario
    assert env_class(load_scenario("commute").to_dict()).scenario.name == "commute"
