"""The heavy-traffic parameters of a city, or of one pool as a city of its own.

With n cars, trips that end at rate η_n, and per-car demand λ*_i = λ_i / n:

    η = Σ λ*_i        a = √n (η_n − η)        h = √n (min h_i − h_0)
    α̂ = Σ λ*_i / p*_i under linear demand, and twice that under exponential

                 σ²                r
    published    η (3 − Σ q_i²)    min_i (p*_i + goodwill_i) / (√n λ*_i)
    corrected    2η                √n Σ λ_i (p*_i + goodwill_i) / Σ λ_i
"""

import math
from dataclasses import dataclass

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Bools, Network, network_of

CORRECTIONS_NOTE = (
    "The bellman prices correct the paper's σ² and r. "
    "That is our reading, not the authors' erratum."
)


@dataclass(frozen=True)
class Workload:
    """The inputs of the Bellman equation, for the workload y = idle cars / √n."""

    a: float
    """Drift at y = 0: positive if the fleet can serve more than nominal demand."""
    sigma2: float
    """Variance per hour."""
    eta: float
    """Nominal customers per car and hour, the rate at which y is pulled back."""
    alpha_hat: float
    """How strongly demand answers to price."""
    h: float
    """Holding cost per unit of y and hour."""
    r: float
    """Cost of running out of cars, per unit of y lost."""


def workload(scenario: Scenario, published: bool = False) -> Workload:
    """The parameters of the whole city, with the paper's σ² and r or with our corrections.

    Per-pair trips and hourly demand are averaged by demand.
    """
    network = network_of(scenario)
    everywhere = np.ones(network.region_count, dtype=bool)
    return pool_workload(network, everywhere, network.fleet_size, None, published)


def pool_workload(
    network: Network, members: Bools, cars: float, period: int | None, published: bool
) -> Workload:
    """The parameters of some regions with `cars` cars. Trips must both start and end in them."""
    root = math.sqrt(cars)
    demand = network.trip_rates(period).sum(axis=1)[members] / cars
    price = network.price[members]
    lost_fare = price + network.goodwill_cost[members]
    eta = float(demand.sum())
    if published:
        arrivals = network.destination_share(period)[members]
        sigma2 = eta * (3 - np.sum((arrivals / arrivals.sum()) ** 2))
        r = 1 / (root * np.max(demand / lost_fare))
    else:
        sigma2 = 2 * eta
        r = root * np.average(lost_fare, weights=demand)
    return Workload(
        a=root * (1 / network.mean_trip_hours(period) - eta),
        sigma2=float(sigma2),
        eta=eta,
        alpha_hat=float(np.sum(demand / price)) * (2 if network.curve.exponential else 1),
        h=root * float(network.idle_cost[members].min()),
        r=float(r),
    )
