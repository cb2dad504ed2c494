"""The evidence for our two corrections: each one's exact cost on Manhattan's pooled chain."""

import math
from dataclasses import replace

import numpy as np

from ridehail_env import Scenario, load_scenario
from ridehail_env.toolkit import network_of

from ..analytic import Workload, solve_bellman, workload
from ..analytic.parameters import CORRECTIONS_NOTE
from ..bounds import pooled_bound, pooled_cost
from ..report import Section, Table
from .trials import Findings, Outcomes, Trial


class CorrectionsStudy:
    def trials(self) -> list[Trial]:
        return []

    def findings(self, outcomes: Outcomes) -> Findings:
        city = load_scenario("manhattan")
        published, corrected = workload(city, published=True), workload(city)
        rows = {
            name: _prediction_and_cost(city, parameters)
            for name, parameters in (
                ("neither", published),
                ("σ² only", replace(published, sigma2=corrected.sigma2)),
                ("r only", replace(published, r=corrected.r)),
                ("both", corrected),
            )
        }
        table = Table(
            f"Exact costs on the pooled chain, whose optimum is {pooled_bound(city):,.2f}",
            ("Corrected", "Predicted (β)", "Cost of the prices"),
            [(name, f"{beta:,.2f}", f"{cost:,.2f}") for name, (beta, cost) in rows.items()],
        )
        text = (
            "The paper's r charges one fare for an hour without cars, in which thousands of fares "
            "are lost. Its σ² counts the parts of a randomly split Poisson stream as correlated, "
            "though they are independent. "
            f"{CORRECTIONS_NOTE}"
        )
        data = [
            {"corrected": name, "beta": beta, "pooled_cost": cost}
            for name, (beta, cost) in rows.items()
        ]
        return Findings(
            Section("Two corrections", tables=[table], text=text), {"corrections": data}
        )


def _prediction_and_cost(city: Scenario, parameters: Workload) -> tuple[float, float]:
    network, solution = network_of(city), solve_bellman(parameters)
    root = math.sqrt(city.fleet_size)
    car_values = -solution.v(np.arange(city.fleet_size + 1) / root) / root
    prices = network.price * network.curve.best_price(car_values[:, None] / network.price)
    return solution.beta, pooled_cost(city, prices)
