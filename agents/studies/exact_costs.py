"""The exact cost of every analytic agent on a small fleet."""

from collections.abc import Callable
from dataclasses import dataclass

from ridehail_env import InputError, Scenario

from ..analytic.paired import PAIRED_NAMES
from ..bounds import exact_cost, exact_optimum
from ..registry import make_analytic_agent


@dataclass(frozen=True)
class ExactCosts:
    """Dollars per hour under continuous review."""

    optimum: float
    costs: dict[str, float]
    """By agent, cheapest first."""
    warnings: tuple[str, ...]
    """Why an agent is missing from `costs`."""


def exact_costs(scenario: Scenario, progress: Callable[[float], None]) -> ExactCosts:
    """`backpressure` is left out, since it has no rule for continuous review."""
    optimum = exact_optimum(scenario)
    names = (*PAIRED_NAMES, "fluid")
    costs, warnings = {"optimal": optimum}, []
    for done, name in enumerate(names, start=1):
        progress(done / (len(names) + 1))
        try:
            costs[name] = exact_cost(scenario, make_analytic_agent(name, scenario).rule())
        except InputError as error:
            warnings.append(f"{name}: {error}")
    progress(1.0)
    ranked = dict(sorted(costs.items(), key=lambda item: item[1]))
    return ExactCosts(optimum, ranked, tuple(warnings))
