"""`ridehail evaluate`: compare agents in one city."""

from typing import Annotated

import typer

from ridehail_env import InputError, load_scenario

from .choices import (
    AGENT_HELP,
    HoursOption,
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


def evaluate(
    names: Annotated[list[str], typer.Argument(metavar="AGENT...", help=AGENT_HELP)],
    scenario: RunScenarioOption = None,
    fleet_size: FleetSizeOption = None,
    market_size: MarketSizeOption = None,
    hours: HoursOption = None,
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
    seed: SeedOption = 0,
    jobs: JobsOption = None,
    out: ReportOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Measure the long-run cost of agents, beside the lower bound."""
    from ..evaluation.comparison import compare
    from ..evaluation.lengths import Lengths
    from ..registry import make_agent
    from ..report import Section, claim_folder, write_report

    city = load_scenario(
        scenario_for(names, scenario), fleet_size=fleet_size, market_size=market_size
    )
    Lengths.of(city, hours, warmup, reps, decision_seconds)  # refuse before any work is done
    if decision_seconds:
        city = city.replace(decision_seconds=decision_seconds)
    if out is not None:
        claim_folder(out, "evaluate", overwrite)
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

    with progress_bar("Evaluating") as progress:
        comparison = compare(
            agents,
            city,
            progress=progress,
            hours=hours,
            warmup=warmup,
            reps=reps,
            seed=seed,
            decision_seconds=decision_seconds,
            jobs=jobs,
        )
    data = {"command": "evaluate", **comparison.to_dict()}
    with shown_even_if_unsaved(
        lambda: print_json(data) if as_json else print_comparison(comparison)
    ):
        if out is not None:
            sections = [Section("Results", comparison, agents)]
            say(f"Saved {write_report(out, f'Agents in {city.name}', sections, data)}.")


def _read_stock(text: str) -> int | list[int]:
    try:
        stocks = [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--safety-stock takes whole numbers, such as 2 or 1,3,1,2; not {text!r}."
        ) from None
    return stocks if len(stocks) > 1 else stocks[0]
