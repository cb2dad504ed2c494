"""The outcome of an evaluation, and the statistics behind its intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from scipy.special import stdtrit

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
    """Of each replication."""
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        fields = {name: data[name] for name in cls.__dataclass_fields__}
        fields["costs"], fields["notes"] = tuple(data["costs"]), tuple(data["notes"])
        return cls(**fields)


def mean_and_ci95(samples: Sequence[float]) -> tuple[float, float]:
    """The mean of two or more independent samples, and half its Student-t 95% interval."""
    count = len(samples)
    error = np.std(samples, ddof=1) / np.sqrt(count)
    return float(np.mean(samples)), float(stdtrit(count - 1, 0.975) * error)
