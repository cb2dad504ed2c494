"""Turn the totals of runs into a `Result`."""

from typing import Any

from ridehail_env.toolkit import Floats

from .entrant import Entrant
from .replications import TOTALS
from .result import COST_PARTS, Result, mean_and_ci95


def summarize(entrant: Entrant, rates: Floats, profit_at_no_cost: float, **method: Any) -> Result:
    """From (TOTALS, samples) rates per hour. `method` holds the fields that say how it was run."""
    costs = rates[: len(COST_PARTS)].sum(axis=0).tolist()
    means = dict(zip(TOTALS, rates.mean(axis=1).tolist(), strict=True))
    cost, ci95 = mean_and_ci95(costs)
    served, driving = means["served"], entrant.city.fleet_size - means["mean_idle"]
    empty = means["pickup_hours"] + means["move_hours"]
    return Result(
        agent=entrant.name,
        cost=cost,
        ci95=ci95,
        parts={part: means[part] for part in COST_PARTS},
        idle_cars=means["mean_idle"],
        lost_share=means["lost"] / (means["lost"] + served or 1),
        fetched_share=means["fetched"] / (served or 1),
        decision_seconds=entrant.decision_seconds,
        costs=tuple(costs),
        wait_minutes=60 * means["pickup_hours"] / (served or 1),
        moves_per_hour=means["moved"],
        # A drive is booked when it begins, so a short run can count more of it than was driven.
        empty_share=min(empty / driving, 1.0) if empty and driving > 0 else 0.0,
        profit=profit_at_no_cost - cost,
        **method,
    )
