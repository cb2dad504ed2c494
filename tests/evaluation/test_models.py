"""Models and functions are scored as they were trained, or refused."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, RescaleAction, TimeLimit
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from ridehail_agents import evaluate, make_agent, save_normalization
from ridehail_agents.evaluation.normalization import Normalization
from ridehail_agents.ppo import NativeVecEnv
from ridehail_agents.seeds import Purpose, derive_seed
from ridehail_env import InputError, load_scenario

CITY, PRICING = load_scenario("village", decision_seconds=120), "RideHailPricing-v0"
RUN = {"scenario": CITY, "env_id": PRICING, "hours": 1, "warmup": 0, "reps": 2}
STEPS, SEED = 30, derive_seed(0, Purpose.EVALUATION)


def batch():
    return NativeVecEnv(PRICING, 2, scenario=CITY, max_episode_steps=None)


def single():
    return gym.make(PRICING, scenario=CITY)


def trained(envs, algorithm=PPO, policy="MlpPolicy"):
    model = algorithm(policy, envs, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    model.policy.action_net.weight.data *= 100  # so that what it sees shows in what it does
    return model


def by_hand(model, envs):
    """The cost of each env, by Stable-Baselines3's own loop."""
    envs.seed(SEED)
    observations, state, starts, costs = envs.reset(), None, np.ones(2, bool), np.zeros(2)
    for _ in range(STEPS):
        actions, state = model.predict(observations, state, starts, deterministic=True)
        observations, rewards, starts, _ = envs.step(actions)
        costs -= rewards
    return pytest.approx(costs, rel=1e-5)


@pytest.fixture(scope="module")
def normalized():
    return trained(VecNormalize(batch(), norm_reward=False))


def reloaded(model, folder, env=None):
    model.save(folder / "model")
    return PPO.load(folder / "model", env)


def test_a_models_normalization_is_applied_and_frozen(normalized):
    scaler = normalized.get_vec_normalize_env()
    mean, result = scaler.obs_rms.mean.copy(), evaluate(normalized, **RUN)
    assert (scaler.obs_rms.mean == mean).all()
    assert scaler.training
    frozen = VecNormalize(batch(), training=False, norm_reward=False)
    frozen.obs_rms = scaler.obs_rms
    assert result.costs == by_hand(normalized, frozen)
    assert result.costs != by_hand(normalized, batch())


def test_a_loaded_model_needs_its_statistics(normalized, tmp_path):
    scaler, expected = normalized.get_env(), evaluate(normalized, **RUN).costs
    for model in (reloaded(normalized, tmp_path, batch()), reloaded(normalized, tmp_path)):
        with pytest.raises(InputError, match=r"VecNormalize.*`normalization`"):
            evaluate(model, **RUN)
    save_normalization(scaler, tmp_path / "statistics.json")
    moments = {"mean": scaler.obs_rms.mean, "var": scaler.obs_rms.var}
    for given in (scaler, tmp_path / "statistics.json", moments):
        assert evaluate(model, normalization=given, **RUN).costs == expected


def test_a_model_that_normalized_rewards_alone_needs_none(tmp_path):
    model = trained(VecNormalize(batch(), norm_obs=False))
    assert evaluate(reloaded(model, tmp_path), **RUN).costs == by_hand(model, batch())


