"""Results put into words and table cells, alike for the terminal and the page."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..evaluation.comparison import Comparison
from ..evaluation.result import Result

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


def comparison_table(comparison: Comparison) -> Table:
    city, digits = comparison.scenario, decimals(comparison.results)
    floors = {"Over\nbound": comparison.lower_bound}
    if comparison.optimum is not None:
        floors["Over\noptimum"] = comparison.optimum

    def over(cost: float, floor: float) -> str:
        gap = comparison.gap(cost, floor)
        return f"{cost - floor:+z,.{digits}f}" if gap is None else f"{gap:z,.1%}"

    return Table(
        f"{city.name}, {city.fleet_size:,} cars: long-run cost in dollars per hour",
        ("Agent", "Cost", "± 95%", *floors, "Idle\ncars", "Lost", "Fetched"),
        [
            (
                result.agent,
                f"{result.cost:z,.{digits}f}",
                f"{result.ci95:,.{digits}f}",
                *(over(result.cost, floor) for floor in floors.values()),
                f"{result.idle_cars:,.1f}",
                f"{result.lost_share:.1%}",
                f"{result.fetched_share:.1%}",
            )
            for result in comparison.results
        ],
    )


def footnotes(comparison: Comparison) -> list[str]:
    """What belongs under a comparison's table: the bounds, the method and the agents' notes."""
    floors = f"Lower bound ({comparison.bound_kind}): {comparison.lower_bound:z,.2f}."
    if comparison.optimum is not None:
        floors += f" Optimum under continuous review: {comparison.optimum:z,.2f}."
    if comparison.gap(0.0, comparison.lower_bound) is None:
        floors += " Over a cost that is not above 0, gaps are in dollars per hour."
    methods = dict.fromkeys(method(result) for result in comparison.results)
    return [floors, *methods, *(f"Note: {note}" for note in comparison.notes)]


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
    narrowest = min((result.ci95 for result in results if result.ci95 > 0), default=0.05)
    return min(max(math.ceil(math.log10(3 / narrowest)), 0), 4)


def interval(cost: float, ci95: float, digits: int = 0) -> str:
    return f"{cost:z,.{digits}f} ± {ci95:,.{digits}f}"


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return f"{cell:z,.0f}" if abs(cell) >= 10_000 else f"{cell:z,.6g}"
