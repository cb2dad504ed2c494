"""The clock of cities with per-pair travel: each drive's end is drawn when it begins.

Customers and arriving cars are played in order of time, which is counted in the calendar's beats.
"""

from typing import Any

from . import events
from .books import return_to
from .calendar import (
    ROUTE_BITS,
    add_arrival,
    beats_in,
    calendar_of,
    count_due,
    destination_of,
    file_drive,
    open_page,
)
from .customers import draw_customers, read_customers
from .dispatch import next_outcome
from .jit import inlined, unsigned
from .records import Calendar, People, State, Streets, Stretch, Tables
from .spare import Spare, offer_spare_cars
from .surprises import begin_luck, note_arrival, note_ride


@inlined
def play_drives(
    tables: Tables,
    streets: Streets,
    state: State,
    env: int,
    stretch: Stretch,
    next_customer: float,
    ledger: Any,
    people: People | None,
    spare: Spare | None,
) -> float:
    """Play a stretch. Returns the takings, as `events.pass_time` counts them.

    Without `people`, customers are drawn, and the first comes at the beat `next_customer`.
    """
    calendar, stream, arrivals = calendar_of(streets, env), state.streams[env], streets.arrivals[0]
    start = calendar.place[0].now
    _look_ahead(streets, calendar, stretch)
    fleet = events.begin(tables, state.idle[env], stretch)
    waiting = open_page(streets, calendar, start, start + stretch.beats)
    met = drawn = now = 0
    takings = 0.0
    while True:
        if met == drawn:
            if people is None:
                drawn, next_customer = draw_customers(
                    tables, streets, stream, stretch, next_customer
                )
            else:
                drawn = read_customers(tables, streets, people, env, stretch, ledger)
            if not drawn:  # one who comes too late stands in for all that follow
                streets.customers[0].beat, drawn = stretch.beats + 1, 1
            met = 0
        customer, arrival, since = (
            streets.customers[unsigned(met)],
            arrivals[unsigned(waiting)],
            now,
        )

        if customer.beat < arrival >> ROUTE_BITS:  # a customer takes a car, or is lost
            met, now = met + 1, customer.beat
            happens = (
                customer.threshold <= events.quote_for(stretch, fleet, customer.region).response
            )
            chosen = next_outcome(tables, tables.channels[customer.region], stream)
            outcome = tables.outcomes[chosen]
            if spare is not None:
                offer_spare_cars(tables, stretch, spare, chosen, customer.fare, now)
            if happens and outcome.change:
                waiting = _begin_ride(streets, calendar, stretch, start, waiting, customer, outcome)
                if people is not None:
                    ledger.forgone_fares -= customer.fare
        elif waiting:  # a car turns idle
            waiting, now, happens = waiting - 1, arrival >> ROUTE_BITS, True
            outcome = return_to(tables, destination_of(arrival))
            calendar.heading[destination_of(arrival)].count[0] -= 1
            if streets.city[0].counts_surprises:
                note_arrival(streets, calendar, arrival, stretch.beats - now)
        elif calendar.place[0].now < start + stretch.beats:
            waiting = open_page(streets, calendar, start, start + stretch.beats)
            continue
        else:
            break
        takings += events.pass_time(tables, stretch, fleet, now - since)
        fleet = events.apply(tables, fleet, outcome, happens, stretch.beats - now)

    takings += events.pass_time(tables, stretch, fleet, stretch.beats - now)
    events.end(tables, state.idle[env])
    return takings


@inlined
def _look_ahead(streets: Streets, calendar: Calendar, stretch: Stretch) -> None:
    start = calendar.place[0].now
    if streets.city[0].counts_due:
        count_due(streets, calendar, start, start + stretch.beats)
    if streets.city[0].counts_surprises:
        begin_luck(streets, calendar, stretch)


@inlined
def _begin_ride(
    streets: Streets,
    calendar: Calendar,
    stretch: Stretch,
    start: int,
    waiting: int,
    customer: Any,
    outcome: Any,
) -> int:
    """The car turns idle after the pickup and the ride. Returns the arrivals that now wait."""
    end = customer.beat + beats_in(streets, outcome.pickup_hours + customer.ride_hours)
    if streets.city[0].counts_surprises:
        note_ride(streets, calendar, customer, stretch.beats - customer.beat)
    if start + end > calendar.place[0].now:
        file_drive(streets, calendar, start + end, customer.route, start + stretch.beats)
        return waiting
    add_arrival(streets, waiting, end << ROUTE_BITS | customer.route)
    calendar.heading[destination_of(customer.route)].count[0] += 1
    return waiting + 1
