"""Find how each file writes each day: its clock, its rounding and its units.

Publishers change these between months and files are joined, so no verdict is passed on all rows
at once. A day speaks for itself if it has enough trips; else its month does, or else its file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..support.arrays import Bools, Floats, Ints
from .columns import SECONDS_PER_UNIT
from .conversion import TripFile
from .day_sums import ENOUGH, STEPS, DaySums
from .workspace import Workspace

NEARLY_ALL = 0.99
COARSE, ENOUGH_FOR_STEP = 300, 8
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


@dataclass(frozen=True)
class Habits:
    """SQL over a written row for each habit of its file and day."""

    clock: str
    rounding: str
    """The step of its times in seconds; 0 if they are exact."""
    by_clock: str
    """Whether its duration is the time from start to end."""
    unit: str
    """Seconds per unit of its stated duration."""
    miles_credible: str


def find_habits(workspace: Workspace, files: Sequence[TripFile]) -> Habits:
    days = DaySums(workspace)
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
    credible = _credible_miles(workspace, days, files, seconds)
    return Habits(*map(days.sql, (clock, rounding, by_clock, unit, credible)))


def _clocks(days: DaySums) -> Ints:
    sums, clock = days.sums, np.zeros_like(days.day)
    trips, seen = sums["trips"], sums["hours_seen"].astype(np.int64)
    afternoons = (trips - sums["from_0_to_11"])[seen >> 13 > 0].sum() >= ENOUGH / 2
    for first in (0, 1):
        for run in _runs(days, sums[f"from_{first}_to_{first + 11}"] >= NEARLY_ALL * trips):
            hours = (int(np.bitwise_or.reduce(seen[run])) >> first & 0xFFF).bit_count()
            # Few trips miss an hour by chance; a true morning misses it however many there are.
            folded = hours == 12 or (afternoons and hours >= 9 and ENOUGH <= trips[run].sum() < 100)
            # A trip that ends at 13:05 shows a whole clock, if the durations make sense.
            if sums["ends_after_13"][run].any():
                folded &= sums["elapsed_count"][run].sum() < 0.9 * trips[run].sum()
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


def _follows_rounded_day(days: DaySums, at: int) -> bool:
    trips = days.sums["trips"]
    follows = at > 0 and days.file[at - 1] == days.file[at] and days.day[at - 1] == days.day[at] - 1
    return bool(follows and trips[at] < trips[at - 1] / 10)


def _runs(days: DaySums, chosen: Bools) -> list[Ints]:
    """The stretches of chosen days in each file."""
    at = np.flatnonzero(chosen)
    breaks = np.flatnonzero((np.diff(at) > 1) | (np.diff(days.file[at]) > 0))
    return np.split(at, breaks + 1) if at.size else []


def _rounding(days: DaySums) -> Ints:
    """The coarsest step that the starts lie on, if the ends do too. 0 if times have seconds."""
    trips, rounding = days.sums["trips"], np.zeros_like(days.day)
    for step in STEPS:
        starts, ends = (
            days.mean(trips, days.sums[f"{which}_{step}"]) >= NEARLY_ALL
            for which in ("starts", "ends")
        )
        rounding[starts] = np.where(ends, step, rounding.clip(max=STEPS[0]))[starts]
    return np.where(np.bincount(days.file, trips)[days.file] >= ENOUGH_FOR_STEP, rounding, 0)


def _duration_units(days: DaySums, files: Sequence[TripFile], needed: Bools) -> Floats:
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
    workspace: Workspace, days: DaySums, files: Sequence[TripFile], seconds: Floats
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
    days: DaySums,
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


def _matters(days: DaySums, chosen: Bools) -> bool:
    trips = days.sums["trips"]
    return bool(trips[chosen].sum() > (1 - NEARLY_ALL) * trips.sum())
