"""`ridehail calibrate`: trip records in, a scenario file out."""

import shlex
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ridehail_env import InputError

from .common import JsonOption, console, print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from ridehail_env.calibration import Calibration

_DAY = ["%Y-%m-%d"]


def calibrate(
    files: Annotated[
        list[Path], typer.Argument(metavar="TRIPS...", help="Parquet or CSV files, gzipped or not.")
    ],
    out: Annotated[Path, typer.Option(help="The scenario file to write, such as city.toml.")],
    regions: Annotated[
        int | None, typer.Option(help="How many regions to form.", show_default="8")
    ] = None,
    zones: Annotated[
        Path | None,
        typer.Option(help="A table with the columns zone and region, or latitude and longitude."),
    ] = None,
    region_column: Annotated[
        str | None, typer.Option(help="The column of --zones that holds regions, such as Borough.")
    ] = None,
    fleet_size: Annotated[
        int | None, typer.Option(help="The number of cars.", show_default="the busy hours' load")
    ] = None,
    scale: Annotated[float, typer.Option(help="Real trips per row: 100 for a 1% sample.")] = 1.0,
    price: Annotated[
        float | None, typer.Option(help="One nominal price, in place of the file's fares.")
    ] = None,
    pickup_cost: Annotated[float, typer.Option(help="Dollars per mile to fetch a car.")] = 1.0,
    hourly: Annotated[bool, typer.Option(help="Let demand vary by hour of the day.")] = True,
    streets: Annotated[
        bool,
        typer.Option(
            "--streets", help="Add pickup times, moves, periods and the spread of trip times."
        ),
    ] = False,
    first_day: Annotated[
        datetime | None, typer.Option(formats=_DAY, help="Use no trip before this day.")
    ] = None,
    last_day: Annotated[
        datetime | None, typer.Option(formats=_DAY, help="Use no trip after this day.")
    ] = None,
    days: Annotated[str | None, typer.Option(help="Days to use: mon-fri, or sat,sun.")] = None,
    hours: Annotated[
        str | None, typer.Option(help="Hours to use: 7-10 is from 7:00 until 10:00.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADER",
            help="Name a column; repeat for more. Roles: start, end, duration, origin, "
            "destination, origin_lat, origin_lon, destination_lat, destination_lon, fare, "
            "distance.",
        ),
    ] = None,
    duration_unit: Annotated[str | None, typer.Option(help="seconds, minutes or hours.")] = None,
    distance_unit: Annotated[str | None, typer.Option(help="miles, km or meters.")] = None,
    date_order: Annotated[
        str | None, typer.Option(help="mdy, dmy or ymd, for dates like 03/01/22.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="point or comma, for numbers like 1,234.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Convert times from UTC to this zone: America/Chicago.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing --out.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Turn trip records into a scenario.

    Files of the New York TLC and of Chicago are recognised; for others, use --column.
    """
    try:
        from ridehail_env import calibration
        from ridehail_env.calibration.output import check_destination
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None

    options = calibration.Options(
        regions=regions,
        zones=zones,
        region_column=region_column,
        fleet_size=fleet_size,
        scale=scale,
        price=price,
        pickup_cost=pickup_cost,
        hourly=hourly,
        streets=streets,
        first_day=first_day.date() if first_day else None,
        last_day=last_day.date() if last_day else None,
        days=days,
        hours=hours,
        columns=_roles(column or []),
        duration_unit=duration_unit,
        distance_unit=distance_unit,
        date_order=date_order,
        decimal=decimal,
        timezone=timezone,
    )
    check_destination(out, [*files, *([zones] if zones else [])], force=force)
    name = "".join(filter(str.isprintable, out.stem)).strip()[:200] or "city"
    with progress_bar("Calibrating") as progress:
        result = calibration.calibrate(files, options, name=name, progress=progress)
    picture = calibration.save(result, out, force=force)
    for note in result.notes:
        say(f"Note: {note}")
    if as_json:
        print_json({**result.summary(), "out": str(out), "map": str(picture) if picture else None})
    else:
        _print_report(result, out, picture)


def _roles(pairs: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for pair in pairs:
        role, _, header = pair.partition("=")
        role = role.strip().lower().replace("-", "_")
        if not header:
            raise InputError(f"--column {pair}: write ROLE=HEADER, such as fare=total_amount.")
        if headers.setdefault(role, header) != header:
            raise InputError(f"--column: {role} is given twice. Keep one.")
    return headers


def _print_report(result: "Calibration", out: Path, picture: Path | None) -> None:
    city, period = result.scenario, result.period
    counts = {
        "read": result.rows_read,
        **{f"dropped: {reason}": rows for reason, rows in result.dropped.items()},
        "used": result.rows_used,
    }
    print_table(
        f"Trips from {period.start:%Y-%m-%d %H:%M} to {period.end:%Y-%m-%d %H:%M}",
        ["Rows", "Count"],
        [[label, f"{rows:,}"] for label, rows in counts.items()],
    )
    print_table(
        f"Regions, grouped {result.regions.method}",
        ["Region", "Shares cars with", "Trips/hour", "Price"],
        [
            [
                region.name,
                ", ".join(region.pickup_from),
                f"{region.demand:,.1f}",
                f"{region.price:.2f}",
            ]
            for region in city.regions
        ],
        text_columns=2,
    )
    console().print(
        f"Mean trip {result.mean_trip_minutes:.1f} minutes, mean fare {result.mean_fare:.2f}, "
        f"fleet size {city.fleet_size:,}.\n"
        f"Wrote {out}{f' and {picture}' if picture else ''}. "
        f"Next: ridehail train --scenario {shlex.quote(str(out))}",
        soft_wrap=True,
    )
