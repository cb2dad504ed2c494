"""Complete the written rows, and drop the faulty ones, each for its first fault."""

from collections.abc import Sequence

from ..errors import InputError
from .clock_changes import LocalTime
from .conversion import TripFile
from .day_sums import MAX_TRIP_SECONDS
from .habits import COARSE, TOP_MPH, Clock, Habits
from .reading import Reading
from .workspace import Workspace

MAX_FARE_MULTIPLE = 100  # of the typical fare; one meter that reads 998,310 would move the mean
_HALF_DAY = 12 * 3600


def apply_habits(workspace: Workspace, habits: Habits, local: LocalTime) -> None:
    """Complete the written rows. `blur` is the step of the times that a duration was taken from."""
    on_dial = f"(({local.elapsed}) % {_HALF_DAY} + {_HALF_DAY}) % {_HALF_DAY}"
    seconds = f"""CASE
        WHEN NOT {habits.by_clock} THEN stated * if(in_seconds, 1, {habits.unit})
        WHEN clock = {Clock.NO_AM_PM:d} THEN {on_dial}
        ELSE {local.elapsed} END"""
    plausible = f"miles > 0 AND miles < (seconds + blur) / 3600 * {TOP_MPH}"

    def compute(column: str, kind: str, sql: str) -> None:
        # Unlike an update or a copy, this writes only the one column, and holds none in memory.
        workspace.rows(f"ALTER TABLE trips ADD COLUMN IF NOT EXISTS {column} {kind}")
        workspace.rows(
            f"ALTER TABLE trips ALTER {column} TYPE {kind} USING TRY_CAST({sql} AS {kind})"
        )

    compute("clock", "TINYINT", habits.clock)
    compute("rounding", "SMALLINT", habits.rounding)
    compute("blur", "SMALLINT", f"if({habits.by_clock} AND rounding >= {COARSE}, rounding, 0)")
    compute("seconds", "DECIMAL(18, 3)", seconds)
    compute("miles", "DECIMAL(18, 4)", f"if({habits.miles_credible} AND {plausible}, miles, NULL)")
    if local.start != "start":
        compute("start", "TIMESTAMP", f"if(year(start) BETWEEN 2 AND 9998, {local.start}, NULL)")


def drop_faulty(workspace: Workspace, files: Sequence[TripFile], options: Reading) -> None:
    workspace.drop("more values than columns", "spilled")
    workspace.drop("unreadable value", "unreadable IS NOT NULL")
    workspace.drop("no start time", "start IS NULL")
    # Between rounded times a short trip lasts 0 or one step, and the mean needs both.
    workspace.drop("no duration", "seconds IS NULL OR seconds < 0 OR (seconds = 0 AND blur = 0)")
    workspace.drop("over three hours", f"seconds > {MAX_TRIP_SECONDS}")
    if options.price is None:
        workspace.drop("no positive fare", "fare IS NULL OR fare <= 0")
        typical = workspace.value("SELECT exp(avg(ln(fare)::DECIMAL(9, 4))) FROM trips")
        workspace.drop("implausible fare", f"fare > {MAX_FARE_MULTIPLE * typical}")
    workspace.drop("unknown place", "origin IS NULL OR destination IS NULL")
    _check_rounded_durations(workspace, files)


def _check_rounded_durations(workspace: Workspace, files: Sequence[TripFile]) -> None:
    advice = "If there is a column of durations, name it with --column duration=HEADER."
    for file, step, longest in workspace.rows(
        "SELECT file, max(blur), max(seconds) FROM trips WHERE blur > 0 GROUP BY 1 ORDER BY 1"
    ):
        if not longest:
            raise InputError(f"{files[file].path}: its trips end as they start. {advice}")
        workspace.note(
            f"Times rounded to {step // 60} minutes gave the durations, so trips that seem to "
            f"last no time were kept. Only the mean of many is right. {advice}"
        )


def drop_outside_dates(workspace: Workspace, options: Reading) -> None:
    if options.first_day:
        workspace.drop("outside the chosen days", f"start::DATE < '{options.first_day}'::DATE")
    if options.last_day:
        workspace.drop("outside the chosen days", f"start::DATE > '{options.last_day}'::DATE")


def drop_outside_week(workspace: Workspace, options: Reading) -> None:
    if options.days:
        chosen = options.chosen_weekdays()
        workspace.drop("outside the chosen days", f"isodow(start) - 1 NOT IN {chosen}")
    if options.hours:
        workspace.drop("outside the chosen hours", f"hour(start) NOT IN {options.chosen_hours()}")
