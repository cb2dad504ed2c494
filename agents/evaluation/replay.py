"""Run agents on recorded days: all on the same people, one day after another without a reset."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats, Recording, network_of, read_replay

from ..seeds import Purpose, derive_seed
from .budget import Work
from .entrant import Entrant
from .lengths import Lengths
from .replications import TOTALS, Advance, SteppedRun
from .result import COST_PARTS, Result, as_rows, finite
from .summary import summarize
from .workers import Task, Workers

FORMAT_VERSION = 1
_MOST_TRIPS_TO_SEND = 1_000_000  # each worker process gets a copy of the recording


@dataclass(frozen=True, eq=False)
class Replay:
    """Results on recorded days, without the warm-up. Costs are in dollars per hour."""

    scenario: Scenario
    recording: Recording
    results: tuple[Result, ...]
    hours: Sequence[int]
    """Those of the day that count."""
    hourly_costs: Floats
    """(agents, days, hours)."""
    model: tuple[Result, ...] = ()
    """The same agents under the scenario's own demand, if they were run there."""

    @property
    def days(self) -> tuple[date, ...]:
        return self.recording.days[self.recording.warmup_day :]

    @property
    def records(self) -> int:
        return len(_counted(self.recording))

    @property
    def matches_model(self) -> bool:
        """Whether the model's cost, which is that of whole days, is one of the same hours."""
        return len(self.hours) == 24 or not network_of(self.scenario).hourly

    @property
    def notes(self) -> tuple[str, ...]:
        own = (note for result in (*self.results, *self.model) for note in result.notes)
        return tuple(dict.fromkeys(own))

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. The keys of a bound are null: a model's is none on a replay."""
        rows = as_rows(self.results)
        for row, costs in zip(rows, self.hourly_costs, strict=True):
            row |= dict.fromkeys(("gap_to_bound", "gap_to_optimum", "model_cost", "model_ci95"))
            row |= dict.fromkeys(("excess_over_bound", "excess_over_optimum"))
            row["hourly_costs"] = costs.tolist()
        for row, result in zip(rows, self.model, strict=False):
            row |= {"model_cost": result.cost, "model_ci95": finite(result.ci95)}
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario.to_dict(),
            **dict.fromkeys(("lower_bound", "bound_kind", "optimum")),
            "days": len(self.days),
            "dates": [day.isoformat() for day in self.days],
            "hours_of_day": list(self.hours),
            "records": self.records,
            "scale": self.recording.scale,
            "customers": round(self.recording.scale * self.records),
            "dropped": dict(self.recording.dropped),
            "notes": list(self.notes),
            "results": rows,
        }


def replay_all(
    agents: Sequence[Any],
    city: Scenario,
    replay: Any,
    *,
    seed: int = 0,
    decision_seconds: float | None = None,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
    **setting: Any,
) -> Replay:
    """`replay` is whatever the env's argument of that name takes."""
    seconds = Lengths.of(city, decision_seconds=decision_seconds).decision_seconds
    if not seconds:
        raise InputError("A replay needs a decision period above 0; it has no continuous review.")
    entrants = [Entrant.of(agent, city, seconds, **setting) for agent in agents]
    env_seed, workers = derive_seed(seed, Purpose.EVALUATION), Workers(jobs, progress)
    recording = read_replay(replay, city)
    days = [0] * (not recording.warmup_day) + list(range(len(recording.days)))
    small = len(recording.trips) <= _MOST_TRIPS_TO_SEND
    tasks = [
        Task(
            partial(_play, entrant, recording, days, env_seed),
            24 * len(days),
            Work.of(entrant)(1, 1),
            entrant.portable and small,
        )
        for entrant in entrants
    ]
    workers.expect(sum(task.hours * task.work_per_hour for task in tasks))
    hours, results, costs = _hours_of_day(recording), [], []
    fares = recording.scale * float(_counted(recording)["fare"].sum())
    counted_hours = len(hours) * (len(days) - 1)
    for entrant, (every_hour, notes) in zip(entrants, workers.run(tasks), strict=True):
        totals = every_hour[:, :, hours]
        sums = dict(zip(TOTALS, totals.sum(axis=(1, 2)).tolist(), strict=True))
        result = summarize(
            entrant,
            totals.mean(axis=2),
            fares / counted_hours - city.fleet_size * city.travel_cost,
            hours=24.0 * len(days),
            warmup=24.0,
            seed=int(seed),
            notes=(*notes, *entrant.notes, *recording.notes, *_doubts(recording, city, hours)),
            days=len(days) - 1,
            customers=round(sums["served"] + sums["lost"]),
            fares=fares - sums["forgone_fares"],
        )
        results.append(result)
        costs.append(totals[: len(COST_PARTS)].sum(axis=0))
    workers.finish()
    return Replay(city, recording, tuple(results), hours, np.array(costs))


def _play(
    entrant: Entrant, recording: Recording, days: list[int], env_seed: int, advance: Advance
) -> tuple[Floats, tuple[str, ...]]:
    """(TOTALS, days, 24) after the first day, and the agent's notes."""
    run = SteppedRun(entrant, 1, env_seed, advance, {"days": days}, replay=recording)
    step, end = entrant.decision_seconds / 3600, 24 * len(days)
    # Steps need not divide an hour. The last one runs past the end, so that nobody is left out.
    marks = [*range(24, end), math.ceil(end / step - 1e-9) * step]
    books = np.hstack([run.until(hour).totals for hour in marks])
    return np.diff(books).reshape(len(TOTALS), -1, 24), run.notes


def _counted(recording: Recording) -> Any:
    return recording.trips[recording.bounds[int(recording.warmup_day)] :]


def _hours_of_day(recording: Recording) -> list[int]:
    if not (window := (recording.source or {}).get("hours")):
        return list(range(24))
    from ridehail_env.calibration import Options

    return sorted(Options(hours=window).chosen_hours())


def _doubts(recording: Recording, city: Scenario, hours: list[int]) -> list[str]:
    doubts = []
    if len(recording.days) - recording.warmup_day < 2:
        doubts.append("One day gives no interval. Replay two or more.")
    if len(hours) == 24 and not network_of(city).hourly:
        doubts.append(
            f"{city.name!r} has the same demand at all hours, but whole days were replayed. If it "
            "was calibrated on some hours only, choose those: --hours 7-10."
        )
    if len(hours) < 24 and network_of(city).hourly:
        doubts.append(
            f"Only trips of the chosen hours were replayed, but the demand of {city.name!r} varies "
            "over the day. Its own cost is that of whole days, and cannot be compared."
        )
    return doubts
