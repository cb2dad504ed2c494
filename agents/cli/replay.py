"""The part of `ridehail evaluate` that `--replay` adds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ridehail_env import Scenario

from .common import progress_bar
from .printing import print_paragraph, print_results

if TYPE_CHECKING:
    from ridehail_env.toolkit import Recording

    from ..agent import Agent
    from ..evaluation.replay import Replay

# Days differ far more than the model's runs do, so the model's cost needs less precision.
_MODEL_BUDGET_SHARE = 0.25
_TRIP_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet"}


def part_files_from_agents(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """In `--replay a.csv b.csv`, as a shell expands `*.csv`, the second arrives as an agent."""
    from ..registry import AGENT_NAMES
    from ..runs.saved import RUN, WEIGHTS

    def holds_trips(path: Path) -> bool:
        if path.name in (RUN, WEIGHTS, *AGENT_NAMES) or path.is_dir():
            return False
        return path.is_file() or bool(_TRIP_SUFFIXES.intersection(path.suffixes))

    files = [word for word in words if holds_trips(Path(word))]
    return files, [word for word in words if word not in files]


def read_days(files: Sequence[str], city: Scenario, reading: dict[str, Any]) -> "Recording":
    from ridehail_env.calibration import read_recording

    with progress_bar("Reading trips") as progress:
        return read_recording(files, city, progress=progress, **reading)


def replay_beside_model(
    agents: Sequence["Agent"],
    city: Scenario,
    recording: "Recording",
    lengths: dict[str, Any],
    **options: Any,
) -> "Replay":
    from ..evaluation.estimate import evaluate_all
    from ..evaluation.replay import replay_all

    with progress_bar("Replaying") as progress:
        replay = replay_all(agents, city, recording, progress=progress, **options)
    if not replay.matches_model:
        return replay
    with progress_bar("In the model") as progress:
        model = evaluate_all(
            agents, city, progress=progress, budget_share=_MODEL_BUDGET_SHARE, **lengths, **options
        )
    return replace(replay, model=tuple(model))


def print_replay(replay: "Replay") -> None:
    from ..report.replay import replay_footnotes, replay_tables

    for table in replay_tables(replay):
        print_results(table)
    for note in replay_footnotes(replay):
        print_paragraph(note)
