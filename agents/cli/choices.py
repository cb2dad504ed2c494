"""Arguments of the commands that run agents or write a report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ridehail_env import InputError, Scenario

AGENT_HELP = (
    "PRICING+DISPATCH, fluid, backpressure, equal, lookahead, optimal, ppo, values, "
    "or the folder of a training run."
)

RunScenarioOption = Annotated[
    str | None,
    typer.Option(
        "--scenario",
        help="A built-in name or the path of a TOML file.",
        show_default="a training run's own, or else manhattan",
    ),
]
_BY_CITY = "to suit the city"
HoursOption = Annotated[
    float | None,
    typer.Option(help="Simulated per replication, with the warm-up.", show_default=_BY_CITY),
]
WarmupOption = Annotated[
    float | None, typer.Option(help="Hours to discard at the start.", show_default=_BY_CITY)
]
RepsOption = Annotated[
    int | None,
    typer.Option(help="Independent replications.", show_default="until ± 0.3%, within a budget"),
]
ReportOption = Annotated[
    Path | None, typer.Option("--out", help="A folder for report.html, with JSON and CSV.")
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Let --out replace what this command did not write.")
]


def scenario_for(agent_names: Sequence[str], chosen: str | None) -> Scenario | str:
    """The scenario that the user chose; failing that, the one that the agents were trained in."""
    from ..registry import AGENT_NAMES, TRAINED_NAMES
    from ..runs.saved import scenario_of_run

    if chosen is not None:
        return chosen
    built_in = (*AGENT_NAMES, *TRAINED_NAMES)
    runs = [name for name in agent_names if name.lower() not in built_in and Path(name).exists()]
    if not runs:
        return "manhattan"
    first, *others = (scenario_of_run(Path(run)) for run in runs)
    if any(other != first for other in others):
        raise InputError("These runs were trained in different scenarios. Name one: --scenario.")
    return first
