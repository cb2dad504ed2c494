"""Redraw the table and the picture of docs/results.md from docs/results.csv.

python -m benchmarks.results [runs/benchmark/results.json ...] [--study ablations]

The rows of the files given, which `ridehail benchmark` writes, first replace those of the same
study, scenario and agent.
"""

import argparse
import csv
import hashlib
import json
import math
import re
import tomllib
from pathlib import Path

from matplotlib.ticker import NullFormatter, PercentFormatter

from ridehail_agents.report.drawing import colour, new_figure, tidy

ROOT = Path(__file__).parents[1]
DATA, PAGE = ROOT / "docs" / "results.csv", ROOT / "docs" / "results.md"
PICTURE = ROOT / "docs" / "images" / "results.png"
TABLE = re.compile(r"^\| Scenario \|.*\n(?:\|.*\n)+", re.MULTILINE)

STUDIES = ("main", "ablations")
LEARNERS = {
    "shipped-values": "Shipped values",
    "values": "Values alone",
    "ppo:value_steps=0": "PPO alone",
    "ppo": "`ridehail train`",
}
# Each has a mark of its own in the picture. The other agents are grey.
MARKED = {"stock-ppo": "x", "bellman+longest": "^", "backpressure": "s", "lookahead": "D"}
COLUMNS = (
    *("study", "scenario", "agent", "cost", "ci95", "simulation_ci95", "seed_ci95"),
    *("cost_by_seed", "ci95_by_seed", "best_analytic", "difference", "difference_ci95"),
    *("lower_bound", "bound_kind", "optimum", "hours", "warmup", "reps", "version"),
)


def read_rows(path=DATA):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_rows(rows, path=DATA):
    """Of rows with one study, scenario and agent, the last is kept."""
    latest = {(row["study"], row["scenario"], row["agent"]): row for row in rows}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(latest.values())


def rows_of(benchmark, study):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    for summary in benchmark["results"]:
        comparison = benchmark["scenarios"][summary["scenario"]]
        jobs = [
            job
            for job in comparison["results"]
            if re.sub(r", seed \d+$", "", job["agent"]) == summary["agent"]
        ]
        found = {**comparison, **jobs[0], **summary, "study": study, "version": version}
        found["scenario"] = summary["scenario"].rpartition("/")[2].replace(".toml", "")
        found["reps"] = len(jobs[0]["costs"])
        found["ci95_by_seed"] = summary["cost_by_seed"] and [job["ci95"] for job in jobs]
        yield {column: _written(found[column]) for column in COLUMNS}


