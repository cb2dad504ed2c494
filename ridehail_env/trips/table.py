"""The steps from trip files to the clean table."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..errors import InputError
from .cleaning import apply_habits, drop_faulty
from .clock_changes import ClockChange, check_timezone, local_time
from .conversion import TripFile, create_trips, read_trips
from .dates import read_dates, readings_of
from .habits import find_habits
from .places import drop_unknown_places
from .reading import Reading
from .roles import Plan, plan_files
from .workspace import Workspace, open_workspace
from .zones import ZoneTable

FileName = str | os.PathLike[str]
FileNames = FileName | Iterable[FileName]
READING_SHARE = 0.6  # of the time taken


@dataclass(frozen=True)
class Trips:
    workspace: Workspace
    """Holds the table `trips`, the notes, and the count of what was dropped."""
    files: list[TripFile]
    zone_table: ZoneTable
    clock_changes: Sequence[ClockChange]


@contextmanager
def open_trips(
    files: FileNames, options: Reading, progress: Callable[[float], None], *, pickups: bool = False
) -> Iterator[Trips]:
    """The files' sound rows, of all dates, with their `pickups` if asked."""
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    _check_files(paths, options)
    with open_workspace() as workspace:
        if options.timezone:
            check_timezone(workspace, options.timezone)
        read = _read_all(
            workspace, plan_files(workspace, paths, options, pickups), options, progress
        )
        habits = find_habits(workspace, read)
        local = local_time(workspace, read, options)
        apply_habits(workspace, habits, local)
        progress(READING_SHARE + 0.15)
        drop_faulty(workspace, read, options)
        zone_table = drop_unknown_places(workspace, read, options)
        progress(READING_SHARE + 0.25)
        yield Trips(workspace, read, zone_table, local.changes)


def _check_files(paths: Sequence[Path], options: Reading) -> None:
    if not paths:
        raise InputError("Name at least one file of trips.")
    seen: set[tuple[int, int]] = set()
    for path in [*paths, *([Path(options.zones)] if options.zones else [])]:
        try:
            status = path.stat()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None
        if (status.st_dev, status.st_ino) in seen:
            raise InputError(f"{path} is given twice. Name each file once.")
        seen.add((status.st_dev, status.st_ino))


class _AmbiguousDatesError(Exception):
    """A file's dates can be read in two ways, so it waits for the other files."""


def _read_all(
    workspace: Workspace, plans: Sequence[Plan], options: Reading, progress: Callable[[float], None]
) -> list[TripFile]:
    read: dict[int, TripFile] = {}
    doubtful: Counter[str] = Counter()

    def report(fraction: float) -> None:
        progress(READING_SHARE * (len(read) + fraction) / len(plans))

    def evident_dates(rows: Mapping[str, int]) -> Mapping[str, date]:
        dates, *rivals = readings_of(rows, options)
        if rivals:
            doubtful.update(rows)
            raise _AmbiguousDatesError
        return dates

    def likeliest_dates(rows: Mapping[str, int]) -> Mapping[str, date]:
        dates, note = read_dates(doubtful or rows, options, known)
        if note:
            workspace.note(note)
        return dates

    create_trips(workspace)
    for number, plan in enumerate(plans if len(plans) > 1 else []):
        with suppress(_AmbiguousDatesError):
            read[number] = read_trips(workspace, plan, number, options, evident_dates, report)
    known = _busy_days(workspace) if doubtful else []
    for number, plan in enumerate(plans):
        if number not in read:
            read[number] = read_trips(workspace, plan, number, options, likeliest_dates, report)
    return [read[number] for number in range(len(plans))]


def _busy_days(workspace: Workspace) -> list[date]:
    rows = workspace.rows(
        """SELECT start::DATE FROM trips WHERE start IS NOT NULL GROUP BY 1
        QUALIFY count(*) >= max(count(*)) OVER () / 20"""
    )
    return [day for (day,) in rows]
