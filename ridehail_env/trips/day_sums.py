"""Add up the written rows by file and day, in one pass, for `habits` to judge."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Bools, Floats
from .conversion import TripFile
from .workspace import Workspace

ENOUGH = 20  # trips to judge a day or a month by
STEPS = (60, 300, 600, 900, 1200, 1800, 3600)  # seconds that publishers round times to
MAX_TRIP_SECONDS = 3 * 3600

_DAY = "(start::DATE - DATE '1970-01-01')"
_SOUND = f"elapsed BETWEEN 0 AND {MAX_TRIP_SECONDS}"


def _log(value: str, condition: str = "true") -> str:
    positive = f"{value}::DOUBLE BETWEEN 1e-9 AND 1e18"
    return f"ln(CASE WHEN {positive} AND {condition} THEN {value}::DOUBLE END)"


def _grid(micros: str) -> str:
    """SQL: the largest divisor of an hour that divides a time; 1 if no minute does."""
    return f"CASE WHEN {micros} % 60_000000 = 0 THEN gcd({micros} // 1_000000, 3600) ELSE 1 END"


# Each is counted and summed. Logarithms give typical values that a few wild ones do not move.
_VALUES = {
    "elapsed": f"CASE WHEN {_SOUND} THEN elapsed END",
    "stated": _log("stated", "NOT in_seconds"),
    "stopwatch": _log("stated", "in_seconds"),
    "compared": _log("stated", f"NOT in_seconds AND {_SOUND}"),
    "compared_elapsed": f"CASE WHEN stated > 0 AND NOT in_seconds AND {_SOUND} THEN elapsed END",
    "fare": _log("fare"),
    "miles": _log("miles"),
}
# Grouping alike rows first spares each row the many conditions of `_SUMS`.
_ALIKE = f"""
    SELECT file, {_DAY} AS day, micros // 3600_000000 AS hour, {_grid("micros")} AS start_grid,
        {_grid("coalesce(TRY_CAST(elapsed * 1e6 AS BIGINT), 0)")} AS elapsed_grid,
        {_SOUND} AND micros / 1e6 + elapsed >= 13 * 3600 AS late, count(*) AS n,
        {", ".join(f"count({sql}) AS n_{name}" for name, sql in _VALUES.items())},
        {", ".join(f"sum({sql}) AS sum_{name}" for name, sql in _VALUES.items())}
    FROM (SELECT *, epoch_us(start) - epoch_us(start::DATE) AS micros FROM trips)
    WHERE start IS NOT NULL GROUP BY ALL"""
_SUMS = {
    "trips": "sum(n)",
    "hours_seen": "bit_or(1 << hour::INT)",
    "from_1_to_12": "sum(n) FILTER (hour BETWEEN 1 AND 12)",
    "from_0_to_11": "sum(n) FILTER (hour < 12)",
    "at_midnight": "sum(n) FILTER (hour = 0 AND start_grid = 3600)",
    "ends_after_13": "sum(n) FILTER (hour = 12 AND late)",
    **{f"{name}_count": f"sum(n_{name})" for name in _VALUES},
    **{name: f"sum(sum_{name})" for name in _VALUES},
    **{f"starts_{step}": f"sum(n) FILTER (start_grid % {step} = 0)" for step in STEPS},
    **{f"ends_{step}": f"sum(n) FILTER (elapsed_grid % {step} = 0)" for step in STEPS},
}


class DaySums:
    """Sums over the rows of each file and day, in that order."""

    def __init__(self, workspace: Workspace) -> None:
        file, day, *sums = workspace.columns(
            f"""SELECT file, day, {", ".join(_SUMS.values())} FROM ({_ALIKE})
            GROUP BY 1, 2 ORDER BY 1, 2"""
        )
        self.file, self.day = file.astype(np.int64), day.astype(np.int64)
        self.sums = dict(zip(_SUMS, map(np.nan_to_num, sums), strict=True))
        month = self.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        self._months = np.unique(self.file * 2**20 + month, return_inverse=True)[1]

    def levels(self, count: Floats, *sums: Floats) -> Iterator[tuple[Bools, list[Floats]]]:
        """By file, month and day: whether there are enough trips, and the totals of each day's."""
        for group, least in (
            (self.file, 1),
            (self._months, ENOUGH),
            (np.arange(len(count)), ENOUGH),
        ):
            totals = [np.bincount(group, each)[group].astype(float) for each in (count, *sums)]
            yield totals[0] >= least, totals

    def mean(self, count: Floats, total: Floats) -> Floats:
        """At the finest level that has enough trips; NaN in a file that has none."""
        means = np.full(len(count), np.nan)
        for enough, (counts, totals) in self.levels(count, total):
            means[enough] = totals[enough] / counts[enough]
        return means

    def typical(self, name: str) -> Floats:
        return np.asarray(np.exp(self.mean(self.sums[f"{name}_count"], self.sums[name])))

    def sql(self, values: NDArray[Any]) -> str:
        """SQL that gives each written row its day's value: nearly always a constant."""
        firsts = np.flatnonzero(values[1:] != values[:-1]) + 1
        keys = (self.file * 2**23 + self.day)[firsts].tolist()
        results = [*values[:1].tolist(), *values[firsts].tolist()] or ["NULL"]

        def search(low: int, high: int) -> str:
            if low == high:
                return str(results[low])
            middle = (low + high) // 2
            return f"""CASE WHEN file::BIGINT * {2**23} + {_DAY} < {keys[middle]}
                THEN {search(low, middle)} ELSE {search(middle + 1, high)} END"""

        return f"({search(0, len(keys))})"

    def span(self, chosen: Bools, files: Sequence[TripFile]) -> str:
        """Words for the first file among the chosen days, and for its dates."""
        file = self.file[chosen][0]
        days = self.day[chosen & (self.file == file)].astype("datetime64[D]")
        others = len(set(self.file[chosen])) - 1
        more = f" and {others} more" if others else ""
        return f"{files[file].path.name} ({days[0]} to {days[-1]}){more}"
