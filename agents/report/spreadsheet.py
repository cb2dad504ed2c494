"""A report's results as CSV, one row for each agent in each comparison."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from ..evaluation.result import COST_PARTS
from .section import Section

_COLUMNS = (
    *("section", "setting", "scenario", "fleet_size", "agent", "cost", "ci95"),
    *("lower_bound", "bound_kind", "gap_to_bound", "optimum", "gap_to_optimum"),
    *(*COST_PARTS, "idle_cars", "lost_share", "fetched_share"),
    *("reps", "hours", "warmup", "decision_seconds", "seed"),
    *("profit", "profit_share", "wait_minutes", "moves_per_hour", "empty_share"),
    *("over_best", "over_best_ci95"),
)
_REPLAY_COLUMNS = ("days", "customers", "fares", "model_cost", "model_ci95")


def results_csv(sections: Sequence[Section]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    replayed = any(section.replay for section in sections)
    columns = (*_COLUMNS, *_REPLAY_COLUMNS) if replayed else _COLUMNS
    writer.writerow(columns)
    for section in sections:
        writer.writerows([_inert(row[key]) for key in columns] for row in _rows(section))
    # Without a byte-order mark, Excel garbles accents; with one, other readers may trip on it.
    table = text.getvalue()
    return table if table.isascii() else f"\N{BYTE ORDER MARK}{table}"


def _rows(section: Section) -> Iterator[dict[str, Any]]:
    for setting, comparison in (
        ("", section.comparison or section.replay),
        *section.settings.items(),
    ):
        if comparison is None:
            continue
        data: dict[str, Any] = comparison.to_dict() | {
            "section": section.title,
            "setting": setting,
            "scenario": comparison.scenario.name,
            "fleet_size": comparison.scenario.fleet_size,
        }
        for result in data["results"]:
            yield data | result | result["parts"] | {"reps": len(result["costs"])}


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe leads it."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
