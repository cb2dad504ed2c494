"""Drop the rows that are no trips, or not the ones asked for. Each counts under its first fault."""

from .reading import Reading
from .workspace import Workspace

MAX_TRIP_SECONDS = 3 * 3600
TOP_MPH = 100  # a recorded distance that implies more is a fault of the meter
MAX_FARE_MULTIPLE = 100  # of the typical fare; one meter that reads 998,310 would move the mean


def drop_faulty(workspace: Workspace, options: Reading) -> None:
    workspace.drop("more values than columns", "spilled")
    workspace.drop("unreadable value", "unreadable IS NOT NULL")
    workspace.drop("no start time", "start IS NULL")
    workspace.drop("no duration", "seconds IS NULL OR seconds <= 0")
    workspace.drop("over three hours", f"seconds > {MAX_TRIP_SECONDS}")
    if options.price is None:
        workspace.drop("no positive fare", "fare IS NULL OR fare <= 0")
        typical = workspace.value("SELECT exp(avg(ln(fare)::DECIMAL(9, 4))) FROM trips")
        workspace.drop("implausible fare", f"fare > {MAX_FARE_MULTIPLE * typical}")
    workspace.drop("unknown place", "origin IS NULL OR destination IS NULL")
    workspace.rows(
        f"UPDATE trips SET miles = NULL WHERE miles <= 0 OR miles >= seconds / 3600 * {TOP_MPH}"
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
