"""Share a step among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class Team:
    """Calls a function once for each member, all at the same time. Member 0 is the caller."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._process: int | None = None

    def run(self, work: Callable[[int], int]) -> int:
        """Returns the caller's own result."""
        if self._process != os.getpid():  # a forked process inherits no threads
            self._process, self._pool = os.getpid(), ThreadPoolExecutor(self.size - 1)
        others = [self._pool.submit(work, member) for member in range(1, self.size)]
        try:
            return work(0)
        finally:  # also after Ctrl-C, so that nothing writes to the envs later
            for other in others:
                other.result()

    def __reduce__(self) -> tuple[Any, ...]:
        return Team, (self.size,)
