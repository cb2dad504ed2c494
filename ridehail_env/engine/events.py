"""What an event does to the idle cars, whichever clock brought it.

Each channel remembers the outcome of its next event. That is found again only when a count that it
depends on has changed, which is also the only time that a region's cost rates change.
"""

from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Ints
from .books import settle
from .dispatch import best_outcome, priority, tied_odds
from .jit import choose, inlined, unsigned
from .records import Stretch, Tables

ANY_COUNT = 2**62


class Fleet(NamedTuple):
    """The few numbers that an event loop carries along."""

    idle: int
    starved: int  # regions
    watch_below: int  # only a count below this can change what a customer gets or costs


@inlined
def begin(tables: Tables, idle: Ints, stretch: Stretch) -> Fleet:
    """Take up an env's idle cars."""
    city, total = tables.city[0], 0
    for i in range(len(idle)):
        books = tables.regions[i]
        total += idle[i]
        books.idle, books.idle_sum = idle[i], idle[i] * stretch.beats
        books.starved = books.settled = books.starved_sum = 0
        books.fetch_cost = books.starved_fares_sum = books.pickups_sum = 0.0
    fleet = Fleet(total, 0, city.top_stock)
    for i in range(len(idle)):
        fleet = _reassess(tables, stretch, fleet, i, 0)
    return fleet


@inlined
def quote_for(stretch: Stretch, fleet: Fleet, region: int) -> Any:
    return stretch.quotes[_row(stretch, fleet), unsigned(region)]


@inlined
def pass_time(tables: Tables, stretch: Stretch, fleet: Fleet, since: int, now: int) -> float:
    """If prices follow the idle cars, book the beats that end now, and return their takings."""
    if len(stretch.quotes) == 1:
        return 0.0
    if fleet.starved or tables.city[0].charges_pickups:
        for i in range(len(tables.regions)):
            settle(tables.regions[i], quote_for(stretch, fleet, i), now)
    return float(stretch.takings[_row(stretch, fleet)] * (now - since))


@inlined
def apply(
    tables: Tables, stretch: Stretch, fleet: Fleet, outcome: Any, happens: bool, now: int
) -> Fleet:
    """Carry out an outcome, if it `happens`."""
    change, place = choose(happens, outcome.change, 0), tables.regions[outcome.place]
    outcome.count += happens
    place.idle += change
    place.idle_sum += change * (stretch.beats - now)
    fleet = Fleet(fleet.idle + change, fleet.starved, fleet.watch_below)
    if choose(change != 0, place.idle - (change > 0), ANY_COUNT) < fleet.watch_below:
        for k in range(place.user_count):
            user = tables.outcomes[tables.users[outcome.place, k]]
            current = tables.outcomes[tables.channels[user.region].outcome]
            if priority(user.rank) >= priority(current.rank):
                fleet = _reassess(tables, stretch, fleet, user.region, now)
    return fleet


@inlined
def end(tables: Tables, idle: Ints, stretch: Stretch, fleet: Fleet) -> None:
    """Hand the idle cars back to their env."""
    for i in range(len(idle)):
        idle[i] = tables.regions[i].idle
        settle(tables.regions[i], quote_for(stretch, fleet, i), stretch.beats)


@inlined
def _row(stretch: Stretch, fleet: Fleet) -> Any:
    last = len(stretch.quotes) - 1
    return unsigned(min(fleet.idle, last) if last else 0)


@inlined
def _reassess(tables: Tables, stretch: Stretch, fleet: Fleet, region: int, now: int) -> Fleet:
    """Find what the region's next customer would get."""
    city, books, channel = tables.city[0], tables.regions[region], tables.channels[region]
    channel.outcome, channel.contested = best_outcome(tables, channel)
    starved = np.int64(channel.outcome == channel.stop)
    fetch_cost = tables.outcomes[channel.outcome].pickup_cost
    if city.random_ties and channel.contested:
        fetch_cost = tied_odds(tables, channel)[1]
    change = starved - books.starved
    if change or fetch_cost != books.fetch_cost:
        settle(books, quote_for(stretch, fleet, region), now)
        books.starved, books.fetch_cost = starved, fetch_cost
    # Among tied activities the fullest wins, so any count may then decide what a pickup costs.
    watch_below = ANY_COUNT if city.charges_pickups and channel.contested else fleet.watch_below
    return Fleet(fleet.idle, fleet.starved + change, watch_below)
