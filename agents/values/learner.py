"""Learn one city's car values, a rollout at a time."""

import numpy as np

from ridehail_env import Scenario

from ..runs.archive import Arrays, inside, under
from ..runs.settings import Settings
from ..runs.tensors import own_torch, restore_modules, snapshot_modules
from ..seeds import Purpose, derive_seed
from .experience import Experience
from .fitting import Fitter, Loss
from .plan import Plan

WARM_ROLLOUTS = 3  # Adam's first steps are wild, and would undo what the start knows


class ValueLearner:
    def __init__(self, scenario: Scenario, settings: Settings, earlier: Arrays) -> None:
        """`earlier` holds the `plan` and the weights to `start` from."""
        self._settings, self.rollouts_done = settings, 0
        self._experience = Experience(scenario, Plan(**under(earlier, "plan")), settings)
        self._fitter, self._loss = Fitter(under(earlier, "start")), Loss(self._experience)

    def advance(self) -> dict[str, float]:
        """Collect one rollout and learn from it. Returns a row for the log."""
        settings, fitter, done = self._settings, self._fitter, self.rollouts_done
        random = np.random.default_rng(derive_seed(settings.seed, Purpose.CAR_VALUES, done + 1))
        rate = settings.learning_rate * min(
            (done + 1) / WARM_ROLLOUTS, 1 - done / settings.rollouts
        )
        with own_torch():
            lessons, cost = self._experience.collect(fitter.weights(), random)
            losses = [
                fitter.descend(self._loss(fitter.named(), lessons[index]), rate)
                for index in random.permutation(len(lessons))
            ]
        self.rollouts_done += 1
        return {"cost": cost, "value_loss": float(np.mean(losses))}

    def weights(self) -> Arrays:
        return inside("values", self._fitter.weights())

    def snapshot(self) -> Arrays:
        """All that changes as the run goes on: the network, its optimizer and the envs."""
        return {**self._experience.snapshot(), **snapshot_modules({"fitter": self._fitter})}

    def restore(self, arrays: Arrays, rollouts_done: int) -> None:
        self.rollouts_done = rollouts_done
        self._experience.restore(arrays)
        restore_modules({"fitter": self._fitter}, arrays)
