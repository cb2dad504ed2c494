"""The paper's policy: the nominal plan, the Bellman solver, and pricing and dispatch rules."""

from .bellman import BellmanSolution, solve_bellman
from .parameters import Workload, workload
from .plan import NominalPlan, nominal_plan

__all__ = [
    "BellmanSolution",
    "NominalPlan",
    "Workload",
    "nominal_plan",
    "solve_bellman",
    "workload",
]
