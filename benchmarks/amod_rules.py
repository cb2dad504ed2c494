"""The rebalancing benchmark of github.com/StanfordASL/RL4AMOD, by its own rules.

They are restated from that repository's macroscopic simulator. In each of 20 rounds:

1. Cars that are due arrive. One that left in round t on a drive of τ rounds is due in t + τ + 1.
2. Poisson customers appear for each pair. A region serves its own, highest fare first, and the
   rest are lost. A ride earns its fare less the cost of its drive.
3. Except in the last round, the agent sends idle cars anywhere, at the cost of their drive.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, ValidationError
from scipy import sparse
from scipy.optimize import linprog

from ridehail_env import InputError
from ridehail_env.toolkit import Floats, Ints

ROUNDS = 20
MAX_REGIONS = 128

Count = Annotated[int, Field(ge=0, le=10_000_000)]
Amount = Annotated[float, Field(ge=0, le=1e6)]


class _Pair(BaseModel):
    time_stamp: Count
    origin: Count
    destination: Count


class _Demand(_Pair):
    demand: Amount
    travel_time: Amount
    price: Amount


class _EmptyDrive(_Pair):
    reb_time: Amount


class _Fleet(BaseModel):
    hour: Count
    acc: Amount


class _File(BaseModel):
    nlat: Count
    nlon: Count
    region: Count | None = None
    demand: list[_Demand] = Field(min_length=1)
    empty_drives: list[_EmptyDrive] = Field(alias="rebTime")
    fleets: list[_Fleet] = Field(alias="totalAcc")


class Benchmark(NamedTuple):
    """Arrays go by round, origin and destination. Drives are in rounds."""

    name: str
    first_hour: int
    round_minutes: int
    dollars_per_round: float
    cars_each: int
    demand: Floats
    fares: Floats
    rides: Ints
    moves: Ints
    """(I, I)"""

    @property
    def margins(self) -> Floats:
        return self.fares - self.dollars_per_round * self.rides


def read_benchmark(path: Path, scale: float, minutes: int, dollars_per_minute: float) -> Benchmark:
    try:
        file = _File.model_validate(json.loads(path.read_bytes()))
    except ValidationError as error:
        problem = error.errors()[0]
        where = ", ".join(map(str, problem["loc"])) or "the top"
        raise InputError(
            f"{path} is not a city of RL4AMOD: at {where}: {problem['msg']}."
        ) from None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as JSON: {error}") from None
    regions = file.region or file.nlat * file.nlon
    if not 2 <= regions <= MAX_REGIONS:
        raise InputError(f"{path} has {regions} regions. Give 2 to {MAX_REGIONS}.")
    if any(max(row.origin, row.destination) >= regions for row in file.demand + file.empty_drives):
        raise InputError(f"{path} has {regions} regions, numbered from 0, but names a higher one.")
    hour = min(row.time_stamp for row in file.demand) // 60

    totals = np.zeros((3, ROUNDS, regions, regions))
    for row in file.demand:
        if (turn := (row.time_stamp - 60 * hour) // minutes) < ROUNDS:
            summed = np.array([1, row.price, row.travel_time / minutes]) * row.demand * scale
            totals[:, turn, row.origin, row.destination] += summed
    demand = totals[0]
    fares, rides = totals[1:] / np.where(demand > 0, demand, 1)

    moves = np.where(np.eye(regions), 0, np.nan)
    for drive in file.empty_drives:
        if drive.time_stamp == hour:
            moves[drive.origin, drive.destination] = drive.reb_time / minutes
    for origin, destination in np.argwhere(np.isnan(moves)):
        raise InputError(f"{path} has no rebTime from {origin} to {destination} in hour {hour}.")
    middle = hour + round(minutes / 6)
    cars_each = int({fleet.hour: fleet.acc for fleet in file.fleets}.get(middle, 0) / regions)
    if not cars_each:
        raise InputError(f"{path} has no totalAcc for hour {middle}, or under one car a region.")
    if not demand.any():
        raise InputError(f"{path} has no customers in the first {ROUNDS} rounds at this scale.")
    rides, moves = (np.rint(drives).clip(min=1).astype(int) for drives in (rides, moves))
    dollars = dollars_per_minute * minutes
    return Benchmark(path.stem, hour, minutes, dollars, cars_each, demand, fares, rides, moves)


Policy = Callable[[int, Ints, Ints], Ints]
"""From the round, the idle cars, and those due in each later round, to the (I, I) cars sent."""


def play(benchmark: Benchmark, customers: Ints, policy: Policy | None) -> float:
    """The profit of an episode with these customers."""
    regions = len(benchmark.moves)
    destinations = np.tile(np.arange(regions), (regions, 1))
    due = np.zeros((ROUNDS + 1 + max(benchmark.rides.max(), benchmark.moves.max()), regions), int)
    idle, profit = np.full(regions, benchmark.cars_each), 0.0
    for turn in range(ROUNDS):
        idle = idle + due[turn]
        order = np.argsort(-benchmark.fares[turn], axis=1, kind="stable")
        queued = np.take_along_axis(customers[turn], order, axis=1).cumsum(axis=1)
        served = np.empty_like(queued)
        np.put_along_axis(served, order, np.diff(queued.clip(max=idle[:, None]), prepend=0), axis=1)
        np.add.at(due, (turn + 1 + benchmark.rides[turn], destinations), served)
        idle = idle - served.sum(axis=1)
        profit += np.sum(served * benchmark.margins[turn])
        if policy is not None and turn < ROUNDS - 1:
            sent = policy(turn, idle, due[turn + 1 :])
            np.add.at(due, (turn + 1 + benchmark.moves, destinations), sent)
            idle = idle - sent.sum(axis=1)
            profit -= benchmark.dollars_per_round * np.sum(sent * benchmark.moves)
    return float(profit)


def hindsight(benchmark: Benchmark, customers: Ints) -> float:
    """The profit of the linear program that knows all customers and may refuse any.

    Its variables are the rides, the moves, and the cars that stay from one round to the next.
    """
    regions, cells = len(benchmark.moves), customers.size
    turn, origin, destination = np.indices(customers.shape).reshape(3, -1)
    moves = np.broadcast_to(benchmark.moves, customers.shape).ravel()

    def flows(rounds: Ints) -> sparse.csc_array:
        """Out of a region and round, and into those at which the drive ends, if it does in time."""
        ends = np.minimum((turn + rounds + 1) * regions + destination, ROUNDS * regions)
        nodes = sparse.eye_array(ROUNDS * regions, ROUNDS * regions + 1, format="csc")
        return nodes[:, turn * regions + origin] - nodes[:, ends]

    staying = sparse.eye_array(ROUNDS * regions) - sparse.eye_array(ROUNDS * regions, k=-regions)
    most = np.r_[customers.ravel(), np.full(cells + ROUNDS * regions, np.inf)]
    result = linprog(
        np.r_[
            -benchmark.margins.ravel(),
            benchmark.dollars_per_round * moves,
            np.zeros(ROUNDS * regions),
        ],
        A_eq=sparse.hstack([flows(benchmark.rides.ravel()), flows(moves), staying]),
        b_eq=benchmark.cars_each * (np.arange(ROUNDS * regions) < regions),
        bounds=np.c_[np.zeros(len(most)), most],
    )
    return float(-result.fun)
