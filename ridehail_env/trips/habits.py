"""Find how each file writes each day: its clock, its rounding and its units.

Publishers change these between months and files are joined, so no verdict is passed on all rows
at once. A day speaks for itself if it has enough trips; else its month does, or else its file.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..support.arrays import Bools, Floats, Ints
from .columns import SECONDS_PER_UNIT
from .conversion import TripFile
from .workspace import Workspace

ENOUGH = 20  # trips to judge a day or a month by
NEARLY_ALL = 0.99
STEPS = (60, 300, 600, 900, 1200, 1800, 3600)  # seconds that publishers round times to
COARSE, ENOUGH_FOR_STEP = 300, 8
MAX_TRIP_SECONDS = 3 * 3600
SLOWEST_MPH, TOP_MPH = 0.1, 100
UNIT_LEEWAY = 5  # a duration fits a unit within this factor of the timestamps
ODD_LEVEL = 20  # a day's typical fare or duration this many times another's is in another unit


class Clock(IntEnum):
    WHOLE = 0
    NO_AM_PM = 1
    DATES_ONLY = 2


CLOCK_FLAWS = {
    Clock.NO_AM_PM: "the hours run from 1 to 12, without AM or PM",
    Clock.DATES_ONLY: "the start times are dates without a time of day",
}


def _log(value: str, condition: str = "true") -> str:
    return f"ln(CASE WHEN {value} BETWEEN 1e-9 AND 1e18 AND {condition} THEN {value}::DOUBLE END)"


_SOUND = f"elapsed BETWEEN 0 AND {MAX_TRIP_SECONDS}"
_LOGS = {
    "stated": _log("stated", "NOT in_seconds"),
    "stopwatch": _log("stated", "in_seconds"),
    "compared": _log("stated", f"NOT in_seconds AND {_SOUND}"),
    "fare": _log("fare"),
    "miles": _log("miles"),
}
_SUMS = {
    "trips": "count(*)",
    "hours_seen": "bit_or(1 << (micros // 3600_000000)::INT)",
    "from_1_to_12": "count(*) FILTER (micros // 3600_000000 BETWEEN 1 AND 12)",
    "from_0_to_11": "count(*) FILTER (micros // 3600_000000 < 12)",
    "at_midnight": "count(*) FILTER (micros = 0)",
    "elapsed_count": f"count(*) FILTER ({_SOUND})",
    "elapsed": f"sum(elapsed) FILTER ({_SOUND})",
    "compared_elapsed": "sum(elapsed) FILTER (log_compared IS NOT NULL)",
    **{f"{name}_count": f"count(log_{name})" for name in _LOGS},
    **{name: f"sum(log_{name})" for name in _LOGS},
    **{f"starts_{step}": f"count(*) FILTER (micros % {step}_000000 = 0)" for step in STEPS},
    **{f"ends_{step}": f"count(*) FILTER (whole_elapsed % {step} = 0)" for step in STEPS},
}


class _Days:
    """Sums over the rows of each file and day, in that order."""

    def __init__(self, workspace: Workspace) -> None:
        file, day, *sums = workspace.columns(
            f"""SELECT file, start::DATE - DATE '1970-01-01', {", ".join(_SUMS.values())} FROM (
                SELECT *, epoch_us(start) - epoch_us(start::DATE) AS micros,
                    coalesce(round(elapsed), 0)::BIGINT AS whole_elapsed,
                    {", ".join(f"{sql} AS log_{name}" for name, sql in _LOGS.items())}
                FROM written WHERE start IS NOT NULL) GROUP BY 1, 2 ORDER BY 1, 2"""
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

    def span(self, chosen: Bools, files: Sequence[TripFile]) -> str:
        """Words for the first file among the chosen days, and for its dates."""
        file = self.file[chosen][0]
        days = self.day[chosen & (self.file == file)].astype("datetime64[D]")
        others = len(set(self.file[chosen])) - 1
        more = f" and {others} more" if others else ""
        return f"{files[file].path.name} ({days[0]} to {days[-1]}){more}"


def store_habits(workspace: Workspace, files: Sequence[TripFile]) -> None:
    """Make the table `habits`, with a row for each file and day of the table `written`."""
    days = _Days(workspace)
    clock = _clocks(days)
    rounding = np.where(clock == Clock.DATES_ONLY, 0, _rounding(days))
    has_duration = np.array(["duration" in file.headers for file in files])[days.file]
    prefers_end = np.array([file.prefers_end for file in files])[days.file]
    by_clock = ~has_duration | (prefers_end & (rounding < COARSE) & (clock != Clock.DATES_ONLY))
    unit = _duration_units(days, files, needed=~by_clock)
    seconds = np.where(
        by_clock,
        days.mean(days.sums["elapsed_count"], days.sums["elapsed"]),
        np.where(
            days.sums["stated_count"], unit * days.typical("stated"), days.typical("stopwatch")
        ),
    )
    _note_odd_levels(workspace, days, files, seconds, "duration", "--duration-unit")
    _note_odd_levels(workspace, days, files, days.typical("fare"), "fare", "--price")
    workspace.store(
        "habits",
        file=("INTEGER", days.file.tolist()),
        day=("DATE", days.day.astype("datetime64[D]").tolist()),
        clock=("TINYINT", clock.tolist()),
        rounding=("SMALLINT", rounding.tolist()),
        by_clock=("BOOLEAN", by_clock.tolist()),
        unit=("DOUBLE", unit.tolist()),
        miles_credible=("BOOLEAN", _credible_miles(workspace, days, files, seconds).tolist()),
    )


def _clocks(days: _Days) -> Ints:
    sums, clock = days.sums, np.zeros_like(days.day)
    trips, seen = sums["trips"], sums["hours_seen"].astype(np.int64)
    afternoons = (trips - sums["from_0_to_11"])[seen >> 13 > 0].sum() >= ENOUGH / 2
    for first in (0, 1):
        for run in _runs(days, sums[f"from_{first}_to_{first + 11}"] >= NEARLY_ALL * trips):
            hours = (int(np.bitwise_or.reduce(seen[run])) >> first & 0xFFF).bit_count()
            # Few trips miss an hour by chance; a true morning misses it however many there are.
            folded = hours == 12 or (afternoons and hours >= 9 and ENOUGH <= trips[run].sum() < 100)
            # One day from 0 to 11 is the morning at which a file ends.
            if folded and (first == 1 or (afternoons and len(run) > 1)):
                clock[run] = Clock.NO_AM_PM
    in_file = np.bincount(days.file, trips)[days.file]
    for run in _runs(days, sums["at_midnight"] >= NEARLY_ALL * trips):
        # The last trips of a month may be rounded up to the midnight that ends it.
        spill = len(run) == 1 and _follows_rounded_day(days, int(run[0]))
        if trips[run].sum() >= min(ENOUGH / 2, in_file[run[0]]) and not spill:
            clock[run] = Clock.DATES_ONLY
    return clock


def _follows_rounded_day(days: _Days, at: int) -> bool:
    trips = days.sums["trips"]
    follows = at > 0 and days.file[at - 1] == days.file[at] and days.day[at - 1] == days.day[at] - 1
    return bool(follows and trips[at] < trips[at - 1] / 10)


def _runs(days: _Days, chosen: Bools) -> list[Ints]:
    """The stretches of chosen days in each file."""
    at = np.flatnonzero(chosen)
    breaks = np.flatnonzero((np.diff(at) > 1) | (np.diff(days.file[at]) > 0))
    return np.split(at, breaks + 1) if at.size else []


def _rounding(days: _Days) -> Ints:
    """The coarsest step that the starts lie on, if the ends do too. 0 if times have seconds."""
    trips, rounding = days.sums["trips"], np.zeros_like(days.day)
    for step in STEPS:
        starts, ends = (
            days.mean(trips, days.sums[f"{which}_{step}"]) >= NEARLY_ALL
            for which in ("starts", "ends")
        )
        rounding[starts] = np.where(ends, step, rounding.clip(max=STEPS[0]))[starts]
    return np.where(np.bincount(days.file, trips)[days.file] >= ENOUGH_FOR_STEP, rounding, 0)


def _duration_units(days: _Days, files: Sequence[TripFile], needed: Bools) -> Floats:
    """Seconds per unit: as stated, or else whichever agrees with the timestamps.

    The mean of timestamps' differences is right however they are rounded, if zeros count.
    """
    sums, unit = days.sums, np.full(len(days.day), np.nan)
    compared = sums["compared_count"], sums["compared_elapsed"], sums["compared"]
    for enough, (count, elapsed, logs) in days.levels(*compared):
        ratio = elapsed / count.clip(1) / np.exp(logs / count.clip(1))
        for size in SECONDS_PER_UNIT.values():
            unit[enough & (size / UNIT_LEEWAY < ratio) & (ratio < size * UNIT_LEEWAY)] = size
    for number, file in enumerate(files):
        own = days.file == number
        if file.duration_unit:
            unit[own] = SECONDS_PER_UNIT[file.duration_unit]
        unclear = sums["stated_count"][own & needed & np.isnan(unit)].sum()
        if unclear > sums["stopwatch_count"][own].sum() / 9:
            raise InputError(
                f"{file.path}: the unit of the column {file.headers['duration']!r} is unclear. "
                f"Give --duration-unit with one of {', '.join(SECONDS_PER_UNIT)}."
            )
    return np.where(np.isnan(unit), 1.0, unit)


def _credible_miles(
    workspace: Workspace, days: _Days, files: Sequence[TripFile], seconds: Floats
) -> Bools:
    mph = days.typical("miles") / np.where(seconds > 0, seconds, np.nan) * 3600
    odd = ((mph < SLOWEST_MPH) | (mph > TOP_MPH)) & (days.sums["miles_count"] > 0)
    if _matters(days, odd):
        workspace.note(
            f"The distances in {days.span(odd, files)} would mean {mph[odd][0]:,.5g} miles an "
            "hour, and were not used. Give their unit with --distance-unit, such as meters."
        )
    return np.asarray(~odd)


def _note_odd_levels(
    workspace: Workspace,
    days: _Days,
    files: Sequence[TripFile],
    level: Floats,
    what: str,
    flag: str,
) -> None:
    known = level > 0
    if not known.any():
        return
    weights = days.sums["trips"][known]
    usual = np.quantile(level[known], 0.5, weights=weights, method="inverted_cdf")
    odd = known & ((level > usual * ODD_LEVEL) | (level < usual / ODD_LEVEL))
    if _matters(days, odd):
        workspace.note(
            f"The typical {what} in {days.span(odd, files)} is {level[odd][0] / usual:.3g} times "
            f"that of the other trips, so its unit may differ. Convert it, or see {flag}."
        )


def _matters(days: _Days, chosen: Bools) -> bool:
    trips = days.sums["trips"]
    return bool(trips[chosen].sum() > (1 - NEARLY_ALL) * trips.sum())
