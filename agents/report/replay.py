"""A replay's tables, and its picture by day and hour."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluation.replay import Replay
from ..evaluation.result import Result
from .cells import Table, cost_columns, decimals, interval, methods, results_table, service_table
from .drawing import Entries, colour, in_full, legend, new_figure, plain, tidy

_MOST_DAY_LABELS = 10


def replay_tables(replay: Replay) -> list[Table]:
    city, results = replay.scenario, replay.results
    columns, digits = cost_columns(results), decimals(results)
    modelled = dict(zip(map(id, results), replay.model, strict=False))

    def in_model(result: Result) -> str:
        model = modelled.get(id(result))
        return "" if model is None else interval(model.cost, model.ci95, digits)

    def over_model(result: Result) -> str:
        model = modelled.get(id(result))
        return f"{result.cost / model.cost - 1:+z,.1%}" if model and model.cost > 0 else ""

    columns |= {"In the\nmodel": in_model, "Over the\nmodel": over_model}
    title = f"{city.name}, {city.fleet_size:,} cars: cost on the recorded days, in dollars per hour"
    return [results_table(title, results, columns), service_table(city, results)]


def replay_footnotes(replay: Replay) -> list[str]:
    recording, days, result = replay.recording, replay.days, replay.results[0]
    span = f"{len(days)} days from {days[0]} to {days[-1]}" if len(days) > 1 else f"{days[0]}"
    warmup = "the recorded day before" if recording.warmup_day else "a first pass of the first day"
    lines = [
        f"Replayed {span}: {replay.records:,} trips at scale {recording.scale:.4g}, after warming "
        f"up on {warmup}; decisions every {result.decision_seconds:g} s; seed {result.seed}. "
        "Intervals are over days. The model's bound does not hold on a replay.",
        *(f"In the model: {text}" for text in methods(replay.model)),
    ]
    if dropped := "; ".join(f"{why}, {rows:,}" for why, rows in recording.dropped.items() if rows):
        lines.append(f"Rows left out: {dropped}.")
    return [*lines, *(f"Note: {note}" for note in replay.notes)]


def replay_figure(replay: Replay) -> Figure:
    """Each agent's cost by day and by hour, and under them what it pays beyond the best one's."""
    results, costs = replay.results, replay.hourly_costs
    best = min(range(len(results)), key=lambda agent: results[agent].cost)
    rows = 2 if len(results) > 1 else 1
    figure = new_figure("The replayed cost by day and by hour", width=11, height=1.2 + 2.8 * rows)
    grid = figure.subplots(rows, 2, squeeze=False, sharex="col", width_ratios=(3, 2))
    entries: Entries = []
    for agent, result in enumerate(results):
        for (by_day, by_hour), shown in zip(grid, (costs, costs - costs[best]), strict=False):
            (line,) = by_day.plot(shown[agent].mean(axis=1), ".-", color=colour(agent))
            by_hour.plot(replay.hours, shown[agent].mean(axis=0), ".-", color=colour(agent))
        entries.append((line, plain(result.agent)))
    for agent, result in enumerate(replay.model):
        grid[0, 0].axhline(result.cost, color=colour(agent), linestyle="--", linewidth=1)
    if replay.model:
        (key,) = grid[0, 0].plot([], color="grey", linestyle="--", linewidth=1)
        entries.append((key, "in the model"))
    labels = ("Cost in dollars per hour", f"Less that of {plain(results[best].agent)}")
    for (by_day, by_hour), label in zip(grid, labels, strict=False):
        tidy(by_day, ylabel=label)
        tidy(by_hour)
        for axes in (by_day, by_hour):
            axes.yaxis.set_major_formatter(in_full())
    _label_days(grid[-1, 0], replay)
    grid[-1, 1].set(xlabel="Hour of the day, averaged over days", xticks=replay.hours[::3])
    legend(figure, entries, loc="outside upper center", ncols=min(len(entries), 6))
    return figure


def _label_days(axes: Axes, replay: Replay) -> None:
    days = replay.days
    ticks = np.arange(0, len(days), -(-len(days) // _MOST_DAY_LABELS))
    axes.set_xticks(ticks, [f"{days[k]:%a}\n{days[k].day} {days[k]:%b}" for k in ticks])