def table(rows):
    """Each scenario's best agent that needs no training, and the learners beside it."""
    cities = _by_scenario(rows, "main")
    parts = [name for name in LEARNERS if name != "ppo"]
    header = ["Scenario", "Best analytic", "Its cost", "`ridehail train`", "Difference", "Floor"]
    lines = [[*header, *map(LEARNERS.get, parts)], ["---", "---", *["--:"] * (len(parts) + 4)]]
    for scenario, agents in cities.items():
        floor, kind = _floor(agents)
        best = _best_analytic(agents)
        digits = int(_cost(best) < 1000)
        costs = {name: _interval(row, digits) for name, row in agents.items()}
        lines.append(
            [
                f"`{scenario}`",
                f"`{best['agent']}`",
                *(costs.get(name, "") for name in (best["agent"], "ppo")),
                _lead(agents["ppo"], best, digits) if "ppo" in agents else "",
                f"{kind} {floor:,.{digits}f}",
                *(costs.get(name, "") for name in parts),
            ]
        )
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def picture(rows):
    cities, studies = _by_scenario(rows, "main"), _by_scenario(rows, "ablations")
    parts = [(agents, row) for agents in studies.values() for row in agents.values()]
    heights = [1.4 * len(cities) + 1, 0.7 * len(parts) + 1]
    figure = new_figure("", width=9, height=1.4 + 0.33 * sum(heights))
    above, below = figure.subplots(2, sharex=True, height_ratios=heights)
    # The learners stand off the line, to hide no rival.
    aside = dict(zip(LEARNERS, (-0.3, -0.15, 0.15, 0.3), strict=True))
    for line, agents in enumerate(cities.values()):
        rival = _cost(_best_analytic(agents))
        above.barh(
            line, _floor(agents)[0] / rival - 1, 0.8, color="0.92", label="down to the floor"
        )
        for name, row in agents.items():
            _mark(above, line + aside.get(name, 0), row, rival, name)
    for line, (agents, row) in enumerate(parts):
        _mark(below, line, row, _cost(_best_analytic(agents)), row["agent"].partition(":")[0])
    above.set_yticks(range(len(cities)), list(cities))
    below.set_yticks(range(len(parts)), [row["agent"] for _, row in parts])
    tidy(above, title="Every agent and training seed")
    tidy(below, title=f"Short trainings on {', '.join(studies)}, with one thing changed")
    above.set_xscale("symlog", linthresh=0.03, linscale=1.2)
    above.set_xlim(right=1.5 * above.get_xlim()[1])  # room for the last mark, on this scale
    above.set_ylim(len(cities) - 0.5, -0.5)
    below.set(ylim=(len(parts) - 0.5, -0.5), xlabel="Cost over the best analytic agent's")
    below.set_xticks([-0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3, 1, 3])
    below.xaxis.set(major_formatter=PercentFormatter(1, 0), minor_formatter=NullFormatter())
    above.tick_params(labelbottom=True)
    for axes in (above, below):
        axes.axvline(0, color="0.3", linewidth=0.8)
    handles = dict(zip(*above.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=5, frameon=False)
    return figure


def digest(rows):
    """The picture carries it, to show which data it was drawn from."""
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()


def _mark(axes, line, row, rival, kind):
    gaps = [float(cost) / rival - 1 for cost in (row["cost_by_seed"] or row["cost"]).split()]
    style = {"marker": "|", "color": "0.55", "label": "others"}
    if kind in (named := [*LEARNERS, *MARKED]):
        label = LEARNERS.get(kind, kind).strip("`")
        style = {
            "marker": MARKED.get(kind, "o"),
            "color": colour(named.index(kind)),
            "label": label,
        }
    axes.plot(gaps, [line] * len(gaps), linestyle="", markersize=5, alpha=0.75, **style)


def _by_scenario(rows, study):
    cities = {}
    for row in rows:
        if row["study"] == study:
            cities.setdefault(row["scenario"], {})[row["agent"]] = row
    return cities


def _best_analytic(agents):
    return min((row for row in agents.values() if not row["cost_by_seed"]), key=_cost)


def _floor(agents):
    """The exact optimum where it is known, or else the tightest bound."""
    return max(
        (float(row["optimum"]), "optimum")
        if row["optimum"]
        else (float(row["lower_bound"]), "bound")
        for row in agents.values()
    )


def _lead(learner, rival, digits):
    """Paired if the two were measured together, and otherwise as independent figures."""
    method = ("hours", "warmup", "version")
    if learner["best_analytic"] == rival["agent"] and all(learner[k] == rival[k] for k in method):
        mean, spread = float(learner["difference"]), float(learner["difference_ci95"])
    else:
        mean = _cost(learner) - _cost(rival)
        spread = math.hypot(float(learner["ci95"]), float(rival["ci95"]))
    return f"{mean:+,.{digits}f} ± {spread:,.{digits}f}".replace("-", "−")


def _interval(row, digits):
    return f"{_cost(row):,.{digits}f} ± {float(row['ci95']):,.{digits}f}"


def _cost(row):
    return float(row["cost"])


def _written(value):
    if isinstance(value, list):
        return " ".join(map(_written, value))
    if isinstance(value, float):
        return f"{round(value, 2):.12g}"
    return "" if value is None else str(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, help="each a benchmark's results.json")
    parser.add_argument("--study", choices=STUDIES, default="main")
    arguments = parser.parse_args()
    rows = read_rows()
    for path in arguments.files:
        rows += rows_of(json.loads(path.read_text("utf-8")), arguments.study)
    write_rows(rows)
    rows = read_rows()
    PAGE.write_text(TABLE.sub(lambda _: table(rows), PAGE.read_text("utf-8"), count=1), "utf-8")
    picture(rows).savefig(PICTURE, dpi=110, metadata={"Source": digest(rows)})
    print(table(rows))


if __name__ == "__main__":
    main()
