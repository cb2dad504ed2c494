"""A benchmark's tables, for the terminal, the report and Markdown."""

import re
from collections.abc import Sequence

from ..report import Section, Table
from ..report.cells import decimals, footnotes, interval, percent
from ..trained.agent import TrainedAgent
from .summary import Row, Standing


def tables(standing: Standing) -> list[Table]:
    """The means, then every seed. Warm starts stand apart from training from scratch."""
    groups = {
        standing.place: [row for row in standing.rows if not row.warm_started],
        f"{standing.place}, warm starts": [row for row in standing.rows if row.warm_started],
    }
    found = [_means(title, rows, standing) for title, rows in groups.items() if rows]
    trained = [row for rows in groups.values() for row in rows if row.trained]
    return [*found, _seeds(trained, standing)] if trained else found


def _means(title: str, rows: list[Row], standing: Standing) -> Table:
    comparison = standing.comparison
    digits = decimals(comparison.results)
    floor = comparison.lower_bound if comparison.optimum is None else comparison.optimum
    cells = []
    for row in rows:
        cost, difference, gap = row.cost, row.difference, comparison.gap(row.cost.mean, floor)
        cells.append(
            (
                row.agent,
                f"{cost.mean:z,.{digits}f}",
                f"{cost.simulation_ci95:,.{digits}f}",
                "" if cost.seed_ci95 is None else f"{cost.seed_ci95:,.{digits}f}",
                "" if gap is None else f"{gap:z,.1%}",
                percent(standing.profit_share(row), 2),
                "" if difference is None else interval(difference.mean, difference.ci95, digits),
            )
        )
    over = "Over\nbound" if comparison.optimum is None else "Over\noptimum"
    header = (
        "Agent",
        "Cost",
        "± 95%\nnoise",
        "± 95%\nseeds",
        over,
        "Of bound's\nprofit",
        "Less the best\nanalytic",
    )
    return Table(f"{title}: long-run cost in dollars per hour", header, cells)


def _seeds(rows: list[Row], standing: Standing) -> Table:
    digits = decimals(standing.comparison.results)
    costs = [
        {
            one.job.seed: interval(one.result.cost, one.result.ci95, digits)
            for one in row.outcomes
            if one.job.seed is not None
        }
        for row in rows
    ]
    seeds = sorted({seed for own in costs for seed in own})
    cells = [
        (row.agent, *(own.get(seed, "failed") for seed in seeds))
        for row, own in zip(rows, costs, strict=True)
    ]
    return Table(f"{standing.place}: every training seed", ("Agent", *map(str, seeds)), cells)


def section(standing: Standing) -> Section:
    runs = {one.job.name: one.run for row in standing.rows for one in row.outcomes if one.run}
    return Section(
        standing.place,
        standing.comparison,
        agents=[TrainedAgent(run, name) for name, run in runs.items()],
        learning_curves={name: run.record.curve_columns() for name, run in runs.items()},
        checked_curves={name: run.record.check_columns() for name, run in runs.items()},
        tables=tables(standing),
    )


def markdown(found: Sequence[Standing]) -> str:
    blocks = []
    for standing in found:
        for table in tables(standing):
            lines = [[_escaped(cell) for cell in row] for row in (table.header, *table.cells())]
            lines.insert(1, ["---", *["--:"] * (len(table.header) - 1)])
            blocks += [
                f"**{_escaped(table.title)}**",
                "\n".join(f"| {' | '.join(line)} |" for line in lines),
            ]
        blocks.append(" ".join(map(_escaped, footnotes(standing.comparison))))
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*<>\[\]|$&]|\b_|_\b)", r"\\\1", text.replace("\n", " "))
