"""The records that the kernel reads and writes, and how a network fills them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenario.network import Network
from ..support.arrays import Floats

Records = NDArray[Any]

TICKS_AT_ONCE = 128


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


CITY = _record(
    fleet_size="i8",
    priority_levels="i8",
    top_price="f8",  # in nominal prices
    top_end_rate="f8",  # per hour, of the shortest kind of trip
    step_seconds="f8",
    top_stock="i8",
    exponential="?",
    per_pair="?",
    charges_pickups="?",
    random_ties="?",
    realized="?",  # count the fares and pickups that were drawn, not their rates
)
REGION = _record(
    price="f8",
    idle_cost="f8",
    goodwill_cost="f8",
    move_count="i8",  # of the moves that take its cars
    # The rest is scratch for one run of ticks. A `_sum` adds a value over the states visited.
    idle="i8",
    idle_sum="i8",
    end_rate_sum="f8",
    heading_before="i8",
    starved="i8",  # 1 while no open activity has a car for this region's customers
    fetch_cost="f8",  # of the pickup that its next customer would get
    settled="i8",  # the state up to which the next three are booked
    starved_sum="i8",
    starved_fares_sum="f8",  # fares per nominal customer, missed while starved
    pickups_sum="f8",  # pickup costs per nominal customer
)
# A kind of event: channel i is a customer of region i, channel I + i a trip that ends there.
CHANNEL = _record(
    first="u4",  # its moves run from here
    stop="u4",  # up to here, where a customer's channel has the move of being lost
    move="u4",  # what its next event would do,
    contested="?",  # unless equal priorities leave that to the counts of the moment
)
# What an event can do: take a car through an activity, lose a customer, or return a car.
MOVE = _record(
    place="u4",  # whose idle cars change,
    change="i4",  # and by how many
    count="i8",
    region="u4",  # of the channel
    stock="i4",  # the idle cars that it needs
    rank="i8",  # see kernel._rank
    pickup_cost="f8",
    odds="f8",
)
# A tick is an event if `car` is below the number of busy cars and `response` below the region's.
TICK = _record(
    channel="u4",
    region="u4",
    car="i8",
    response="f8",
    end_rate="f8",  # with per-pair travel, that car's trip must also end faster than this
    destination="u4",
    warmed="u4",
)
# A cell of an alias table over regions. `rate` is customers per hour in a row of demand, and
# trip ends per car-hour in a row of destinations.
LOTTERY = _record(keep="u4", alias="u4", share="f8", rate="f8")
QUOTE = _record(price="f8", response="f8")  # dollars, and demand relative to nominal
CARS = _record(idle="i8", heading="i8", end_rate="f8")  # the last two only with per-pair travel
LEDGER = _record(
    reward="f8",
    forgone_fares="f8",
    holding_cost="f8",
    goodwill_cost="f8",
    pickup_cost="f8",
    served="i8",
    lost="i8",
    fetched="i8",
    mean_idle="f8",
)


class Tables(NamedTuple):
    """A city, with the scratch space that its envs use in turn."""

    city: Records  # (1,)
    regions: Records  # (I,)
    channels: Records  # (2I,)
    moves: Records  # (J + 2I,) by channel, and within one by activity
    ticks: Records  # drawn, and about to be played
    move_of: Records  # (J,) each activity's move
    moves_from: Records  # (I, any) the moves that take each region's cars
    lottery: Records  # (periods + I, I): rows of demand by period, then destinations by origin
    quotes: Records  # (1, I) the prices of the step under way


class State(NamedTuple):
    """Everything that a batch of envs remembers from one step to the next."""

    cars: Records  # (envs, I)
    trips: Records  # (envs, n) origin << 16 | destination, under way first; empty unless per pair
    seconds: Records  # (envs,) since midnight
    streams: Records  # (envs, 4) random generators


def build_tables(network: Network, realized: bool = False) -> Tables:
    count = network.region_count
    city = np.zeros(1, CITY)
    city["fleet_size"] = network.fleet_size
    city["priority_levels"] = network.priority_levels
    city["top_price"] = network.curve.top_price
    city["top_end_rate"] = top_end_rate(network)
    city["exponential"] = network.curve.exponential
    city["per_pair"] = network.per_pair
    city["charges_pickups"] = network.pickup_cost.any()
    city["top_stock"] = 1
    city["realized"] = realized

    regions = np.zeros(count, REGION)
    regions["price"] = network.price
    regions["idle_cost"] = network.idle_cost
    regions["goodwill_cost"] = network.goodwill_cost
    regions["move_count"] = np.bincount(network.car_region)

    channels, moves, move_of = _channels_and_moves(network)
    moves_from = np.zeros((count, regions["move_count"].max()), np.uint32)
    for region, taking in enumerate(regions["move_count"]):
        moves_from[region, :taking] = move_of[network.car_region == region]

    lottery = np.array([_alias_table(row) for row in (*network.demand, *network.destinations)])
    lottery["rate"] = np.vstack([network.demand, 1 / network.trip_hours])
    ticks, quotes = np.zeros(TICKS_AT_ONCE, TICK), np.zeros((1, count), QUOTE)
    return Tables(city, regions, channels, moves, ticks, move_of, moves_from, lottery, quotes)


def _channels_and_moves(network: Network) -> tuple[Records, Records, Records]:
    count, regions = network.region_count, np.arange(network.region_count)
    moves = np.zeros(network.activity_count + 2 * count, MOVE)
    taking, _, returning = np.split(moves, [network.activity_count, -count])
    taking["place"], taking["change"] = network.car_region, -1
    taking["stock"], taking["pickup_cost"] = 1, network.pickup_cost
    returning["place"], returning["change"] = regions, 1
    channel_of_move = np.concatenate([network.customer_region, regions, count + regions])
    moves["region"] = channel_of_move % count
    order = np.argsort(channel_of_move, kind="stable")
    channels = np.zeros(2 * count, CHANNEL)
    sizes = np.bincount(channel_of_move)
    channels["stop"] = channels["move"] = sizes.cumsum() - 1
    channels["first"] = sizes.cumsum() - sizes
    return channels, moves[order], np.argsort(order)[: len(taking)].astype(np.uint32)


def empty_state(network: Network, env_count: int) -> State:
    return State(
        cars=np.zeros((env_count, network.region_count), CARS),
        trips=np.zeros((env_count, network.fleet_size * network.per_pair), np.uint32),
        seconds=np.zeros(env_count),
        streams=np.zeros((env_count, 4), np.uint64),
    )


def top_end_rate(network: Network) -> float:
    """The highest rate per hour at which any trip that can occur ends."""
    return float(1 / network.trip_hours[network.trip_rates() > 0].min())


def _alias_table(weights: Floats) -> Records:
    """Walker's alias table, built by Vose's method: a region is drawn in constant time."""
    cells = np.zeros(len(weights), LOTTERY)
    cells["alias"] = np.arange(len(weights))
    if not weights.any():
        return cells
    cells["share"] = weights / weights.sum()
    height = (cells["share"] * len(weights)).tolist()
    short = [i for i, value in enumerate(height) if value < 1]
    tall = [i for i, value in enumerate(height) if value >= 1]
    keep, alias = cells["keep"], cells["alias"]
    while short and tall:
        filled, donor = short.pop(), tall.pop()
        keep[filled], alias[filled] = int(height[filled] * 2**32), donor
        height[donor] = max(0.0, height[donor] - (1 - height[filled]))
        (short if height[donor] < 1 else tall).append(donor)
    return cells
