"""One job trains one agent, if it learns, and evaluates it. A job needs no disk."""

import hashlib
import json
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.toolkit import safe_name, suggest

from ..evaluation import Result, evaluate
from ..evaluation.lengths import Lengths
from ..registry import AGENT_NAMES, make_agent
from ..runs.saved import Run
from ..runs.settings import Settings, parse_settings

SCENARIOS = ("manhattan", "manhattan@1", "village", "manhattan-pickup", "chicago", "didi")
AGENTS = (
    *("published+dp2", "bellman+dp1", "bellman+dp2", "bellman+closest", "bellman+longest"),
    *("fluid", "backpressure", "ppo"),
)
STOCK = "stock-ppo"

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
    plan: Lengths

    @property
    def key(self) -> str:
        """A file name that changes with the scenario, the agent, its settings or the plan."""
        settings = self.settings and self.settings.model_dump()
        inputs = json.dumps([self.scenario.to_dict(), self.agent, settings, asdict(self.plan)])
        seed = "" if self.settings is None else f"-seed{self.settings.seed}"
        digest = hashlib.sha256(inputs.encode()).hexdigest()[:10]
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

    An agent is an analytic one, `ppo`, `ppo:NAME=VALUE,...` with other settings, or `stock-ppo`.
    """
    return [
        Job(place, city, agent, settings, Lengths.of(city, **lengths))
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
    elif kind == "ppo" or agent == STOCK:
        chosen = {"steps": steps} if steps else {}
        chosen |= parse_settings(changes.split(",") if changes else [])
        if "seed" in chosen:
            raise InputError(f"{agent}: a benchmark numbers the seeds itself. Use --seeds.")
        for seed in range(seeds):
            settings = Settings(**chosen, seed=seed)
            if settings.warm_start is not None:
                make_agent(settings.warm_start, city)
            yield settings
    else:
        raise InputError(f"Unknown agent {agent!r}. {suggest(agent, [*AGENT_NAMES, 'ppo', STOCK])}")


def run_job(job: Job) -> Outcome:
    agent: Any
    run, env_id = None, "RideHail-v0"
    with _ONE_AT_A_TIME:
        if job.settings is None:
            agent = make_agent(job.agent, job.scenario)
        elif job.agent == STOCK:
            from ..ppo.stock import ENV_ID, train_stock

            agent, env_id = train_stock(job.scenario, job.settings.seed, job.settings.steps), ENV_ID
        else:
            from ..training.run import train

            agent = train(job.scenario, **dict(job.settings))
            run = agent.run
        plan = job.plan
        result = evaluate(
            agent,
            job.scenario,
            hours=plan.hours,
            warmup=plan.warmup,
            reps=plan.reps,
            env_id=env_id,
            jobs=1,
        )
    return Outcome(job, replace(result, agent=job.agent), run)
