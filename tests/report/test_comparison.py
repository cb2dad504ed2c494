import json
from dataclasses import replace

import pytest
from reference import SMALL_FLEETS
from towns import town

from ridehail_agents import evaluate, make_agent
from ridehail_agents.cli.printing import print_comparison
from ridehail_agents.evaluation.comparison import Comparison, compare
from ridehail_env import InputError

SHORT = {"hours": 1, "reps": 3, "jobs": 1}


@pytest.fixture(scope="module")
def village():
    return compare(
        [make_agent(name, "village") for name in ("static", "bellman")], "village", **SHORT
    )


def test_results_are_those_of_evaluate(village):
    assert village.results[1] == evaluate(make_agent("bellman", "village"), **SHORT)


def test_gaps_are_to_the_known_bound_and_optimum(village):
    data, known = json.loads(json.dumps(village.to_dict())), SMALL_FLEETS["village"]
    assert (data["format_version"], data["bound_kind"]) == (1, "pooled")
    for row in data["results"]:
        for name, floor in (("bound", known["lower_bound"]), ("optimum", known["optimum"])):
            assert row[f"gap_to_{name}"] == pytest.approx(row["cost"] / floor - 1, abs=1e-4)
            assert row[f"excess_over_{name}"] == pytest.approx(row["cost"] - floor, abs=1e-2)


@pytest.mark.parametrize("bound", [0.0, 1e-12, -40.0])
def test_gaps_turn_to_dollars_unless_the_bound_is_positive(village, bound, capsys):
    result = replace(village.results[0], cost=100.0, ci95=5.0)
    comparison = Comparison(village.scenario, (result,), bound, "fluid")
    (row,) = comparison.to_dict()["results"]
    assert row["gap_to_bound"] is row["gap_to_optimum"] is None
    assert row["excess_over_bound"] == 100 - bound
    print_comparison(comparison)
    assert f" +{100 - bound:.0f} " in capsys.readouterr().out


def test_progress_runs_once_over_all_agents():
    fractions = []
    compare([make_agent("static", "village")] * 2, "village", progress=fractions.append, **SHORT)
    assert fractions == sorted(fractions)
    assert (len(fractions) > 100, fractions[-1]) == (True, 1.0)
    assert fractions[len(fractions) // 2] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("last", "cause"),
    [(("static", town({}, {})), "does not fit"), (("backpressure", "village"), "continuous")],
)
def test_the_last_agent_is_checked_before_the_first_runs(last, cause):
    fractions, agents = [], [make_agent("static", "village"), make_agent(*last)]
    with pytest.raises(InputError, match=cause):
        compare(agents, "village", progress=fractions.append, decision_seconds=0, **SHORT)
    assert not fractions


def test_the_table_fits_80_columns_with_long_names_and_large_costs(village, capsys):
    large = replace(village.results[1], agent="runs/" + "x" * 100, cost=1.2e6, idle_cars=12345.6)
    print_comparison(replace(village, results=(village.results[0], large)))
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert printed.count("x") >= 100
    assert "not the authors' erratum" in " ".join(printed.split())
