"""Estimate an agent's long-run average cost from independent replications."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import gymnasium
import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.toolkit import ContinuousReview, Floats, ScenarioLike, network_of, suggest

from ..agent import Agent
from ..seeds import Purpose, derive_seed
from .lengths import Lengths
from .replications import TOTALS, Advance, run_reviewed, run_stepped
from .result import COST_PARTS, Result, mean_and_ci95

ENV_IDS = [env_id for env_id in gymnasium.registry if env_id.startswith("RideHail")]
# Replications are batched alike on any number of cores, so that results never depend on it.
REPS_PER_BATCH = 128
STEPS_WORTH_A_PROCESS = 10_000


def evaluate(
    agent: Any,
    scenario: ScenarioLike | None = None,
    *,
    hours: float | None = None,
    warmup: float | None = None,
    reps: int | None = None,
    seed: int = 0,
    decision_seconds: float | None = None,
    env_id: str = "RideHail-v0",
    env_kwargs: dict[str, Any] | None = None,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """The long-run average cost of an agent, with its 95% interval.

    Args:
        agent: anything with `predict(batch_of_observations)`, such as a built-in agent or a
            Stable-Baselines3 model, or a function from one observation to one action.
        scenario: by default a built-in agent's own, or else Manhattan.
        hours: simulated per replication, including `warmup`. Both default to suit the city.
            An hourly city is measured over the whole days that fit.
        reps: the number of replications; by default 256, or fewer in a huge city.
        seed: agents that are evaluated with one seed meet the same random streams.
        decision_seconds: by default the scenario's. 0 is continuous review, for analytic agents.
        env_id: the id whose actions the agent gives, made with `env_kwargs`.
        jobs: cores for a built-in agent; all by default. The result does not depend on it.
        progress: called with the fraction done.
    """
    if scenario is None:
        scenario = agent.scenario if isinstance(agent, Agent) else "manhattan"
    city = load_scenario(scenario)
    lengths = Lengths.of(city, hours, warmup, reps, decision_seconds)
    _check_agent(agent, city, env_id)
    if not lengths.decision_seconds and (env_kwargs or not env_id.endswith("RideHail-v0")):
        raise InputError("Continuous review runs no env, so it takes no env_id or env_kwargs.")
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}.")
    env_seed, jobs = derive_seed(seed, Purpose.EVALUATION), jobs or joblib.cpu_count()
    advance = _tracker(progress, lengths.hours * lengths.reps)
    if lengths.decision_seconds:
        totals = _stepped(agent, (city, env_id, env_kwargs or {}), lengths, env_seed, jobs, advance)
    else:
        totals = _reviewed(agent, city, lengths, env_seed, jobs, advance)
    if progress is not None:
        progress(1.0)
    return _summarize(
        agent, lengths, seed, dict(zip(TOTALS, totals / lengths.measured, strict=True))
    )


def _check_agent(agent: Any, city: Scenario, env_id: str) -> None:
    if env_id.removeprefix("ridehail_env:") not in gymnasium.registry:
        raise InputError(f"Unknown env_id {env_id!r}. {suggest(env_id, ENV_IDS)}")
    if not hasattr(agent, "predict") and not callable(agent):
        raise InputError(
            f"{agent!r:.60} has no predict method and is no function. "
            "For a built-in agent, pass make_agent(name, scenario)."
        )
    if isinstance(agent, Agent):
        agent.check_fits(city)


def _tracker(progress: Callable[[float], None] | None, total_hours: float) -> Advance:
    done = reported = 0.0

    def advance(hours: float) -> None:
        nonlocal done, reported
        done += hours / total_hours
        if progress is not None and done - reported > 0.002:
            reported = done
            progress(min(done, 1.0))

    return advance


def _stepped(
    agent: Any,
    env: tuple[Scenario, str, dict[str, Any]],
    lengths: Lengths,
    env_seed: int,
    jobs: int,
    advance: Advance,
) -> Floats:
    network = network_of(env[0])
    # The envs of a per-pair city each list their trips; keep a batch of them to 100 million.
    size = min(REPS_PER_BATCH, 10**8 // (network.fleet_size if network.per_pair else 1))
    first, *others = (
        (agent, *env, lengths, min(size, lengths.reps - done), env_seed + done)
        for done in range(0, lengths.reps, size)
    )
    if not (isinstance(agent, Agent) and others and jobs > 1) or (
        lengths.steps(lengths.hours) * len(others) < STEPS_WORTH_A_PROCESS
    ):
        with threadpool_limits(1, "blas"):
            return np.hstack([run_stepped(*batch, advance) for batch in (first, *others)])
    # An agent's Python holds the GIL, so these batches need processes.
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(min(jobs, len(others) + 1), return_as="generator")
        finished = []
        for totals in parallel(joblib.delayed(run_stepped)(*batch) for batch in (first, *others)):
            finished.append(totals)
            advance(lengths.hours * totals.shape[1])
    return np.hstack(finished)


def _reviewed(
    agent: Any, city: Scenario, lengths: Lengths, env_seed: int, jobs: int, advance: Advance
) -> Floats:
    rule = agent.rule() if isinstance(agent, Agent) else None
    if rule is None:
        raise InputError(
            f"{_name(agent)} cannot run under continuous review (decision_seconds 0), which needs "
            "an analytic agent whose rule is a table. Give it a decision period above 0."
        )
    # An action is relative to the nominal prices, and so must a rule made for other ones be.
    scale = network_of(city).price / network_of(agent.scenario).price
    if (scale != 1).any():
        rule = replace(rule, prices=rule.prices * scale)
    review, stopped = ContinuousReview(city, rule), threading.Event()
    next(review.run(np.random.default_rng(0), 0, 1e-9))  # compile here, where Ctrl-C is heard

    def advance_or_stop(hours: float) -> None:
        if stopped.is_set():  # Ctrl-C reaches the main thread alone
            raise CancelledError
        advance(hours)

    def replicate(rep: int) -> Floats:
        return run_reviewed(review, lengths, env_seed + rep, advance_or_stop)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            return np.hstack(list(threads.map(replicate, range(lengths.reps))))
        finally:
            stopped.set()


def _name(agent: Any) -> str:
    return str(getattr(agent, "name", None) or getattr(agent, "__name__", type(agent).__name__))


def _summarize(agent: Any, lengths: Lengths, seed: int, rates: dict[str, Floats]) -> Result:
    costs = np.sum([rates[part] for part in COST_PARTS], axis=0).tolist()
    means = {key: float(values.mean()) for key, values in rates.items()}
    cost, ci95 = mean_and_ci95(costs)
    return Result(
        agent=_name(agent),
        cost=cost,
        ci95=ci95,
        parts={part: means[part] for part in COST_PARTS},
        idle_cars=means["mean_idle"],
        lost_share=means["lost"] / (means["lost"] + means["served"] or 1),
        fetched_share=means["fetched"] / (means["served"] or 1),
        hours=lengths.hours,
        warmup=lengths.warmup,
        decision_seconds=lengths.decision_seconds,
        seed=int(seed),
        costs=tuple(costs),
        notes=agent.notes if isinstance(agent, Agent) else (),
    )