def test_stored_statistics_open():
    stored = Normalization.of(Path(__file__).parents[1] / "fixtures/release-0.2/normalization.json")
    assert stored(np.array([1.0, 2.0, 90.0])) == pytest.approx([1, 0.5, 10])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps({}), "is a pickle"),
        (b'{"mean": [0', "damaged"),
        (b'{"format_version": 2}', "newer release"),
        (b'{"mean": [0, 0, 0], "var": [1, NaN, 1]}', "equally many numbers"),
        (b'{"mean": [0, 0], "var": [1, 1]}', "another scenario"),
    ],
)
def test_bad_statistics_are_named(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        evaluate(np.negative, normalization=tmp_path / "file", **RUN)


def test_a_recurrent_model_keeps_its_state():
    model = trained(batch(), RecurrentPPO, "MlpLstmPolicy")
    expected = by_hand(model, batch())
    assert evaluate(model, **RUN).costs == expected
    assert evaluate(lambda: model, per_replication=True, **RUN).costs == expected
    assert (
        evaluate(lambda seen: model.predict(seen, deterministic=True)[0], **RUN).costs != expected
    )


def test_a_frame_stack_is_rebuilt_or_given(tmp_path):
    model = trained(VecFrameStack(batch(), 3))
    expected = by_hand(model, VecFrameStack(batch(), 3))
    assert evaluate(model, **RUN).costs == expected
    loaded = reloaded(model, tmp_path)
    with pytest.raises(InputError, match="vec_wrappers"):
        evaluate(loaded, **RUN)
    stacked = [lambda envs: VecFrameStack(envs, 3)]
    assert evaluate(loaded, vec_wrappers=stacked, **RUN).costs == expected


def test_each_replication_can_have_its_own_memory_or_wrappers():
    def with_memory():
        seen = []

        def policy(observation):
            seen.append(observation)
            return seen[-2:][0] - observation

        return policy

    remembered = evaluate(with_memory, per_replication=True, **RUN).costs
    stacked = [lambda env: FrameStackObservation(env, 2)]
    assert evaluate(lambda two: two[0] - two[1], wrappers=stacked, **RUN).costs == remembered
    assert evaluate(with_memory(), **RUN).costs != remembered


def test_other_actions_are_refused_unless_a_wrapper_turns_them():
    def rescaled(env):
        return RescaleAction(env, np.float32(0), np.float32(1))

    model = trained(rescaled(single()))
    for env_id in (PRICING, "RideHail-v0"):
        with pytest.raises(InputError, match=r"Box\(0, 1, \(3,\)\).*RescaleAction"):
            evaluate(model, **RUN | {"env_id": env_id})
    expected = evaluate(lambda seen: 2 * model.predict(seen, deterministic=True)[0] - 1, **RUN)
    assert evaluate(model, wrappers=[rescaled], **RUN).costs == pytest.approx(expected.costs, 1e-5)


def test_observations_that_a_wrapper_changed_are_noticed(tmp_path):
    model = trained(NormalizeObservation(single()))
    for agent in (model, reloaded(model, tmp_path)):
        with pytest.raises(InputError, match=r"observations that .* changed"):
            evaluate(agent, **RUN)


class Repeat(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize(
    ("agent", "options", "cause"),
    [
        (np.negative, {"env_id": "CartPole-v1"}, "not one of RideHail's"),
        (np.negative, {"wrappers": [Repeat]}, "2 steps of the env"),
        (np.negative, {"wrappers": [lambda env: TimeLimit(env, 5)]}, "ended the episode"),
        (np.negative, {"wrappers": Repeat}, "a list of functions"),
        (np.negative, {"env_kwargs": {"decision_seconds": 1}}, "evaluate itself"),
        (lambda: np.negative, {}, "per_replication=True"),
        (lambda seen: seen, {"per_replication": True}, "no arguments"),
        (
            lambda: make_agent("static", CITY.replace(fleet_size=9)),
            {"per_replication": True, "env_id": "RideHail-v0"},
            "fleet_size",
        ),
        (make_agent("static", CITY), {}, "Pass env_id='RideHail-v0'"),
        (make_agent("static", CITY), {"env_kwargs": {"fleet_size": 9}}, "fleet_size"),
    ],
)
def test_what_would_be_scored_wrongly_is_refused(agent, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(agent, **RUN | options)


@pytest.mark.parametrize("name", ["ppo", "bellman+dp2", "backpressure"])
def test_another_city_or_period_is_noted(name):
    def notes(*city, **options):
        result = evaluate(make_agent(name), *city, hours=0.01, reps=2, **options)
        return [note for note in result.notes if "made for" in note]

    assert notes() == notes(load_scenario("manhattan").replace(name="mine")) == []
    assert "other figures" in notes("manhattan-pickup")[0]
    assert "every 5 s, not every 1 s" in notes(decision_seconds=1)[0]


def test_so_it_is_for_a_model(normalized, tmp_path):
    dearer = RUN | {"scenario": CITY.replace_in_regions(price=99)}
    assert "other figures" in " ".join(evaluate(normalized, **dearer).notes)
    assert "every 120 s" in " ".join(evaluate(normalized, decision_seconds=60, **RUN).notes)
    loaded, larger = reloaded(trained(batch()), tmp_path), CITY.replace(fleet_size=30)
    assert "another fleet" in " ".join(evaluate(loaded, **RUN | {"scenario": larger}).notes)
    with pytest.raises(InputError, match=f"env_id='{PRICING}'"):
        evaluate(loaded, **RUN | {"env_id": "RideHailFlat-v0"})


def test_an_off_policy_model_is_not_taken_for_a_normalized_one(tmp_path):
    def saved(env):
        SAC("MlpPolicy", env, buffer_size=64, seed=0).learn(8).save(tmp_path / "model")
        return tmp_path / "model"

    path = saved(single())
    alone, with_env = evaluate(SAC.load(path), **RUN), evaluate(SAC.load(path, single()), **RUN)
    assert alone.costs == with_env.costs
    assert "VecNormalize" not in " ".join(alone.notes)
    assert "Load it without an env" in " ".join(with_env.notes)
    with pytest.raises(InputError, match="that VecNormalize changed"):
        evaluate(SAC.load(saved(VecNormalize(batch()))), **RUN)
    with pytest.raises(InputError, match="that a wrapper changed"):
        evaluate(SAC.load(saved(NormalizeObservation(single()))), **RUN)


def test_statistics_are_missed_also_among_other_wrappers(tmp_path):
    def stack(envs):
        return VecFrameStack(envs, 2)

    def missed(model, *vec_wrappers):
        notes = evaluate(model, vec_wrappers=vec_wrappers, **RUN).notes
        return "without its statistics" in " ".join(notes)

    live = trained(stack(VecNormalize(batch())))
    live.get_vec_normalize_env().save(tmp_path / "statistics")
    loaded = reloaded(live, tmp_path)
    assert missed(live, stack)
    assert missed(loaded, stack)
    assert missed(loaded, VecNormalize, stack)
    with pytest.raises(InputError, match="has no statistics"):
        evaluate(reloaded(live, tmp_path, stack(VecNormalize(batch()))), **RUN)

    def both(envs):
        return stack(VecNormalize.load(tmp_path / "statistics", envs))

    assert not missed(loaded, both)
    assert evaluate(loaded, vec_wrappers=[both], **RUN).costs == evaluate(live, **RUN).costs


def test_env_kwargs_take_what_make_vec_takes():
    expected = evaluate(np.negative, **RUN).costs
    for kwargs in ({"autoreset_mode": "SameStep"}, {"num_threads": 1}):
        assert evaluate(np.negative, env_kwargs=kwargs, **RUN).costs == expected
    stacked = {"vectorization_mode": "sync", "wrappers": [lambda e: FrameStackObservation(e, 2)]}
    assert evaluate(lambda two: -two[1], env_kwargs=stacked, **RUN).costs == expected


def test_a_class_acts_by_a_static_method_only():
    class Static:
        predict = staticmethod(lambda seen: -seen)

    class Unmade:
        def predict(self, seen):
            return -seen

    assert evaluate(Static, **RUN).costs == evaluate(Unmade(), **RUN).costs
    with pytest.raises(InputError, match="per_replication"):
        evaluate(Unmade, **RUN)
