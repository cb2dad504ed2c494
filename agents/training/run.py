"""A whole training run: start or resume, checkpoints, logs, and the final choice of priorities."""

import os
import shlex
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ridehail_env import InputError, Scenario, builtin_scenarios, load_scenario
from ridehail_env.toolkit import ScenarioLike

from ..evaluation import evaluate
from ..evaluation.lengths import Lengths
from ..evaluation.result import mean_and_ci95
from ..ppo.learner import Learner
from ..registry import make_agent
from ..runs.folder import RunFolder
from ..runs.log import TrainingLog
from ..runs.saved import (
    CHECKPOINT,
    Record,
    Run,
    library_versions,
    load_run,
    save_checkpoint,
    save_run,
)
from ..runs.settings import Settings
from ..seeds import Purpose, derive_seed
from ..trained.agent import TrainedAgent

CHECKPOINT_SECONDS = 10.0
CURVE_POINTS = 100
VALIDATION_REPS = 128


def train(
    scenario: ScenarioLike = "manhattan",
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> TrainedAgent:
    """Train PPO on a city and return the agent. Equal settings give equal weights on one machine.

    Args:
        out: a folder for checkpoints, logs and the finished run.
        resume: continue the run in `out`, which must have this scenario and these settings.
        overwrite: replace the run in `out`.
        progress: called with the fraction done.
        settings: any field of `Settings`, such as `seed`, `steps` or `warm_start`.
    """
    city, chosen = load_scenario(scenario), Settings(**settings)
    if out is None and resume:
        raise InputError("To resume a run, give its folder.")
    if chosen.warm_start is not None and chosen.policy != "hybrid":
        raise InputError("A warm start needs the hybrid policy.")
    with ExitStack() as cleanup:
        folder = None if out is None else cleanup.enter_context(RunFolder(Path(out)))
        if folder is not None:
            folder.check(city, chosen, resume, overwrite)
            if resume and folder.finished:
                return TrainedAgent(load_run(folder.path))
        path = None if folder is None else folder.path
        learner, log, seconds = _begin(city, chosen, folder, resume)
        cleanup.callback(log.close)
        started, saved = time.monotonic() - seconds, -np.inf

        def record() -> Record:
            return Record(
                scenario=city,
                settings=chosen,
                command=_command(city, chosen),
                versions=library_versions(),
                curve=log.curve(CURVE_POINTS),
                train_seconds=round(time.monotonic() - started, 1),
            )

        while learner.rollouts_done < chosen.rollouts:
            log.add(learner.advance())
            last = learner.rollouts_done == chosen.rollouts
            if path is not None and (last or time.monotonic() - saved >= CHECKPOINT_SECONDS):
                save_checkpoint(record(), learner.snapshot() | {"log": log.table()}, path)
                log.flush()
                saved = time.monotonic()
            if progress is not None:
                progress(learner.rollouts_done / chosen.rollouts)
        run = _choose_priorities(Run(record(), learner.weights()))
        if path is not None:
            save_run(run, path)
            (path / CHECKPOINT).unlink(missing_ok=True)
        return TrainedAgent(run)


def _begin(
    city: Scenario, settings: Settings, folder: RunFolder | None, resume: bool
) -> tuple[Learner, TrainingLog, float]:
    """The learner, its log, and the seconds that it has trained so far."""
    learner = Learner(city, settings)
    if folder is not None and resume and folder.checkpoint is not None:
        record, arrays = folder.checkpoint
        try:
            learner.restore(arrays, len(arrays["log"]))
        except (KeyError, ValueError, RuntimeError) as error:
            raise InputError(f"{folder.path / CHECKPOINT} is damaged: {error}.") from None
        return learner, TrainingLog(folder.path, arrays["log"]), record.train_seconds
    started = time.monotonic()
    if settings.warm_start is not None:
        seed = derive_seed(settings.seed, Purpose.TRAINING, Purpose.AGENT_DRAWS)
        learner.imitate(make_agent(settings.warm_start, city, seed))
    if folder is not None:
        folder.clear()  # only now, when nothing that the user typed can still be refused
    return learner, TrainingLog(None if folder is None else folder.path), time.monotonic() - started


def _choose_priorities(run: Run) -> Run:
    """Greedy priorities are usually better, but a mixture can split a flow in finer shares."""
    city, settings = run.record.scenario, run.record.settings
    usual = Lengths.of(city)
    seed = derive_seed(settings.seed, Purpose.VALIDATION)
    hours, warmup = usual.warmup * 2, usual.warmup / 2
    costs = {}
    for way in ("greedy", "sampled"):
        agent = TrainedAgent(Run(run.record.model_copy(update={"priorities": way}), run.weights))
        costs[way] = evaluate(
            agent,
            hours=hours,
            warmup=warmup,
            reps=min(usual.reps, VALIDATION_REPS),
            seed=seed,
            jobs=1,
        ).costs
    # The simpler way stays unless the other wins beyond doubt.
    saving, doubt = mean_and_ci95(np.subtract(costs["greedy"], costs["sampled"]).tolist())
    choice = {
        "priorities": "sampled" if saving > doubt else "greedy",
        "validation_costs": {way: float(np.mean(values)) for way, values in costs.items()},
    }
    return Run(run.record.model_copy(update=choice), run.weights)


def _command(city: Scenario, settings: Settings) -> str:
    words = ["ridehail", "train", "--scenario", city.name]
    if city.name not in builtin_scenarios() or city != load_scenario(city.name):
        words[-1] = "SCENARIO.toml"  # the record holds it in full
    for name, value in settings.model_dump(exclude_none=True).items():
        if name in ("seed", "steps", "warm_start"):
            words += [f"--{name.replace('_', '-')}", str(value)]
        elif value != Settings.model_fields[name].default:
            words += ["--set", f"{name}={value}"]
    return shlex.join(words)
