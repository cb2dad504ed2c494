"""The records that compiled code reads and writes. `tables` fills them from a network."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints

Records = NDArray[Any]


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


CITY = _record(
    fleet_size="i8",
    priority_levels="i8",
    top_price="f8",  # in nominal prices
    end_rate="f8",  # of a trip per hour, with one travel node
    step_seconds="f8",
    top_stock="i8",
    exponential="?",
    fixed_prices="?",
    hourly="?",
    per_pair="?",
    charges_pickups="?",
    random_ties="?",
    realized="?",  # count the fares and pickups that were drawn, not their rates
    recorded="?",  # customers bring their own fares
    ties_cost="?",  # under the priorities in force, a tie may decide what a pickup costs
)
REGION = _record(
    price="f8",
    idle_cost="f8",
    goodwill_cost="f8",
    first_user="u4",
    stop_user="u4",
    # The rest is scratch for one stretch. A `_sum` adds a value over the stretch's beats.
    idle="i8",
    idle_sum="i8",
    starved_fares_sum="f8",  # fares per nominal customer, missed for want of a car
    pickups_sum="f8",  # pickup costs per nominal customer
    first_spare="i4",  # of the spare cars that are here, or −1
    next_spare="i4",  # after the one that began the step here
)
# A kind of event: channel i is a customer of region i, channel I + i a drive that ends there.
CHANNEL = _record(
    first="u4",  # its outcomes run from here
    stop="u4",  # to here, where the one stands that needs no car: being lost, or turning idle
    fallback="i8",  # the rank of that last outcome; see `dispatch`
    best="i8",  # and that of its next one, unless a tie leaves it to the counts of the moment
)
# What an event can do: take a car through an activity, lose a customer, or return a car.
OUTCOME = _record(
    place="u4",  # whose idle cars change,
    change="i4",  # and by how many
    rank="i8",  # but for the idle cars
    count="i8",  # how often it happened in this stretch,
    beats="i8",  # and for how long it was its channel's next
    stock="i4",  # the idle cars that it needs
    region="u2",  # of the channel
    tied="?",  # another outcome of the channel has the same priority
    activity="u4",
    pickup_cost="f8",
    pickup_hours="f8",
    odds="f8",
)
# A tick is an event if `car` is below the number of busy cars and `response` below the region's.
TICK = _record(channel="u4", region="u4", car="i8", response="f8")
# Cells of alias tables over regions.
LOTTERY = _record(keep="u4", alias="u4", share="f8", rate="f8")  # customers per hour
PAIR = _record(keep="u4", alias="u4", share="f8", hours="f8", end_rate="f8")
QUOTE = _record(price="f8", response="f8")  # dollars, and demand relative to nominal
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
    moved="i8",
    pickup_hours="f8",
    move_hours="f8",
)
ENV = _record(seconds="f8", demand_scale="f8")  # the time of day, and a factor on all demand

STREETS = _record(
    beats_per_hour="f8",
    log_spread="f8",  # σ of a lognormal drive; below 0 for exponential ones
    due_beats="3i8",  # the horizons within which cars count as due
    counts_due="?",
    counts_surprises="?",
    memoryless="?",  # whether each drive ends at a constant rate
)
LINK = _record(destination="i8", cost="f8")
# One who appears if the response of demand reaches `threshold`. See `calendar.route_of`.
CUSTOMER = _record(beat="i8", region="u4", route="u4", threshold="f8", ride_hours="f8", fare="f8")
# The drives toward a region. `count` parts them at the horizons: due first, …, due later.
HEADING = _record(count="4i8", end_rate="f8")
# For surprises, the rides toward a region in one stretch.
LUCK = _record(begun="f8", end_rate_sum="f8", shortness="f8")
PLACE = _record(now="i8", free="i8")  # a calendar's beat, and its first unused chunk
DRIVE = _record(offset="f4", route="u4")  # it ends this many beats into its page
# A potential customer of a replay, who appears if the region's response reaches `threshold`.
PERSON = _record(
    second="f8",  # since the episode's first midnight
    fare="f8",  # at the nominal price
    threshold="f4",
    ride_seconds="f4",
    origin="u2",
    destination="u2",
    is_record="?",  # and not one of its copies
)
QUEUE = _record(next="i8", until="f8", scale="f8")  # how far an env has come: a person, a second


class Tables(NamedTuple):
    """A city, with the scratch space that its envs use in turn."""

    city: Records  # (1,)
    regions: Records  # (I,)
    channels: Records  # (2I,)
    outcomes: Records  # (J + 2I,) by channel, and within one by activity
    ticks: Records  # drawn, and about to be played
    users: Records  # (J,) the outcomes that take a car, by its region
    lottery: Records  # (periods + 1, I) rows of demand by period, then the destination shares
    quotes: Records  # (1, I) the prices of the step under way


class State(NamedTuple):
    """What a batch of envs remembers from one step to the next, but for its drives."""

    idle: Ints  # (envs, I)
    envs: Records  # (envs,)
    streams: Records  # (envs, 4) random generators


class Calendar(NamedTuple):
    """The drives under way in one env or, with a leading axis, in a batch. See `calendar`."""

    place: Records  # (1,)
    pages: Records  # where each page's next drive goes in `drives`; 0 for an empty page
    earlier: Records  # for each chunk of `drives`, where the one before it on its page ends
    drives: Records
    heading: Records  # (I,)


class Streets(NamedTuple):
    """What the clock of drives needs beside `Tables`."""

    city: Records  # (1,)
    pairs: Records  # (regimes × I, I) by regime and origin, then destination
    first_pair: Ints  # (periods,) the row of region 0 in each period
    links: Records  # (periods, L)
    first_link: Ints  # (I + 1,)
    calendars: Calendar
    customers: Records  # scratch from here on: those drawn, and about to be served
    arrivals: Ints  # (2, n + 1) the drives of the open page: sorted, and as they were found
    bins: Records  # for sorting them
    luck: Records  # (I,)


class People(NamedTuple):
    """The potential customers of a replay, in order of time."""

    queues: Records  # (envs,)
    persons: Records  # (envs, any), each row ending with one who never comes


NO_TAKINGS = np.zeros(0)


class Stretch(NamedTuple):
    """A time of constant demand, cut into `beats` equal parts by its clock."""

    hours: float
    beats: int
    period: int
    demand_scale: float
    quotes: Records  # (rows, I): one row, or one for each number of idle cars in the city
    takings: Floats  # each row's fares per hour if everyone is served; empty with one row
    top_response: float
