"""The steps from trip files to a scenario."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..errors import InputError
from .city import build_city, busy_load
from .cleaning import drop_faulty
from .estimates import add_up, estimate
from .options import Options
from .period import Period, settle_period
from .places import drop_unknown_places, survey_places
from .regions import form_regions
from .result import Calibration
from .times import check_timezone
from .trips import TripFile, read_trips
from .workspace import Workspace, open_workspace

FileName = str | os.PathLike[str]
READING_SHARE = 0.8  # of the time taken
FEW_CARS_PER_REGION = 2


def calibrate(
    files: FileName | Iterable[FileName],
    options: Options | None = None,
    *,
    name: str = "city",
    progress: Callable[[float], None] = lambda fraction: None,
) -> Calibration:
    """Estimate a city from trip records in Parquet or CSV files.

    A file that cannot be read without guessing raises `InputError`, which names the cause.
    """
    options = options or Options()
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    _check_files(paths, options)
    with open_workspace() as workspace:
        if options.timezone:
            check_timezone(workspace, options.timezone)
        read = _read_all(workspace, paths, options, progress)
        drop_faulty(workspace, options)
        zone_table = drop_unknown_places(workspace, read, options)
        period = settle_period(workspace, options)
        places = survey_places(workspace, read, zone_table)
        with threadpool_limits(1):  # on matrices this small, more threads only spin
            regions = form_regions(workspace, places, zone_table, options.regions)
        totals = add_up(workspace, regions)
    estimates = estimate(totals, period, places, regions, options)
    used, load = int(totals.trips.sum()), busy_load(estimates)
    description = f"Calibrated from {used:,} trips, {period.start.date()} to {period.end.date()}"
    _note_doubts(workspace, period, options, used, load / len(regions.names))
    progress(1.0)
    return Calibration(
        scenario=build_city(name, description, regions.names, estimates, options),
        rows_used=used,
        dropped=workspace.dropped,
        mean_trip_minutes=float(totals.minutes.sum() / used),
        mean_fare=options.price or float(totals.fares.sum() / used),
        busy_load=load,
        miles_source=estimates.miles_source,
        notes=workspace.notes,
        files=read,
        options=options,
        period=period,
        places=places,
        regions=regions,
    )


def _check_files(paths: Sequence[Path], options: Options) -> None:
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
    workspace: Workspace, paths: Sequence[Path], options: Options, progress: Callable[[float], None]
) -> list[TripFile]:
    read: list[TripFile] = []

    def report(fraction: float) -> None:
        progress(READING_SHARE * (len(read) + fraction) / len(paths))

    for number, path in enumerate(paths):
        read.append(read_trips(workspace, path, number, options, report))
    return read


def _note_doubts(
    workspace: Workspace, period: Period, options: Options, used: int, cars_per_region: float
) -> None:
    if not period.hours.all() and not options.hours:
        workspace.note(
            f"The trips cover only part of the day ({period.hours.sum():.3g} h), so demand is "
            "constant, at their mean rate. If the file lacks trips of that time, it is too low."
        )
    dropped = sum(rows for why, rows in workspace.dropped.items() if "chosen" not in why)
    if dropped > used / 9:
        workspace.note(
            f"{dropped / (dropped + used):.0%} of the rows were dropped as faulty, and demand "
            "counts only the rest. If they were real trips, make up for them with --scale."
        )
    if cars_per_region < FEW_CARS_PER_REGION:
        workspace.note(
            f"This demand keeps fewer than {FEW_CARS_PER_REGION} cars a region busy. "
            "If the trips are a sample, give --scale: 100 for one trip in a hundred."
        )
