"""`ridehail evaluate`: compare agents in one city."""

import re
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ridehail_env import InputError, Scenario, load_scenario

from .choices import (
    AGENT_HELP,
    OverwriteOption,
    ReportOption,
    RepsOption,
    RunScenarioOption,
    WarmupOption,
    scenario_for,
)
from .common import (
    FleetSizeOption,
    JobsOption,
    JsonOption,
    MarketSizeOption,
    SeedOption,
    print_json,
    progress_bar,
    say,
    shown_even_if_unsaved,
)
from .printing import print_comparison
from .reading import with_reading_flags
from .replay import part_files_from_agents, print_replay, read_days, replay_beside_model

if TYPE_CHECKING:
    from ..agent import Agent


@with_reading_flags
def evaluate(
    names: Annotated[list[str], typer.Argument(metavar="AGENT...", help=AGENT_HELP)],
    scenario: RunScenarioOption = None,
    fleet_size: FleetSizeOption = None,
    market_size: MarketSizeOption = None,
    hours: Annotated[
        str | None,
        typer.Option(
            metavar="NUMBER",
            help="Simulated per replication, with the warm-up. With --replay, a range such as 7-10 "
            "chooses the hours of the day instead.",
            show_default="to suit the city",
        ),
    ] = None,
    warmup: WarmupOption = None,
    reps: RepsOption = None,
    decision_seconds: Annotated[
        float | None,
        typer.Option(
            help="How long each decision holds; 0 is continuous review, for analytic agents.",
            show_default="the scenario's",
        ),
    ] = None,
    safety_stock: Annotated[
        str | None,
        typer.Option(
            metavar="N[,N...]",
            help="For dp1: the cars that a region must hold to lend one; one number, or one each.",
            show_default="1",
        ),
    ] = None,
    replay: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE...", help="Run on these recorded trips, read by the next flags."
        ),
    ] = None,
    *,
    reading: dict[str, Any],
    seed: SeedOption = 0,
    jobs: JobsOption = None,
    out: ReportOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the long-run cost of agents, beside the lower bound or on recorded days."""
    from ..evaluation.comparison import compare
    from ..evaluation.lengths import Lengths
    from ..report import Section, claim_folder, write_report

    if hours is not None and re.search(r"\d\s*[-,]\s*\d", hours) and replay:
        reading["hours"], hours = hours, None
    if replay:
        more_files, names = part_files_from_agents(names)
        replay = [*replay, *more_files]
        if not names:
            raise InputError("There is no agent to replay. Name one, such as backpressure.")
    elif reading:
        flag = min(reading).replace("columns", "column").replace("_", "-")
        raise InputError(f"--{flag} says how to read trips. Name their file with --replay.")
    city = load_scenario(
        scenario_for(names, scenario), fleet_size=fleet_size, market_size=market_size
    )
    lengths: dict[str, Any] = {"hours": _read_hours(hours), "warmup": warmup, "reps": reps}
    Lengths.of(city, **lengths, decision_seconds=decision_seconds)  # refuse before any work is done
    if decision_seconds:
        city = city.replace(decision_seconds=decision_seconds)
    if out is not None:
        claim_folder(out, "evaluate", overwrite)
    recording = read_days(replay, city, reading) if replay else None
    agents = _make_agents(names, city, seed, safety_stock)
    options: dict[str, Any] = {"seed": seed, "decision_seconds": decision_seconds, "jobs": jobs}
    if recording is None:
        with progress_bar("Evaluating") as progress:
            comparison = compare(agents, city, progress=progress, **lengths, **options)
        section, data = Section("Results", comparison, agents), comparison.to_dict()
        show = partial(print_comparison, comparison)
    else:
        replayed = replay_beside_model(agents, city, recording, lengths, **options)
        section, data = Section("Replay", replay=replayed), replayed.to_dict()
        show = partial(print_replay, replayed)
    data = {"command": "evaluate", **data}
    with shown_even_if_unsaved(partial(print_json, data) if as_json else show):
        if out is not None:
            say(f"Saved {write_report(out, f'Agents in {city.name}', [section], data)}.")


def _make_agents(
    names: list[str], city: Scenario, seed: int, safety_stock: str | None
) -> list["Agent"]:
    from ..registry import make_agent

    stock = 1 if safety_stock is None else _read_stock(safety_stock)
    agents = [make_agent(name, city, seed, safety_stock=stock) for name in names]
    given_names = [agent.name for agent in agents]
    if safety_stock is not None and not any(name.endswith("+dp1") for name in given_names):
        raise InputError("--safety-stock is for dp1 alone. Name an agent such as bellman+dp1.")
    for agent, typed in zip(agents, names, strict=True):
        if given_names.count(agent.name) > 1:
            agent.name = typed  # two runs are told apart by their folders
        if safety_stock is not None and agent.name.endswith("+dp1"):
            agent.notes += (f"dp1 keeps a safety stock of {stock}.",)
    return agents


def _read_hours(text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        raise InputError(
            f"--hours takes a number, or with --replay a range such as 7-10; not {text!r}."
        ) from None


def _read_stock(text: str) -> int | list[int]:
    try:
        stocks = [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--safety-stock takes whole numbers, such as 2 or 1,3,1,2; not {text!r}."
        ) from None
    return stocks if len(stocks) > 1 else stocks[0]
