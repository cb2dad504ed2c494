"""One job trains one agent, if it learns, and evaluates it. A job needs no disk."""

import hashlib
import json
import shlex
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.toolkit import safe_name, suggest

from ..evaluation import Result, evaluate
from ..evaluation.lengths import Lengths
from ..registry import AGENT_NAMES, make_agent
from ..runs.saved import Run, save_run
from ..runs.settings import Settings, parse_settings
from ..training.account import kept
from ..training.choice import choose_settings
from .identity import build, fingerprint

SCENARIOS = (
    *("manhattan", "manhattan@1", "village", "manhattan-pickup", "chicago", "didi"),
    *("commute", "chicago-streets", "didi-routing"),
)
AGENTS = (
    *("published+dp2", "bellman+dp1", "bellman+dp2", "bellman+closest", "bellman+longest"),
    *("fluid", "backpressure", "ppo"),
)
LEARNERS, STOCK, SHIPPED = ("ppo", "values"), "stock-ppo", "shipped-values"

# Torch's generator belongs to the process, so a worker with several threads takes turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    place: str
    """The scenario as the user named it."""
    scenario: Scenario
    agent: str
    settings: Settings | None
    """Of the training; None for an analytic agent."""
    lengths: Mapping[str, Any]
    """The `hours`, `warmup` and `reps` that the user gave."""
    teacher: Run | None = None
    """The trained agent of a warm start, so that a worker needs no folder."""
    build: str = field(default_factory=build)

    @property
    def seed(self) -> int | None:
        """Of its training, if it trains."""
        return None if self.settings is None or self.agent == SHIPPED else self.settings.seed

    @property
    def name(self) -> str:
        return self.agent if self.seed is None else f"{self.agent}, seed {self.seed}"

    @cached_property
    def key(self) -> str:
        """A file name that changes with whatever could change the outcome."""
        settings = self.settings and self.settings.model_dump(exclude_unset=True)
        teacher = self.teacher and fingerprint(self.teacher)
        inputs = [self.scenario.to_dict(), self.agent, settings, self.lengths, teacher, self.build]
        seed = "" if self.settings is None else f"-seed{self.settings.seed}"
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:10]
        return f"{safe_name(self.scenario.name)}-{safe_name(self.agent)}{seed}-{digest}"


@dataclass(frozen=True)
class Outcome:
    job: Job
    result: Result
    run: Run | None


def plan_jobs(
    cities: Mapping[str, Scenario],
    agents: Sequence[str],
    seeds: int,
    steps: int | None,
    **lengths: Any,
) -> list[Job]:
    """Every job, with all that the user typed checked. `lengths` are those of `Lengths.of`.

    An agent is an analytic one; `ppo` or `values`, which are trained, with other settings if
    `:NAME=VALUE,...` follows; `stock-ppo`; or `shipped-values`, which is not trained.
    """
    for city in cities.values():
        Lengths.of(city, **lengths)
    given = {name: value for name, value in lengths.items() if value is not None}
    return [
        Job(place, city, agent, settings, given, _teacher_of(settings, city))
        for place, city in cities.items()
        for agent in dict.fromkeys(agents)
        for settings in _settings_of(agent, city, seeds, steps)
    ]


def scenario_at(
    place: str, fleet_size: int | None = None, market_size: int | None = None
) -> Scenario:
    """A scenario by name or path, or `SCENARIO@SECONDS` for another decision period."""
    name, _, period = place.rpartition("@")
    seconds = float(period) if name and period.replace(".", "", 1).isdecimal() else None
    return load_scenario(
        place if seconds is None else name,
        fleet_size=fleet_size,
        market_size=market_size,
        decision_seconds=seconds,
    )


def _settings_of(
    agent: str, city: Scenario, seeds: int, steps: int | None
) -> Iterator[Settings | None]:
    kind, _, changes = agent.partition(":")
    if agent.lower() in AGENT_NAMES:
        make_agent(agent, city)
        yield None
    elif agent == SHIPPED:
        yield Settings(learner="values")  # it was learned, so it is no analytic rival
    elif kind in LEARNERS or agent == STOCK:
        chosen: dict[str, Any] = {"steps": steps} if steps else {}
        chosen |= {"learner": kind} if kind == "values" else {}
        chosen |= parse_settings(changes.split(",") if changes else [])
        if "seed" in chosen:
            raise InputError(f"{agent}: a benchmark numbers the seeds itself. Use --seeds.")
        if agent != STOCK:
            choose_settings(city, chosen)
        for seed in range(seeds):
            yield Settings(**chosen, seed=seed)
    else:
        known = [*AGENT_NAMES, *LEARNERS, STOCK, SHIPPED]
        raise InputError(f"Unknown agent {agent!r}. {suggest(agent, known)}")


def _teacher_of(settings: Settings | None, city: Scenario) -> Run | None:
    """The run in a warm start's folder. A teacher that ships is part of the build."""
    if settings is None or settings.warm_start is None:
        return None
    run: Run | None = getattr(make_agent(settings.warm_start, city), "run", None)
    return run if Path(settings.warm_start).exists() else None


def run_job(job: Job) -> Outcome:
    agent: Any
    run, env_id = None, "RideHail-v0"
    with _ONE_AT_A_TIME:
        if job.settings is None:
            agent = make_agent(job.agent, job.scenario)
        elif job.agent == SHIPPED:
            agent = make_agent("values", job.scenario)
        elif job.agent == STOCK:
            from ..ppo.stock import ENV_ID, train_stock

            agent, env_id = train_stock(job.scenario, job.settings.seed, job.settings.steps), ENV_ID
        else:
            agent = _trained(job, job.settings)
            run = agent.run
        result = evaluate(agent, job.scenario, env_id=env_id, jobs=1, **job.lengths)
    notes = result.notes
    if run is not None and run.record.kept != run.record.settings.learner:
        notes += (f"{job.name} kept {kept(run.record)}.",)
    # Copying the share would compute the bound in every worker. It follows from the city.
    return Outcome(job, replace(result, agent=job.agent, notes=notes, profit_share=None), run)


def _trained(job: Job, settings: Settings) -> Any:
    from ..training.run import train

    chosen = settings.model_dump(exclude_unset=True)
    if job.teacher is None:
        return train(job.scenario, **chosen)
    with tempfile.TemporaryDirectory() as folder:
        save_run(job.teacher, Path(folder))
        chosen["warm_start"] = folder
        agent = train(job.scenario, **chosen)
    # The record names the teacher as the user did.
    record, teacher = agent.run.record, str(settings.warm_start)
    named = {
        "settings": record.settings.model_copy(update={"warm_start": teacher}),
        "command": record.command.replace(shlex.quote(folder), shlex.quote(teacher)),
    }
    agent.run = replace(agent.run, record=record.model_copy(update=named))
    agent.notes = tuple(note.replace(folder, teacher) for note in agent.notes)
    return agent
