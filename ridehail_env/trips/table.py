"""The steps from trip files to the clean table."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .cleaning import drop_faulty
from .conversion import TripFile, read_trips
from .places import drop_unknown_places
from .reading import Reading
from .times import check_timezone
from .workspace import Workspace, open_workspace
from .zones import ZoneTable

FileName = str | os.PathLike[str]
FileNames = FileName | Iterable[FileName]
READING_SHARE = 0.8  # of the time taken


@dataclass(frozen=True)
class Trips:
    workspace: Workspace
    """Holds the table `trips`, the notes, and the count of what was dropped."""
    files: list[TripFile]
    zone_table: ZoneTable


@contextmanager
def open_trips(
    files: FileNames, options: Reading, progress: Callable[[float], None]
) -> Iterator[Trips]:
    """The files' sound rows, of all dates. They last as long as the block."""
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    _check_files(paths, options)
    with open_workspace() as workspace:
        if options.timezone:
            check_timezone(workspace, options.timezone)
        read = _read_all(workspace, paths, options, progress)
        drop_faulty(workspace, options)
        yield Trips(workspace, read, drop_unknown_places(workspace, read, options))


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


def _read_all(
    workspace: Workspace, paths: Sequence[Path], options: Reading, progress: Callable[[float], None]
) -> list[TripFile]:
    read: list[TripFile] = []

    def report(fraction: float) -> None:
        progress(READING_SHARE * (len(read) + fraction) / len(paths))

    for number, path in enumerate(paths):
        read.append(read_trips(workspace, path, number, options, report))
    return read
