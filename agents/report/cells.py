"""Results put into words and table cells, alike for the terminal and the page."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ridehail_env import Scenario
from ridehail_env.toolkit import network_of

from ..evaluation.comparison import Comparison
from ..evaluation.result import Result, over_best

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are set flush left, and the others, for numbers, flush right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    text_columns: int = 1

    def cells(self) -> list[list[str]]:
        return [[_text(cell) for cell in row] for row in self.rows]


Columns = dict[str, Callable[[Result], str]]


def results_table(title: str, results: Sequence[Result], columns: Columns) -> Table:
    """A row for each result. A column with nothing to say is left out."""
    cells = {name: [cell(result) for result in results] for name, cell in columns.items()}
    shown = {"Agent": [result.agent for result in results]}
    shown |= {name: column for name, column in cells.items() if any(column)}
    return Table(title, tuple(shown), list(zip(*shown.values(), strict=True)))


def comparison_tables(comparison: Comparison) -> list[Table]:
    city, results = comparison.scenario, comparison.results
    digits = decimals(results)

    def over(cost: float, floor: float | None) -> str:
        if floor is None:
            return ""
        gap = comparison.gap(cost, floor)
        return f"{cost - floor:+z,.{digits}f}" if gap is None else f"{gap:z,.1%}"

    columns = cost_columns(results) | {
        "Over\nbound": lambda result: over(result.cost, comparison.lower_bound),
        "Over\noptimum": lambda result: over(result.cost, comparison.optimum),
        "Of bound's\nprofit": lambda result: percent(result.profit_share, 2),
    }
    title = f"{city.name}, {city.fleet_size:,} cars: long-run cost in dollars per hour"
    return [results_table(title, results, columns), service_table(city, results)]


def cost_columns(results: Sequence[Result]) -> Columns:
    digits = decimals(results)

    def behind(result: Result) -> str:
        difference = over_best(result, results)
        return "" if difference is None else interval(*difference, digits)

    return {
        "Cost": lambda result: f"{result.cost:z,.{digits}f}",
        "± 95%": lambda result: f"{result.ci95:,.{digits}f}" if result.ci95 < math.inf else "",
        "Over the best,\npaired": behind,
    }


def service_table(city: Scenario, results: Sequence[Result]) -> Table:
    network, digits = network_of(city), decimals(results)
    columns: Columns = {
        "Profit": lambda result: "" if result.profit is None else f"{result.profit:z,.{digits}f}",
        "Idle\ncars": lambda result: f"{result.idle_cars:,.1f}",
        "Lost": lambda result: percent(result.lost_share),
        "Fetched": lambda result: percent(result.fetched_share),
    }
    if waits := network.pickup_hours.any():
        columns["Wait,\nminutes"] = lambda result: f"{result.wait_minutes:,.1f}"
    if network.link_count:
        columns["Moves\nan hour"] = lambda result: f"{result.moves_per_hour:,.1f}"
    if waits or network.link_count:
        columns["Driven\nempty"] = lambda result: percent(result.empty_share)
    return results_table("Profit in dollars per hour, and service", results, columns)


def footnotes(comparison: Comparison) -> list[str]:
    """What belongs under a comparison's table: the bounds, the method and the agents' notes."""
    floors = f"Lower bound ({comparison.bound_kind}): {comparison.lower_bound:z,.2f}."
    if comparison.optimum is not None:
        floors += f" Optimum under continuous review: {comparison.optimum:z,.2f}."
    if comparison.gap(0.0, comparison.lower_bound) is None:
        floors += " Over a cost that is not above 0, gaps are in dollars per hour."
    notes = [f"Note: {note}" for note in comparison.notes]
    return [floors, *methods(comparison.results), *notes]


def methods(results: Sequence[Result]) -> list[str]:
    """How most agents were measured, and then by name how the others were."""
    names: dict[str, list[str]] = {}
    for result in results:
        names.setdefault(method(result), []).append(result.agent)
    ranked = sorted(names, key=lambda text: -len(names[text]))
    return [*ranked[:1], *(f"{', '.join(names[text])}: {text}" for text in ranked[1:])]


def method(result: Result) -> str:
    seconds = result.decision_seconds
    return (
        f"{len(result.costs):,} runs of {result.hours:,.6g} hours, the first "
        f"{result.warmup:,.6g} discarded; "
        f"{f'decisions every {seconds:g} s' if seconds else 'continuous review'}; "
        f"seed {result.seed}."
    )


def decimals(results: Iterable[Result]) -> int:
    """Enough to show the narrowest interval, and no more."""
    widths = [result.ci95 for result in results if result.ci95 > 0]
    narrowest = min(min(widths, default=0.05), 3.0)
    return min(math.ceil(math.log10(3 / narrowest)), 4)


def interval(cost: float, ci95: float, digits: int = 0) -> str:
    return f"{cost:z,.{digits}f}" + (f" ± {ci95:,.{digits}f}" if ci95 < math.inf else "")


def percent(share: float | None, digits: int = 1) -> str:
    return "" if share is None else f"{share:z,.{digits}%}"


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return f"{cell:z,.0f}" if abs(cell) >= 10_000 else f"{cell:z,.6g}"
