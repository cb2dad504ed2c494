"""What a region can earn when its rides have a cost."""

import numpy as np

from ridehail_env.toolkit import DemandCurve, Floats


def ride_surplus(curve: DemandCurve, unit_cost: Floats) -> Floats:
    """The most that fares can exceed costs, per nominal customer, if refusing is allowed.

    Both the cost of a ride and the result are in nominal fares.
    """
    price = curve.best_price(unit_cost)
    return curve.response(price) * np.maximum(price - unit_cost, 0.0)
