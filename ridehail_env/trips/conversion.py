"""Read trip files of any layout into the one table `trips`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ..errors import InputError
from .columns import (
    COORDINATES,
    KNOWN_NAMES,
    MILES_PER_UNIT,
    SECONDS_PER_UNIT,
    ZONES,
    candidates,
    fold,
    unit_in,
)
from .numerals import number_readers
from .reading import Reading
from .source import Column, Table, open_table
from .times import time_readers, with_moments
from .workspace import Workspace, literal

CELLS_PER_DEGREE = 500  # coordinates are pooled in cells about 200 metres across
CELL_MARK = "@cell "  # begins the key of a cell, and of no zone
TOLERATED_SHARE, TOLERATED_ROWS = 0.01, 3  # more broken rows than both mean we misread the file
TLC_UNKNOWN_ZONES = (264, 265)

# Decimals add up exactly, so no result depends on the order of rows or on the number of threads.
_TYPES = {
    "start": "TIMESTAMP",
    "seconds": "DECIMAL(18, 3)",
    "clocked": "BOOLEAN DEFAULT true",
    "pickup_seconds": "DECIMAL(18, 3)",
    "fare": "DECIMAL(18, 4)",
    "miles": "DECIMAL(18, 4)",
    **dict.fromkeys(ZONES, "VARCHAR"),
    **dict.fromkeys(COORDINATES, "DECIMAL(9, 6)"),
    "in_utc": "BOOLEAN",
    "spilled": "BOOLEAN",
    "unreadable": "VARCHAR",
    "file": "INTEGER",
}


@dataclass(frozen=True)
class TripFile:
    path: Path
    rows: int
    headers: dict[str, str]
    """The column that was read for each role."""

    @property
    def has_zones(self) -> bool:
        return "origin" in self.headers


def read_trips(
    workspace: Workspace,
    path: Path,
    number: int,
    options: Reading,
    progress: Callable[[float], None],
) -> TripFile:
    """Add the rows of one file to `trips`, marked with its number."""
    schema = ", ".join(f"{name} {kind}" for name, kind in _TYPES.items())
    workspace.rows(f"CREATE TABLE IF NOT EXISTS trips ({schema})")
    expected = [*chain(*KNOWN_NAMES.values()), *options.columns.values()]
    with open_table(workspace, path, expected) as table:
        columns = _load_columns(workspace, table, options, lambda done: progress(0.6 * done))
        rows = workspace.value(
            f"INSERT INTO trips BY NAME SELECT *, {number} AS file "
            f"FROM ({_conversion(workspace, table, columns, options)})"
        )
        _check_rows(workspace, path, number, rows, options)
    progress(1.0)
    return TripFile(path, rows, {role: column.header for role, column in columns.items()})


def _load_columns(
    workspace: Workspace, table: Table, options: Reading, progress: Callable[[float], None]
) -> dict[str, Column]:
    """Load the file, and pick for each role the first fitting column that is not empty."""
    found = candidates(table.header, options.columns)
    if options.price is not None:
        del found["fare"]
    _require({role for role in found if found[role]}, table, options, "no column")
    table.load(workspace, list(chain(*found.values())), progress)
    if not workspace.value("SELECT true FROM source LIMIT 1"):
        raise InputError("there are no rows under the header.")
    columns: dict[str, Column] = {}
    for role, positions in found.items():
        for column in (table.columns[position] for position in positions):
            if workspace.value(f"SELECT true FROM source WHERE {column.filled} LIMIT 1"):
                columns[role] = column
                break
    _require(set(columns), table, options, "only an empty column")
    for group in (ZONES, COORDINATES):
        if not columns.keys() >= set(group):
            columns = {role: column for role, column in columns.items() if role not in group}
    if "duration" in columns and _stated_unit(columns["duration"], options):
        columns.pop("end", None)
    return columns


def _require(roles: set[str], table: Table, options: Reading, lack: str) -> None:
    if "start" not in roles:
        what, advice = "the start time", "Name it with --column start=HEADER"
    elif not roles & {"end", "duration"}:
        what = "the end time or the duration"
        advice = "Name one with --column end=HEADER or --column duration=HEADER"
    elif not (roles >= set(ZONES) or roles >= set(COORDINATES)):
        what = "where trips begin or end"
        advice = f"Use --column ROLE=HEADER for {' and '.join(ZONES)}, or {', '.join(COORDINATES)}"
    elif "fare" not in roles and options.price is None:
        what, advice = "the fare", "Give a typical fare with --price, or use --column fare=HEADER"
    else:
        return
    headers = ", ".join(f"{header:.40}" for header in table.header[:40])
    raise InputError(f"found {lack} for {what}. {advice}. The headers are: {headers!r}.")


def _conversion(
    workspace: Workspace, table: Table, columns: Mapping[str, Column], options: Reading
) -> str:
    """SQL that turns `source` into rows of `trips`."""
    timed = {role: column for role, column in columns.items() if role in ("start", "end")}
    counted = {role: column for role, column in columns.items() if role not in (*timed, *ZONES)}
    moments = time_readers(workspace, list(timed.values()), options)
    numbers = number_readers(workspace, table, list(counted.values()), options.decimal)
    values = {role: numbers[column] for role, column in counted.items()}
    values |= {role: moments[column].instant for role, column in timed.items()}
    if "duration" in columns and not columns["duration"].type.endswith(("INT", "DOUBLE")):
        values["duration"] = f"coalesce({values['duration']}, {_stopwatch(columns['duration'])})"
    start = moments[columns["start"]]
    parsed = f"""(
        SELECT *, {", ".join(f"{sql} AS read_{role}" for role, sql in values.items())},
            {start.local(options.timezone)} AS local_start, {start.offset} = 0 AS in_utc
        FROM {with_moments(moments.values())})"""
    fields = {
        "start": "CASE WHEN year(local_start) BETWEEN 1 AND 9999 THEN local_start END",
        "seconds": _seconds(workspace, parsed, columns, options),
        "fare": "read_fare" if "fare" in columns else "NULL",
        "miles": _miles(columns, options),
        **_places(columns),
        "in_utc": "in_utc",
        "spilled": "spilled",
        "unreadable": f"coalesce({', '.join(_complaint(role, columns[role]) for role in values)})",
    }
    casts = (f"TRY_CAST({sql} AS {_TYPES[name]}) AS {name}" for name, sql in fields.items())
    return f"SELECT {', '.join(casts)} FROM {parsed}"


def _complaint(role: str, column: Column) -> str:
    """SQL: the column and its value, if it has one that could not be read."""
    quoted = f"{literal(column.header + ': ')} || {column.sql}::VARCHAR"
    return f"CASE WHEN read_{role} IS NULL THEN CASE WHEN {column.filled} THEN {quoted} END END"


def _stopwatch(column: Column) -> str:
    """SQL: the seconds in a duration such as 0:12:30 or 0 days 00:12:30."""
    text = f"trim({column.sql}::VARCHAR)"
    is_one = rf"regexp_full_match({text}, '(\d+ days? )?\d+:\d\d:\d\d(\.\d+)?')"
    return f"CASE WHEN {is_one} THEN epoch(TRY_CAST({text} AS INTERVAL)) END"


def _stated_unit(duration: Column, options: Reading) -> str | None:
    return options.duration_unit or unit_in(duration.header, SECONDS_PER_UNIT)


def _seconds(
    workspace: Workspace, parsed: str, columns: Mapping[str, Column], options: Reading
) -> str:
    """A duration column is preferred, since timestamps are often rounded."""
    elapsed = "(epoch(read_end) - epoch(read_start))"
    if "duration" not in columns:
        return elapsed
    duration = columns["duration"]
    unit = _stated_unit(duration, options)
    if unit is None and "end" in columns:
        ratio = workspace.value(
            f"""SELECT median(ratio) FROM (SELECT {elapsed} / read_duration AS ratio FROM {parsed}
                WHERE read_duration > 0 AND read_end > read_start LIMIT 10000)"""
        )
        fitting = (name for name, size in SECONDS_PER_UNIT.items() if 0.2 < (ratio or 0) / size < 5)
        unit = next(fitting, None)
    is_stopwatch = f"contains({duration.sql}::VARCHAR, ':')"
    if unit is None and not workspace.value(f"SELECT avg({is_stopwatch}::INT) > 0.9 FROM source"):
        raise InputError(
            f"the unit of the column {duration.header!r} is unclear. "
            "Give --duration-unit seconds, minutes or hours."
        )
    size = SECONDS_PER_UNIT[unit or "seconds"]
    return "read_duration" if size == 1 else f"read_duration * if({is_stopwatch}, 1, {size})"


def _miles(columns: Mapping[str, Column], options: Reading) -> str:
    if "distance" not in columns:
        return "NULL"
    unit = options.distance_unit or unit_in(columns["distance"].header, MILES_PER_UNIT) or "miles"
    return f"read_distance * {MILES_PER_UNIT[unit]}"


def _places(columns: Mapping[str, Column]) -> dict[str, str]:
    """SQL for each end's place, which is its zone or else its cell, and for its coordinates."""
    fields = {}
    for end in ZONES:
        if f"{end}_lat" in columns:
            lat, lon = f"read_{end}_lat", f"read_{end}_lon"
            # Meters without a fix record zeros.
            valid = f"abs({lat}) <= 90 AND abs({lon}) <= 180 AND ({lat} <> 0 OR {lon} <> 0)"
            row, column = (f"round({angle} * {CELLS_PER_DEGREE})::INT" for angle in (lat, lon))
            for name, sql in ((f"{end}_lat", lat), (f"{end}_lon", lon)):
                fields[name] = f"CASE WHEN {valid} THEN {sql} END"
            fields[end] = f"CASE WHEN {valid} THEN '{CELL_MARK}' || {row} || '/' || {column} END"
        if zone := columns.get(end):
            fields[end] = zone.sql
            if fold(zone.header).endswith("locationid"):
                number = f"TRY_CAST(replace({zone.sql}::VARCHAR, ',', '.') AS DOUBLE)"
                fields[end] = f"if({number} IN {TLC_UNKNOWN_ZONES}, NULL, {zone.sql})"
    return fields


def _check_rows(workspace: Workspace, path: Path, number: int, rows: int, options: Reading) -> None:
    [(spilled, unreadable, example, in_utc)] = workspace.rows(
        f"""SELECT count(*) FILTER (spilled), count(unreadable), min(unreadable), bool_or(in_utc)
        FROM trips WHERE file = {number}"""
    )
    tolerated = min(rows - 1, max(TOLERATED_ROWS, TOLERATED_SHARE * rows))
    if spilled > tolerated:
        raise InputError(
            f"{spilled:,} of {rows:,} rows have more values than the header has names, so their "
            "columns are uncertain. Name every column, and quote values that hold the delimiter."
        )
    if unreadable:
        problem = f"{unreadable:,} of {rows:,} rows have an unreadable value, as in {example!r:.90}"
        if unreadable > tolerated:
            raise InputError(
                f"{problem}. Write times like 2024-03-01 17:45:00 and numbers like 1234.5, "
                "or choose another column with --column."
            )
        workspace.note(f"{path.name}: {problem}.")
    if in_utc and not options.timezone:
        workspace.note(
            f"{path.name} gives times in UTC, and they were taken as the city's own. "
            "To convert them, give --timezone, such as America/Chicago."
        )
