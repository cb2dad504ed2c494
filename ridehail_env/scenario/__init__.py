"""What a city is: the validated model, the same city as arrays, demand curves and size limits.

It imports only `errors` and `support`.
"""

from .model import Period, Region, Scenario

__all__ = ["Period", "Region", "Scenario"]
