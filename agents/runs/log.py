"""A run's log: one row for each rollout, in CSV and, if it is installed, for TensorBoard."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ridehail_env.toolkit import Floats, replacing

LOG, TENSORBOARD = "log.csv", "tensorboard"
PPO_COLUMNS = ("value_loss", "approx_kl", "clip_fraction", "entropy_loss")
COLUMNS = ("steps", "cost", *PPO_COLUMNS)


class TrainingLog:
    def __init__(self, folder: Path | None, earlier: Floats | None = None) -> None:
        self._folder = folder
        self._rows: list[list[float]] = [] if earlier is None else earlier.tolist()
        self._unshown: list[dict[str, float]] = []
        self._board: Any = None
        if folder is not None and find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            # Rows written after the last checkpoint are about to be written again.
            purge_step = int(self._rows[-1][0]) + 1 if self._rows else None
            self._board = SummaryWriter(str(folder / TENSORBOARD), purge_step=purge_step)

    def add(self, row: dict[str, float]) -> None:
        """A row of the car-value learner lacks the columns that are PPO's alone."""
        self._rows.append([row.get(name, np.nan) for name in COLUMNS])
        self._unshown.append(row)

    def __len__(self) -> int:
        return len(self._rows)

    def table(self) -> Floats:
        return np.array(self._rows)

    def curve(self, points: int) -> list[tuple[int, float]]:
        """Cost against steps, averaged down to at most this many points."""
        parts = np.array_split(self.table(), min(points, len(self._rows)))
        return [(int(part[-1, 0]), round(float(part[:, 1].mean()), 3)) for part in parts]

    def flush(self) -> None:
        if self._folder is not None:
            with replacing(self._folder / LOG) as draft:
                np.savetxt(draft, self.table(), "%.12g", ",", header=",".join(COLUMNS), comments="")
        if self._board is not None:
            for row in self._unshown:
                for name in row.keys() - {"steps"}:
                    self._board.add_scalar(f"train/{name}", row[name], int(row["steps"]))
            self._board.flush()
        self._unshown.clear()

    def close(self) -> None:
        if self._board is not None:
            with suppress(OSError):  # a full disk has been met and reported before
                self._board.close()
