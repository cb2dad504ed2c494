"""The page of results shows the data that is kept beside it."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from commandline import ridehail
from PIL import Image

results = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "benchmarks" / "results.py"))


def test_the_table_and_the_picture_are_those_of_the_data():
    rows, advice = results.read_rows(), "Run: python -m benchmarks.results"
    assert results.TABLE.findall(results.PAGE.read_text("utf-8")) == [results.table(rows)], advice
    with Image.open(results.PICTURE) as picture:
        assert picture.info["Source"] == results.digest(rows), advice


def test_a_learners_cost_is_the_mean_of_all_its_seeds():
    for row in results.read_rows():
        if row["cost_by_seed"]:
            costs = np.array(row["cost_by_seed"].split(), float)
            assert len(costs) == len(row["ci95_by_seed"].split())
            assert costs.mean() == pytest.approx(float(row["cost"]), rel=5e-4)


def test_a_benchmark_replaces_its_own_rows_and_no_others(capsys, tmp_path):
    line = "benchmark --scenario manhattan@300 --agent static --agent bellman --hours 8 --reps 4"
    benchmark = json.loads(ridehail(capsys, f"{line} --jobs 1 --json", "--out", tmp_path))
    kept, new = results.read_rows(), list(results.rows_of(benchmark, "main"))
    results.write_rows([{**new[0], "cost": "1"}, *kept, *new], tmp_path / "merged.csv")
    merged = results.read_rows(tmp_path / "merged.csv")
    assert merged == [new[0], *kept, new[1]]
    best = min(benchmark["results"], key=lambda row: row["cost"])
    assert f"`{best['agent']}` | {best['cost']:,.0f} ± " in results.table(new)
