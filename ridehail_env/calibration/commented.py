"""Write a calibrated city as TOML, with comments on what was estimated and what was assumed."""

import shlex
import textwrap
from collections.abc import Iterator

import tomlkit

from .city import BUSY_HOURS, NEAREST
from .estimates import ENOUGH_FOR_PROFILE, ENOUGH_TRIPS
from .result import Calibration

FIRST_LINE = "# Made by ridehail calibrate. Money is in dollars, rates are per hour."
WIDTH = 100


def commented_toml(result: Calibration) -> str:
    city = result.scenario.to_dict()
    regions = city.pop("regions")
    fleet = "given" if result.options.fleet_size else "proposed"
    remarks = {
        "fleet_size": f"{fleet}; the busy hours keep {result.busy_load:,.1f} cars on trips",
        "travel_cost": "assumed",
        "pickup_cost_per_mile": "assumed",
        "decision_seconds": "proposed",
        "demand_curve": "assumed",
        "holding_cost": "assumed",
        "goodwill_cost": "assumed",
    }

    def entries(table: dict[str, object]) -> Iterator[str]:
        for key, value in table.items():
            line = tomlkit.dumps({key: value}).rstrip("\n")
            if key == "hourly_demand":
                numbers = textwrap.wrap(line.partition("[")[2][:-1] + ",", WIDTH - 4)
                line = "\n    ".join([f"{key} = [", *numbers]) + "\n]"
            yield f"{line}  # {remarks[key]}" if key in remarks else line

    lines = [FIRST_LINE, *map(_comment, _preface(result)), *entries(city)]
    zones = result.zones
    for region in regions:
        lines += ["", "[[regions]]"]
        if zones:
            lines.append(_comment(f"Zones: {', '.join(zones[region['name']])}"))
        lines += entries(region)
    return "\n".join(lines) + "\n"


def _preface(result: Calibration) -> Iterator[str]:
    options, period = result.options, result.period
    files = shlex.join(file.path.name for file in result.files)
    yield ""
    yield f"Command: ridehail calibrate {files} {options.as_flags()}"
    for headers in dict.fromkeys(tuple(file.headers.items()) for file in result.files):
        yield f"Columns: {', '.join(f'{role}={header}' for role, header in headers)}"
    yield (
        f"Coverage: {period.start:%Y-%m-%d %H:%M} to {period.end:%Y-%m-%d %H:%M}, "
        f"{period.hours.sum():,.6g} hours observed"
    )
    yield f"Rows: {result.rows_read:,} read, {result.rows_used:,} used"
    for reason, rows in result.dropped.items():
        yield f"- dropped, {reason}: {rows:,}"
    yield ""
    yield f"Estimated from the trips used, with places grouped {result.regions.method}:"
    yield "- demand: trips per hour" + (f", times {options.scale:g}" if options.scale != 1 else "")
    if result.scenario.regions[0].hourly_demand:
        yield (
            "- hourly_demand: its multiplier in each hour from midnight; a region with under "
            f"{ENOUGH_FOR_PROFILE} trips leans on the whole city's"
        )
    if options.price is None:
        yield "- price: the mean fare of trips from the region"
    yield (
        "- destinations, trip_minutes: shares and means by pair of regions; a pair with under "
        f"{ENOUGH_TRIPS} trips leans on the way back and on the distance"
    )
    yield f"- miles: {result.miles_source}"
    yield ""
    yield "Assumed, because trips cannot show it:"
    if options.price is not None:
        yield "- price: as given"
    yield "- The demand curve, and that the price is the one at which fares earn most."
    yield "- Every customer was served. Those who found no car left no record."
    yield "- The costs. Holding and travel cost are those of the manhattan scenario."
    yield (
        f"- pickup_from: each region shares cars, both ways, with its {NEAREST} nearest, and with "
        "any other that is needed to connect the city."
    )
    if not options.fleet_size:
        yield f"- fleet_size: the mean number of cars on trips in the {BUSY_HOURS} busiest hours."
    for note in result.notes:
        yield ""
        yield f"Note: {note}"


def _comment(text: str) -> str:
    # A line break in a file's name must not end the comment.
    printable = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    lines = textwrap.wrap(
        printable, WIDTH - 2, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(f"# {line}" for line in lines) or "#"
