"""A run's log: one row for each rollout, in CSV and, if it is installed, for TensorBoard."""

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
        self._board: Any = None
        if folder is not None and find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            # Rows written after the last checkpoint are about to be written again.
            purge_step = int(self._rows[-1][0]) + 1 if self._rows else None
            self._board = SummaryWriter(str(folder / TENSORBOARD), purge_step=purge_step)

    def add(self, row: dict[str, float]) -> None:
        self._rows.append([row[name] for name in COLUMNS])
        if self._board is not None:
            for name in COLUMNS[1:]:
                self._board.add_scalar(f"train/{name}", row[name], int(row["steps"]))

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
            self._board.flush()

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
