"""The outcome of an evaluation, and the statistics behind its intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

from ridehail_env import Scenario
from ridehail_env.toolkit import network_of

from ..bounds import lower_bound

COST_PARTS = ("forgone_fares", "holding_cost", "goodwill_cost", "pickup_cost")


@dataclass(frozen=True)
class Result:
    """An agent's long-run averages. Costs are in dollars per hour."""

    agent: str
    cost: float
    ci95: float
    """Half the width of the Student-t 95% interval of `cost`."""
    parts: Mapping[str, float]
    """The named parts that sum to `cost`."""
    idle_cars: float
    lost_share: float
    """Of the customers who accepted the price."""
    fetched_share: float
    """Of the rides: those whose car came from another region."""
    hours: float
    """Per replication, including `warmup`."""
    warmup: float
    decision_seconds: float
    seed: int
    costs: tuple[float, ...]
    """Of each replication, or of each day of a replay."""
    notes: tuple[str, ...] = ()
    wait_minutes: float = 0.0
    """How long a served customer waited for the car, on average."""
    moves_per_hour: float = 0.0
    """Idle cars sent to another region."""
    empty_share: float = 0.0
    """Of the time spent driving: that without a customer, on pickups and moves."""
    profit: float | None = None
    """Fares less every cost, that of the cars included. None if it was not stored."""
    days: int | None = None
    """Those that a replay counted. This and the next two are None without a replay."""
    customers: int | None = None
    """Who appeared on those days at the agent's prices, served or lost."""
    fares: float | None = None
    """Dollars that the served ones paid."""
    profit_share: float | None = field(default=None, compare=False, repr=False)
    """`profit` over the most that the city's bound allows, if that is above 0. The bound is
    computed when this is first read, and once for each city."""
    bounded_by: InitVar[Scenario | None] = None
    """The city whose lower bound holds for this result, if one does."""

    def __post_init__(self, bounded_by: Scenario | None) -> None:
        object.__setattr__(self, "bounded_by", bounded_by)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"ci95": finite(self.ci95)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Figures that an earlier release did not store take their defaults."""
        values = {one.name: data[one.name] for one in fields(cls) if one.name in data}
        values["ci95"] = math.inf if data["ci95"] is None else data["ci95"]
        values["costs"], values["notes"] = tuple(data["costs"]), tuple(data["notes"])
        return cls(**values)


def _profit_share(result: Result) -> float | None:
    held = vars(result)  # a result that the first release pickled has neither
    city: Scenario | None = held.get("bounded_by")
    return held.get("profit_share") if city is None else share_of_bound(city, result.cost)


# A field, so that `Result(**result.to_dict())` works; a property, since a bound takes seconds.
Result.profit_share = property(  # type: ignore[assignment]
    _profit_share, lambda result, share: vars(result).update(profit_share=share)
)


def profit_at_no_cost(scenario: Scenario) -> float:
    """Dollars per hour, if nominal demand were always served and no car were ever idle."""
    network = network_of(scenario)
    fares = float(network.demand.mean(axis=0) @ network.price)
    return fares - scenario.fleet_size * scenario.travel_cost


def share_of_bound(scenario: Scenario, cost: float) -> float | None:
    """The profit at this cost over that at the lower bound, if the latter is above 0."""
    ceiling = profit_at_no_cost(scenario)
    most = ceiling - lower_bound(scenario).cost
    return (ceiling - cost) / most if most > 0 else None


def mean_and_ci95(samples: Sequence[float]) -> tuple[float, float]:
    """The mean of independent samples, and half its Student-t 95% interval: of one, infinite."""
    if (count := len(samples)) == 1:
        return float(samples[0]), math.inf
    error = np.std(samples, ddof=1) / np.sqrt(count)
    return float(np.mean(samples)), float(stdtrit(count - 1, 0.975) * error)


def paired_difference(costs: Sequence[float], rival: Sequence[float]) -> tuple[float, float]:
    """By how much `costs` exceed `rival`, with its interval, on the replications that both ran."""
    return mean_and_ci95([own - other for own, other in zip(costs, rival, strict=False)])


def over_best(result: Result, results: Sequence[Result]) -> tuple[float, float] | None:
    """The paired difference from the cheapest of `results`; None for that one itself."""
    best = min(results, key=lambda one: one.cost)
    return None if result is best else paired_difference(result.costs, best.costs)


def as_rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Plain data for JSON, each with its paired difference from the cheapest."""
    rows = []
    for result in results:
        difference, ci95 = over_best(result, results) or (0.0, 0.0)
        rows.append(result.to_dict() | {"over_best": difference, "over_best_ci95": finite(ci95)})
    return rows


def finite(width: float) -> float | None:
    """JSON has no infinity."""
    return width if math.isfinite(width) else None
