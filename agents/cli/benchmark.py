"""`ridehail benchmark`: scenarios × agents × training seeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ridehail_env import InputError
from ridehail_env.toolkit import write_text

from .choices import HoursOption, OverwriteOption, RepsOption, WarmupOption
from .common import (
    FleetSizeOption,
    JobsOption,
    JsonOption,
    MarketSizeOption,
    print_json,
    progress_bar,
    say,
    shown_even_if_unsaved,
)
from .printing import print_paragraph, print_results


def benchmark(
    places: Annotated[
        list[str] | None,
        typer.Option(
            "--scenario",
            help="A name or file, with @SECONDS for another decision period. May be repeated.",
            show_default="the built-in ones, and manhattan@1",
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agent",
            help="An analytic agent; ppo or values, with :NAME=VALUE,... for other settings; "
            "stock-ppo; or shipped-values. May be repeated.",
            show_default="seven analytic ones, and ppo",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Training seeds, from 0 on.")] = 5,
    steps: Annotated[
        int | None,
        typer.Option(min=1, help="Env steps for each training.", show_default="as in train"),
    ] = None,
    fleet_size: FleetSizeOption = None,
    market_size: MarketSizeOption = None,
    hours: HoursOption = None,
    warmup: WarmupOption = None,
    reps: RepsOption = None,
    out: Annotated[
        Path, typer.Option(help="For the report and each job. Jobs found here are skipped.")
    ] = Path("runs/benchmark"),
    overwrite: OverwriteOption = False,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
    ] = None,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long a cluster may lack workers.")
    ] = 30,
    as_json: JsonOption = False,
) -> None:
    """Train and evaluate agents over several scenarios and seeds."""
    from ..benchmark import leaderboard, summary
    from ..benchmark.failure import UnfinishedError
    from ..benchmark.jobs import AGENTS, SCENARIOS, Outcome, plan_jobs, scenario_at
    from ..benchmark.runner import run_jobs
    from ..report import claim_folder, write_report
    from ..report.cells import footnotes
    from ..report.folder import MARKDOWN

    cities = {place: scenario_at(place, fleet_size, market_size) for place in places or SCENARIOS}
    planned = plan_jobs(
        cities, agents or AGENTS, seeds, steps, hours=hours, warmup=warmup, reps=reps
    )
    claim_folder(out, "benchmark", overwrite)
    unfinished = None
    with progress_bar(f"Running {len(planned)} jobs") as progress:
        try:
            outcomes: Sequence[Outcome] = run_jobs(planned, out, jobs, scheduler, progress, wait)
        except UnfinishedError as error:
            if not error.outcomes:
                raise
            unfinished, outcomes = error, error.outcomes
    found = summary.standings(outcomes)
    data = {"command": "benchmark", **summary.to_dict(found)}
    data["unfinished"] = [
        {"scenario": job.place, "job": job.name, "cause": cause}
        for job, cause in (unfinished.failures if unfinished else ())
    ]

    def show() -> None:
        if as_json:
            print_json(data)
            return
        for standing in found:
            for table in leaderboard.tables(standing):
                print_results(table)
            print_paragraph(" ".join(footnotes(standing.comparison)))

    try:
        with shown_even_if_unsaved(show):
            sections = [leaderboard.section(standing) for standing in found]
            page = write_report(out, "Benchmark", sections, data)
            write_text(out / MARKDOWN, leaderboard.markdown(found))
    except InputError as error:
        raise InputError(f"{error}\n{unfinished or ''}".strip()) from None
    say(f"Saved {page}, with the tables in {MARKDOWN}.")
    if unfinished:
        raise unfinished
