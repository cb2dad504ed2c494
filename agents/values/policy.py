"""The car-value policy of one city, in NumPy alone."""

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats32, Ints, Observed, network_of

from .drives import Drives, Worths
from .features import Features, Seen
from .network import Backdrop, Weights, backdrop, forward
from .plan import Plan
from .rule import ValueRule


class Reader:
    """A network with its weights, ready for one city."""

    def __init__(self, weights: Weights, features: Features) -> None:
        self._weights, self._listening = weights, features.listening
        self._backdrop = backdrop(weights, features.traits)

    def __call__(self, seen: Seen) -> Floats32:
        """(I, batch, outputs)"""
        scene = Backdrop(*(table.take(seen.slots, axis=1) for table in self._backdrop))
        return np.asarray(forward(self._weights, scene, seen.counts, self._listening))


class ValuePolicy:
    """Give it weights by `use`, and it decides."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.network = network_of(scenario)
        self.features, self.drives = Features(self.network, plan), Drives(self.network)
        self.rule = ValueRule(self.network, scenario.decision_seconds)

    def use(self, values: Weights, nudges: Weights | None = None) -> None:
        """The weights of the car values, and of PPO's corrections to what follows from them."""
        self._values = Reader(values, self.features)
        self._nudges = None if nudges is None else Reader(nudges, self.features)

    def values(self, seen: Seen) -> Floats32:
        """(batch, DELAYS, I) in fares."""
        return np.ascontiguousarray(self._values(seen).transpose(1, 2, 0))

    def appraise(self, observed: Observed) -> tuple[Seen, Worths]:
        """With each region's last idle car in place of one more, as a decision needs them."""
        seen = self.features(observed, one_fewer=True)
        return seen, self.drives.worths(self.values(seen), observed.period)

    def __call__(self, observed: Observed) -> tuple[Floats32, Ints, Floats32]:
        seen, worths = self.appraise(observed)
        nudges = None if self._nudges is None else self._nudges(seen).transpose(1, 0, 2)
        return self.rule(worths, observed.idle, observed.period, nudges)
