"""The paper's Table 1, and the same dispatch rules under our corrected prices."""

from typing import Any

from ridehail_env import load_scenario

from ..analytic.paired import PAIRED_NAMES
from ..analytic.pricing import PRICING_RULES
from ..evaluation.result import Result
from ..registry import make_agent
from ..report import Section, Table
from ..report.cells import interval
from .trials import Findings, Length, Outcomes, Trial

# Mean and 95% half-width, as printed in arXiv:2302.02265.
PRINTED = {
    "static+dp1": (10075.23, 201.59),
    "static+dp2": (10607.19, 103.18),
    "static+static": (13066.83, 457.31),
    "static+closest": (12100.53, 193.57),
    "published+dp1": (4302.59, 94.09),
    "published+dp2": (4059.35, 73.73),
    "published+static": (9021.89, 204.19),
    "published+closest": (4766.96, 122.19),
}


class TableStudy:
    def __init__(self, length: Length) -> None:
        agents = tuple(dict.fromkeys((*PRINTED, *PAIRED_NAMES)))  # the paper's eight come first
        self._trial = Trial(load_scenario("manhattan"), agents, length)

    def trials(self) -> list[Trial]:
        return [self._trial]

    def findings(self, outcomes: Outcomes) -> Findings:
        comparison = outcomes[self._trial]
        data = comparison.to_dict()
        for row, result in zip(data["results"], comparison.results, strict=True):
            row |= _beside_paper(result)
        table = Table(
            "Beside the paper's Table 1",
            ("Agent", "Simulated", "Printed", "Difference", "Intervals\noverlap"),
            [_cells(row) for row in data["results"] if row["agent"] in PRINTED],
        )
        section = Section(
            "Table 1",
            comparison,
            agents=[make_agent(pricing, comparison.scenario) for pricing in PRICING_RULES],
            tables=[table],
            text="The first eight rows are the cells of Table 1 in Alwan, Ata and Zhou "
            "(arXiv:2302.02265); published prices are its dynamic ones. The bellman prices and "
            "the dispatch rule longest are not in the paper. Nothing is tuned toward its figures.",
        )
        return Findings(section, data)


def _beside_paper(result: Result) -> dict[str, Any]:
    if result.agent not in PRINTED:
        return dict.fromkeys(("paper", "paper_ci95", "difference", "intervals_overlap"))
    cost, ci95 = PRINTED[result.agent]
    return {
        "paper": cost,
        "paper_ci95": ci95,
        "difference": result.cost - cost,
        "intervals_overlap": abs(result.cost - cost) <= result.ci95 + ci95,
    }


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    return (
        row["agent"],
        interval(row["cost"], row["ci95"]),
        interval(row["paper"], row["paper_ci95"]),
        f"{row['difference']:+z,.0f} ({row['difference'] / row['paper']:+z.1%})",
        "yes" if row["intervals_overlap"] else "no",
    )
