"""Decide from the headers of all files, before any row is read, which columns to try in each."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from ..errors import InputError, suggest
from .columns import (
    COORDINATES,
    KNOWN_NAMES,
    MILES_PER_UNIT,
    PICKUP,
    SECONDS_PER_UNIT,
    STATIONS,
    ZONES,
    find_named,
    positions_of,
    unit_in,
)
from .reading import Reading
from .source import Table, blamed_on, read_header
from .workspace import Workspace

_UNIT_FLAGS = {"duration": SECONDS_PER_UNIT, "distance": MILES_PER_UNIT}


@dataclass(frozen=True)
class Plan:
    table: Table
    candidates: dict[str, list[int]]
    """For each role the positions of the columns that could play it, the best first."""
    named: set[str]
    """The roles whose column the user chose."""
    headers_set_unit: Collection[str] = ()
    """The roles for which a unit in the header outranks the flag, which is for other files."""

    def unit(self, role: str, header: str, options: Reading) -> str | None:
        flag: str | None = getattr(options, f"{role}_unit")
        stated = unit_in(header, _UNIT_FLAGS[role])
        return (stated or flag) if role in self.headers_set_unit else (flag or stated)


def plan_files(
    workspace: Workspace, paths: Sequence[Path], options: Reading, pickups: bool
) -> list[Plan]:
    given = options.named_headers()
    expected = list(chain(*KNOWN_NAMES.values(), *STATIONS.values(), *given.values()))
    skipped = {*(() if pickups else PICKUP), *(() if options.price is None else ["fare"])}
    plans = []
    for path in paths:
        table = read_header(workspace, path, expected)
        with blamed_on(workspace, path):
            plans.append(_plan(table, given, skipped))
    _check_names(workspace, plans, given, skipped)
    # A dockless bike has coordinates but no station, so stations count only where needed.
    if not all(_has(plan, COORDINATES) or _has(plan, ZONES) for plan in plans):
        plans = [_with_stations(plan) for plan in plans]
    lacks = [
        f"{plan.table.path}: {lack}"
        for plan in plans
        if (lack := lacking(_roles(plan), plan.table, options, "no column"))
    ]
    if lacks:
        raise InputError("\n".join(lacks[:5]))
    unitless = {
        role
        for plan in plans
        for role, units in _UNIT_FLAGS.items()
        for position in plan.candidates.get(role, [])[:1]
        if not unit_in(plan.table.header[position], units)
    }
    return [replace(plan, headers_set_unit=unitless) for plan in plans]


def lacking(roles: Collection[str], table: Table, options: Reading, lack: str) -> str | None:
    """A message with everything that a file needs beyond these roles."""
    needs = []
    if "start" not in roles:
        needs.append("the start time. Name it with --column start=HEADER.")
    if "end" not in roles and "duration" not in roles:
        needs.append(
            "the end time or the duration. "
            "Name one with --column end=HEADER or --column duration=HEADER."
        )
    zones, angles = ([role for role in way if role not in roles] for way in (ZONES, COORDINATES))
    if zones and angles:
        needs.append(
            "where trips begin or end. "
            f"Use --column ROLE=HEADER for {' and '.join(zones)}, or {', '.join(angles)}."
        )
    if "fare" not in roles and options.price is None:
        needs.append("the fare. Give a typical fare with --price, or use --column fare=HEADER.")
    if not needs:
        return None
    if advice := _why_no_header(table):
        return advice
    headers = ", ".join(f"{header:.40}" for header in table.header[:40])
    listed = needs[0] if len(needs) == 1 else "these:" + "".join(f"\n- {need}" for need in needs)
    return f"found {lack} for {listed}\nThe headers are: {headers!r}."


def _why_no_header(table: Table) -> str | None:
    if table.layout is None or not any(re.search(r"\d:\d\d|\d{9}", h) for h in table.header):
        return None
    return (
        f"there is no header: line {table.layout.header_line} holds a trip. "
        "Add a first line that names the columns, such as start,end,origin,destination,fare."
    )


def _plan(table: Table, given: Mapping[str, Sequence[str]], skipped: Collection[str]) -> Plan:
    chosen = {}
    for role, names in given.items():
        found = {at for name in names if (at := find_named(table.header, name)) is not None}
        if len(found) > 1:
            raise InputError(f"--column: {role} is given twice, and this file has both. Keep one.")
        if found and role not in skipped:
            chosen[role] = list(found)
    outranked = {*skipped, *chosen, *(ZONES if chosen.keys() & COORDINATES else ())}
    taken = set(chain(*chosen.values()))
    known = {
        role: [at for at in positions_of(table.header, names) if at not in taken]
        for role, names in KNOWN_NAMES.items()
        if role not in outranked
    }
    plan = Plan(table, known | chosen, set(chosen))
    return _with_stations(plan) if chosen.keys() & ZONES else plan


def _with_stations(plan: Plan) -> Plan:
    stations = {
        role: positions_of(plan.table.header, names)
        for role, names in STATIONS.items()
        if not plan.candidates.get(role)
    }
    return replace(plan, candidates=plan.candidates | stations)


def _check_names(
    workspace: Workspace,
    plans: Sequence[Plan],
    given: Mapping[str, Sequence[str]],
    skipped: Collection[str],
) -> None:
    """A named column must be in some file. The others use the one that they are known by."""
    headers = list(chain(*(plan.table.header for plan in plans)))
    absent = [
        f"no column is named {name!r}. {suggest(name, headers)}"
        for name in chain(*given.values())
        if all(find_named(plan.table.header, name) is None for plan in plans)
    ]
    if absent:
        table = plans[0].table
        where = table.path if len(plans) == 1 else "In all files"
        raise InputError(f"{where}: {_why_no_header(table) or ' '.join(absent)}")
    for role in (role for role in given if role not in skipped):
        for plan in plans:
            if role not in plan.named and plan.candidates.get(role):
                workspace.note(
                    f"In files without the column {given[role][0]!r}, {role} was read from "
                    f"{plan.table.header[plan.candidates[role][0]]!r}."
                )


def _roles(plan: Plan) -> set[str]:
    return {role for role, positions in plan.candidates.items() if positions}


def _has(plan: Plan, roles: Collection[str]) -> bool:
    return _roles(plan).issuperset(roles)
