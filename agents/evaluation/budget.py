"""The work of a simulation, by formula, so that what is affordable never depends on the machine.

A unit of work is about one CPU second.
"""

import math
from dataclasses import dataclass
from typing import Self

from ridehail_env.toolkit import network_of

from .entrant import Entrant

PRECISION = 0.003
"""Replications are added until the interval's half-width is this share of the cost."""
BUDGET, AGENTS_PER_BUDGET = 60.0, 8
"""The work of one evaluation or comparison. A table of more agents gets more in proportion."""
FEWEST_REPS, MOST_REPS = 4, 4096

_PER_STEP, _PER_ENTRY, _PER_REVIEWED_HOUR = 4e-4, 5e-8, 3e-4
_PER_EVENT, _PER_PAIRED_EVENT = 3e-8, 1.2e-7


@dataclass(frozen=True)
class Work:
    """For one simulated hour of one agent."""

    per_batch: float
    per_rep: float
    planning: float
    """The part of `per_rep` that is the agent's own."""
    batch_size: int
    """Batches are alike on any number of cores, so that results never depend on it."""

    @classmethod
    def of(cls, entrant: Entrant, batch_size: int = 128) -> Self:
        """`batch_size` is the usual one. Larger batches save work, and smaller ones share it."""
        network = network_of(entrant.city)
        events = 2 * float(network.demand.mean(axis=0).sum())
        per_rep = events * (_PER_PAIRED_EVENT if network.per_pair else _PER_EVENT)
        if not entrant.decision_seconds:
            return cls(0.0, 2 * per_rep + _PER_REVIEWED_HOUR, 0.0, batch_size)
        steps = 3600 / entrant.decision_seconds
        entries = network.observation_size + network.activity_count + network.link_count
        planning, per_batch = entrant.work_per_hour(), steps * _PER_STEP
        per_rep += steps * entries * _PER_ENTRY + planning
        size = 2 if planning > per_batch else 512 if 256 * per_rep < per_batch else batch_size
        # The envs of a per-pair city each list their trips; keep a batch of them to 50 million.
        room = 5 * 10**7 // (network.fleet_size if network.per_pair else 1)
        return cls(per_batch, per_rep, planning, max(1, min(size, room)))

    @property
    def costly(self) -> bool:
        """Whether the agent's thinking dwarfs the simulation, as a planner's does."""
        return self.planning > max(self.per_batch / 4, 8 * (self.per_rep - self.planning))

    def __call__(self, hours: float, reps: int) -> float:
        return hours * (self.per_batch * math.ceil(reps / self.batch_size) + self.per_rep * reps)

    def batches(self, first: int, end: int) -> list[range]:
        """Replications from `first` up to `end`, in as few and as equal batches as will do."""
        count = math.ceil((end - first) / self.batch_size)
        edges = [first + (end - first) * part // count for part in range(count + 1)]
        return list(map(range, edges, edges[1:]))
