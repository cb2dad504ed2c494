"""Sum up a benchmark, keeping the spread over training seeds apart from simulation noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, Self

from ..evaluation.comparison import Comparison
from ..evaluation.result import Result, mean_and_ci95, share_of_bound
from .jobs import Outcome


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds and replications, with the half-widths of its 95% intervals."""

    mean: float
    simulation_ci95: float
    """Over replications, for the agents that these seeds gave."""
    seed_ci95: float | None
    """Over training seeds; None if there is only one."""

    @classmethod
    def of(cls, samples: Iterable[Sequence[float]]) -> Self:
        """From each seed's replications. Their noise is judged by those that all seeds ran."""
        rows = [list(row) for row in samples]
        _, simulation = mean_and_ci95([fmean(column) for column in zip(*rows, strict=False)])
        mean, seeds = mean_and_ci95([fmean(row) for row in rows])
        return cls(mean, simulation, seeds if len(rows) > 1 else None)

    @property
    def ci95(self) -> float:
        """Both together. It errs wide, since some of the noise is in each."""
        return math.hypot(self.simulation_ci95, self.seed_ci95 or 0.0)


@dataclass(frozen=True)
class Row:
    """One agent in one scenario."""

    agent: str
    outcomes: tuple[Outcome, ...]
    cost: Estimate
    difference: Estimate | None
    """From the best analytic agent, paired by replication."""

    @property
    def learned(self) -> bool:
        return self.outcomes[0].job.settings is not None

    @property
    def trained(self) -> bool:
        """By the benchmark, once for each seed."""
        return self.outcomes[0].job.seed is not None

    @property
    def warm_started(self) -> bool:
        settings = self.outcomes[0].job.settings
        return settings is not None and settings.warm_start is not None


@dataclass(frozen=True)
class Standing:
    """All agents in one scenario."""

    place: str
    comparison: Comparison
    """With one result for each job."""
    best_analytic: Result | None
    rows: tuple[Row, ...]

    def profit_share(self, row: Row) -> float | None:
        return share_of_bound(self.comparison.scenario, row.cost.mean)


def standings(outcomes: Sequence[Outcome]) -> list[Standing]:
    places = dict.fromkeys(outcome.job.place for outcome in outcomes)
    return [_standing([one for one in outcomes if one.job.place == place]) for place in places]


def _standing(outcomes: list[Outcome]) -> Standing:
    analytic = [one.result for one in outcomes if one.job.settings is None]
    best = min(analytic, key=lambda result: result.cost, default=None)
    rows = []
    for agent in dict.fromkeys(one.job.agent for one in outcomes):
        own = tuple(one for one in outcomes if one.job.agent == agent)
        costs = [one.result.costs for one in own]
        is_rival = best is not None and agent != best.agent
        difference = (
            Estimate.of(_less(row, best.costs) for row in costs) if best and is_rival else None
        )
        rows.append(Row(agent, own, Estimate.of(costs), difference))
    job = outcomes[0].job
    results = [replace(one.result, agent=one.job.name) for one in outcomes]
    return Standing(job.place, Comparison.of(job.scenario, results), best, tuple(rows))


def _less(costs: Sequence[float], rival: Sequence[float]) -> list[float]:
    return [own - other for own, other in zip(costs, rival, strict=False)]


def to_dict(found: Sequence[Standing]) -> dict[str, Any]:
    return {
        "format_version": 1,
        "scenarios": {standing.place: standing.comparison.to_dict() for standing in found},
        "results": [_row_dict(standing, row) for standing in found for row in standing.rows],
    }


def _row_dict(standing: Standing, row: Row) -> dict[str, Any]:
    return {
        "scenario": standing.place,
        "agent": row.agent,
        "warm_started": row.warm_started,
        "cost": row.cost.mean,
        "ci95": row.cost.ci95,
        "simulation_ci95": row.cost.simulation_ci95,
        "seed_ci95": row.cost.seed_ci95,
        "cost_by_seed": [one.result.cost for one in row.outcomes] if row.learned else None,
        "lower_bound": standing.comparison.lower_bound,
        "profit_share": standing.profit_share(row),
        "best_analytic": standing.best_analytic and standing.best_analytic.agent,
        "difference": row.difference and row.difference.mean,
        "difference_ci95": row.difference and row.difference.ci95,
        "jobs": [one.job.key for one in row.outcomes],
    }
