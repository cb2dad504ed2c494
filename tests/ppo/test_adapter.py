"""Stable-Baselines3's helpers on `NativeVecEnv` and on built-in agents."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor

from ridehail_agents import make_agent
from ridehail_agents.ppo import NativeVecEnv

FLAT, SHORT = "RideHailFlat-v0", {"scenario": "village", "max_episode_steps": 20}


def both(env_id, count):
    pair = (
        NativeVecEnv(env_id, count, **SHORT),
        make_vec_env(lambda: gym.make(env_id, **SHORT), count),
    )
    for envs in pair:
        envs.seed(3)
    return pair


def test_each_env_gets_its_own_options():
    ours, theirs = both(FLAT, 3)
    for envs in (ours, theirs):
        envs.set_options([{"idle": [1, 2, 3]}, {}, {"idle": [9, 0, 0]}])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    assert [info["idle"].tolist() for info in ours.reset_infos[::2]] == [[1, 2, 3], [9, 0, 0]]
    actions = np.zeros((3, *ours.action_space.shape))
    np.testing.assert_equal(ours.step(actions)[:2], theirs.step(actions)[:2])
    assert ours.get_attr("action_space") == theirs.get_attr("action_space")


def test_a_monitor_finds_its_keywords():
    episodes = []
    for envs in (NativeVecEnv(FLAT, 2, **SHORT), make_vec_env(FLAT, 2, env_kwargs=SHORT)):
        envs.env_is_wrapped = lambda *_: [False]  # or it warns of a second monitor
        monitor = VecMonitor(envs, info_keywords=("holding_cost", "served"))
        monitor.seed(3), monitor.reset()
        for _ in range(20):
            *_, infos = monitor.step(np.zeros((2, *envs.action_space.shape)))
        episodes.append(
            [[info["episode"][key] for key in ("holding_cost", "served")] for info in infos]
        )
    assert episodes[0] == episodes[1]


def test_evaluate_policy_takes_a_built_in_agent():
    agent, expected = make_agent("bellman", "village"), []
    for seed in (3, 4):
        env = gym.make("RideHail-v0", **SHORT)
        observation, total = env.reset(seed=seed)[0], 0.0
        for _ in range(20):
            observation, reward, *_ = env.step(agent.predict(observation)[0])
            total += reward
        expected.append(total)
    for envs in both("RideHail-v0", 2):
        returns, _ = evaluate_policy(agent, envs, 2, return_episode_rewards=True, warn=False)
        assert returns == pytest.approx(expected, rel=1e-5)
