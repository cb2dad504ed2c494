"""By how much a stretch's counts exceeded their expectations. Each surprise has mean 0.

They are, by region: the customers served; the cars returned; and, with per-pair travel, the rides
begun toward it. Only a drive without memory ends by surprise. For other drives the second kind
adds up by how much those rides are shorter than their means, as shares of them.
"""

from typing import Any

from ..support.arrays import Floats
from .books import demand_in, return_to
from .calendar import destination_of, pair_of
from .jit import inlined
from .records import Calendar, Streets, Stretch, Tables

SERVED, RETURNED, BEGUN = range(3)


@inlined
def begin_luck(streets: Streets, calendar: Calendar, stretch: Stretch) -> None:
    for i in range(len(streets.luck)):
        luck = streets.luck[i]
        luck.begun = luck.shortness = 0.0
        luck.end_rate_sum = calendar.heading[i].end_rate * stretch.beats


@inlined
def note_ride(streets: Streets, calendar: Calendar, customer: Any, beats_left: int) -> None:
    pair, region = pair_of(streets, customer.route), destination_of(customer.route)
    calendar.heading[region].end_rate += pair.end_rate
    streets.luck[region].end_rate_sum += pair.end_rate * beats_left
    streets.luck[region].begun += 1
    streets.luck[region].shortness += 1 - customer.ride_hours / pair.hours


@inlined
def note_arrival(streets: Streets, calendar: Calendar, route: int, beats_left: int) -> None:
    pair, region = pair_of(streets, route), destination_of(route)
    calendar.heading[region].end_rate -= pair.end_rate
    streets.luck[region].end_rate_sum -= pair.end_rate * beats_left


@inlined
def add_surprises(
    tables: Tables, streets: Streets | None, stretch: Stretch, surprises: Floats
) -> None:
    """Add those of the stretch just played, before it is booked."""
    city, count, beat_hours = tables.city[0], len(tables.regions), stretch.hours / stretch.beats
    busy_sum = city.fleet_size * stretch.beats
    for books in tables.regions:
        busy_sum -= books.idle_sum
    for i in range(count):
        served, open_beats = 0, stretch.beats - tables.outcomes[tables.channels[i].stop].beats
        for index in range(tables.channels[i].first, tables.channels[i].stop):
            served += tables.outcomes[index].count
        returned = return_to(tables, i).count
        demand = demand_in(tables, stretch, i) * stretch.quotes[0, i].response
        surprises[SERVED, i] += served - demand * open_beats * beat_hours
        if streets is None:
            share = tables.lottery[-1, i].share
            surprises[RETURNED, i] += returned - share * city.end_rate * busy_sum * beat_hours
        else:
            luck, pairs = streets.luck[i], streets.pairs[streets.first_pair[stretch.period] + i]
            unexpected = returned - luck.end_rate_sum * beat_hours
            surprises[RETURNED, i] += unexpected if streets.city[0].memoryless else luck.shortness
            surprises[BEGUN, i] += luck.begun
            for k in range(count if served else 0):
                surprises[BEGUN, k] -= served * pairs[k].share
