"""Derive seeds, so that no two uses of one seed, and no neighbouring seeds, share a stream."""

from enum import IntEnum

import numpy as np

from ridehail_env import InputError


class Purpose(IntEnum):
    EVALUATION = 1
    AGENT_DRAWS = 2
    TRAINING = 3
    VALIDATION = 4  # choices among a run's own policies
    LEARNER = 5
    CAR_VALUES = 6


def derive_seed(seed: int, purpose: Purpose, *more: int) -> int:
    """A seed so large that a batch's `seed + k` never runs into another derived one."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"A seed is a whole number, 0 or more, not {seed!r}.")
    return int(np.random.SeedSequence([int(seed), purpose, *more]).generate_state(1, np.uint64)[0])
