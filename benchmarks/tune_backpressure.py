"""Tune the constants of `backpressure` by the cross-entropy method.

    python benchmarks/tune_backpressure.py manhattan-pickup didi chicago

Each env of a batch runs its own candidate constants, so one pass scores a whole generation. The
search starts from the constants shipped for the first city named, and minimises the mean relative
cost over all of them. Seeds below 1000 are left for evaluation.
"""

import time
from dataclasses import asdict
from typing import Annotated

import gymnasium as gym
import numpy as np
import typer

from ridehail_agents.planning.backpressure import BackpressureAgent, Tuning
from ridehail_env import load_scenario
from ridehail_env.scenario.network import network_of
from ridehail_env.support.arrays import Floats

ELITE_SHARE = 0.2
MEMORY = 0.6  # the part of the covariance that a generation keeps


class Trial:
    """A batch of one city that runs on from one generation to the next."""

    def __init__(self, name: str, candidates: int, seed: int) -> None:
        city = load_scenario(name)
        network = network_of(city)
        self.agent = BackpressureAgent(city)
        self._envs = gym.make_vec("RideHail-v0", candidates, scenario=city, max_episode_steps=None)
        # All candidates must meet the same hours of the day.
        self._observations, _ = self._envs.reset(seed=seed, options={"hour": 0})
        self._steps_per_hour = 3600 / city.decision_seconds
        self._settling = 0.0 if network.hourly else network.mean_trip_hours()
        # A small fleet is noisier, so it is watched for longer.
        self._measured = (
            24.0 if network.hourly else float(np.clip(100 / city.fleet_size**0.5, 1, 4))
        )

    def costs(self, tuning: Tuning) -> Floats:
        self.agent.tuning = tuning
        self._run(self._settling)
        return self._run(self._measured) / self._measured

    def _run(self, hours: float) -> Floats:
        total = np.zeros(len(self._observations))
        for _ in range(round(hours * self._steps_per_hour)):
            action, _ = self.agent.predict(self._observations)
            self._observations, reward, *_ = self._envs.step(action)
            total -= reward
        return total


def main(
    cities: list[str],
    generations: int = 12,
    candidates: int = 192,
    seed: Annotated[int, typer.Option(min=1000)] = 1000,
) -> None:
    random = np.random.default_rng(seed)
    trials = [Trial(name, candidates, seed) for name in cities]
    mean = np.log(list(asdict(trials[0].agent.tuning).values()))
    covariance = 0.3 * np.eye(len(mean))
    for generation in range(generations):
        logs = random.multivariate_normal(mean, covariance, candidates)
        tuning = Tuning(*np.exp(logs.T[:, :, None]))
        costs = np.array([trial.costs(tuning) for trial in trials])
        medians = np.median(costs, axis=1, keepdims=True)
        scores = (costs / np.abs(medians)).mean(axis=0)
        elite = logs[np.argsort(scores)[: round(ELITE_SHARE * candidates)]]
        moves = elite - mean
        covariance = MEMORY * covariance + (1 - MEMORY) * moves.T @ moves / len(elite)
        mean = elite.mean(axis=0)
        print(f"generation {generation + 1}: median costs {medians.ravel().round(1)}", flush=True)
    print(Tuning(*(float(f"{value:.2g}") for value in np.exp(mean))))
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    typer.run(main)
