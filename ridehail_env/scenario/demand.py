"""Demand curves: how many customers appear at a price.

Prices here are relative, x = p / p*, and so is demand, Λ(p) / λ. Both curves earn most at x = 1.

    linear        2 − x        for 0 ≤ x ≤ 2
    exponential   exp(1 − x)   for 0 ≤ x ≤ 5
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats


@dataclass(frozen=True)
class DemandCurve:
    exponential: bool
    top_price: float

    def response(self, price: ArrayLike) -> Floats:
        """Relative demand at a relative price."""
        price = np.asarray(price, dtype=float)
        return np.asarray(np.exp(1 - price) if self.exponential else 2 - price)

    def price(self, response: ArrayLike) -> Floats:
        """The relative price that draws this relative demand, or the nearest within range."""
        response = np.clip(response, self.response(self.top_price), self.response(0.0))
        return np.asarray(1 - np.log(response) if self.exponential else 2 - response)

    def best_price(self, unit_cost: ArrayLike) -> Floats:
        """The relative price that earns most when each ride costs `unit_cost` nominal fares."""
        passed_on = 1.0 if self.exponential else 0.5
        return np.asarray(np.clip(1 + np.multiply(passed_on, unit_cost), 0.0, self.top_price))


CURVES = {
    "linear": DemandCurve(exponential=False, top_price=2.0),
    "exponential": DemandCurve(exponential=True, top_price=5.0),
}
