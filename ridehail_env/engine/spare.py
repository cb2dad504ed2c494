"""Follow an imaginary extra car in each region through a step, to learn what a car is worth.

Each is followed as if it were the only one. The city with it differs from the real city by that
one car, wherever it is, until it leaves with a customer who was really lost.
"""

from ..support.arrays import Floats, Ints
from .dispatch import rank_now, rank_with
from .jit import inlined
from .records import Stretch, Tables

Spare = tuple[Floats, Ints]
"""By the region where a car began: the dollars that it saved, and where it is. That is region k
while it idles there, and I + j once it has left through activity j."""

NOBODY = -1


@inlined
def place_spare_cars(tables: Tables, spare: Spare) -> None:
    earnings, ends = spare
    for i in range(len(ends)):
        earnings[i], ends[i] = 0.0, i
        tables.regions[i].first_spare, tables.regions[i].next_spare = i, NOBODY


@inlined
def hold_spare_cars(tables: Tables, spare: Spare, hours: float) -> None:
    """Charge for idling through a whole stretch. A car that goes elsewhere gets the rest back."""
    earnings, ends = spare
    for car in range(len(ends)):
        if ends[car] < len(ends):
            earnings[car] -= tables.regions[ends[car]].idle_cost * hours


@inlined
def offer_spare_cars(
    tables: Tables, stretch: Stretch, spare: Spare, chosen: int, fare: float, now: int
) -> None:
    """Let a customer who is about to get the outcome `chosen` take any spare car that beats it."""
    (earnings, ends), regions, real = spare, tables.regions, tables.outcomes[chosen]
    channel, hours_left = tables.channels[real.region], stretch.hours * (1 - now / stretch.beats)
    lost = chosen == channel.stop
    to_beat = channel.fallback if lost else rank_now(tables, real)
    for index in range(channel.first, channel.stop):
        other = tables.outcomes[index]
        source = regions[other.place]
        rank = rank_with(other, source.idle + 1)
        if (source.first_spare == NOBODY) | (index == chosen) | (rank <= to_beat):
            continue
        gain = source.idle_cost * hours_left - other.pickup_cost
        if lost:
            # Goodwill runs by the nominal customer, of whom only this share appears.
            response = stretch.quotes[0, real.region].response
            gain += fare + regions[real.region].goodwill_cost / response
        else:  # the car that really went is the spare one from now on
            gain += real.pickup_cost - regions[real.place].idle_cost * hours_left
        while source.first_spare != NOBODY:
            car = source.first_spare
            source.first_spare = regions[car].next_spare
            earnings[car] += gain
            ends[car] = len(ends) + other.activity if lost else real.place
            if not lost:
                regions[car].next_spare = regions[real.place].first_spare
                regions[real.place].first_spare = car
