"""Several agents in one city, beside what no policy can beat there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from ridehail_env import InputError, Scenario, load_scenario
from ridehail_env.toolkit import ScenarioLike, network_of

from ..bounds import lower_bound
from ..bounds.optimum import quick_optimum
from .entrant import city_for
from .estimate import evaluate_all
from .result import Result, as_rows, profit_at_no_cost

FORMAT_VERSION = 1
# Below this share of the nominal fares, a bound is 0 but for the solver's rounding.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Comparison:
    """Results in one scenario. Costs are in dollars per hour."""

    scenario: Scenario
    results: tuple[Result, ...]
    lower_bound: float
    bound_kind: str
    optimum: float | None = None
    """Under continuous review; known for small fleets only."""

    @classmethod
    def of(cls, scenario: ScenarioLike, results: Iterable[Result]) -> Self:
        """Add the lower bound, and the optimum if it is quick to compute."""
        city = load_scenario(scenario)
        bound = lower_bound(city)
        # Results of the first release were stored without their profit.
        bounded = tuple(
            replace(result, profit=profit_at_no_cost(city) - result.cost, bounded_by=city)
            for result in results
        )
        return cls(city, bounded, bound.cost, bound.kind, quick_optimum(city))

    @property
    def notes(self) -> tuple[str, ...]:
        """The agents' notes, each once."""
        return tuple(dict.fromkeys(note for result in self.results for note in result.notes))

    def gap(self, cost: float, floor: float | None) -> float | None:
        """The share by which a cost exceeds `floor`, a bound or optimum, if that is above 0."""
        network = network_of(self.scenario)
        if floor is None or floor <= _NEGLIGIBLE * network.demand.mean(axis=0) @ network.price:
            return None
        return cost / floor - 1

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. A `gap` is a share, an `excess` is in dollars per hour."""
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario.to_dict(),
            "lower_bound": self.lower_bound,
            "bound_kind": self.bound_kind,
            "optimum": self.optimum,
            "results": [row | self._gaps(row["cost"]) for row in as_rows(self.results)],
        }

    def _gaps(self, cost: float) -> dict[str, float | None]:
        return {
            "gap_to_bound": self.gap(cost, self.lower_bound),
            "gap_to_optimum": self.gap(cost, self.optimum),
            "excess_over_bound": cost - self.lower_bound,
            "excess_over_optimum": None if self.optimum is None else cost - self.optimum,
        }


def compare(
    agents: Iterable[Any],
    scenario: ScenarioLike,
    *,
    progress: Callable[[float], None] | None = None,
    **evaluate_options: Any,
) -> Comparison:
    """Evaluate each agent with the same options, and so on the same random streams.

    Args:
        agents: whatever `evaluate` takes. All are checked before any runs.
        progress: called with the fraction done, over all agents.
        evaluate_options: the keywords of `evaluate`.
    """
    entrants = list(agents)
    if not entrants:
        raise InputError("There is no agent to compare. Give at least one.")
    city = city_for(None, scenario, evaluate_options.get("env_kwargs"))
    return Comparison.of(city, evaluate_all(entrants, city, progress=progress, **evaluate_options))
