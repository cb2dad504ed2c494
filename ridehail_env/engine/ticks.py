"""The clock of the paper's city, whose trips share one travel node and have no memory.

The chain is uniformized. Ticks come at a constant rate that bounds the rate of all events, so a
stretch needs one Poisson draw for its number of ticks. Each tick is a customer, the end of a trip,
or nothing. Given N ticks, each of the N + 1 states lasts equally long on average: those are the
stretch's beats, and no event needs a time of its own.
"""

from ..support.arrays import Ints
from . import events
from .books import total_demand
from .dispatch import next_outcome
from .jit import choose, inlined, unsigned
from .random import LOW_32, draw_region, next_bits, poisson, put_back, words_of
from .records import Records, Stretch, Tables
from .spare import Spare, offer_spare_cars


@inlined
def count_ticks(tables: Tables, stream: Records, top_demand: float, hours: float) -> int:
    """`top_demand` bounds the customers per hour."""
    city = tables.city[0]
    return poisson(stream, (top_demand + city.fleet_size * city.end_rate) * hours)


@inlined
def play_ticks(
    tables: Tables, idle: Ints, stream: Records, stretch: Stretch, ticks: int, spare: Spare | None
) -> float:
    """Play a stretch. Returns the takings, as `events.pass_time` counts them."""
    fleet_size, fleet = tables.city[0].fleet_size, events.begin(tables, idle, stretch)
    now, takings = 0, 0.0
    while now < ticks:
        count = min(ticks - now, len(tables.ticks) - 1)
        _draw_ticks(tables, stream, stretch, count)
        coming = tables.ticks[0].channel
        for index in range(count):
            # Read a tick ahead, since some processors make a read wait for all earlier writes.
            channel, coming = coming, tables.ticks[unsigned(index + 1)].channel
            tick, now = tables.ticks[index], now + 1
            takings += events.pass_time(tables, stretch, fleet, 1)
            quote = events.quote_for(stretch, fleet, tick.region)
            # Only a busy car can end a trip, and only a customer who accepts the price appears.
            happens = (tick.car < fleet_size - fleet.idle) & (tick.response < quote.response)
            chosen = next_outcome(tables, tables.channels[channel], stream)
            if spare is not None and happens and tick.car < 0:
                offer_spare_cars(tables, stretch, spare, chosen, quote.price, now)
            fleet = events.apply(
                tables, fleet, tables.outcomes[chosen], happens, stretch.beats - now
            )
    takings += events.pass_time(tables, stretch, fleet, stretch.beats - now)
    events.end(tables, idle)
    return takings


@inlined
def _draw_ticks(tables: Tables, stream: Records, stretch: Stretch, count: int) -> None:
    """Draw all that the next ticks leave to chance, so that playing them never waits for it."""
    city, lottery, regions = tables.city[0], tables.lottery, len(tables.regions)
    # Half of the bits pick a region. The others make a level: customers below 0, trip ends above.
    top_demand = total_demand(tables, stretch.period, stretch.demand_scale) * stretch.top_response
    customer_levels = int(2.0**32 * top_demand / (top_demand + city.fleet_size * city.end_rate))
    response_per_level = stretch.top_response / customer_levels if customer_levels else 1.0
    cars_per_level = city.fleet_size / max(2**32 - customer_levels, 1)
    words = words_of(stream)
    for index in range(count):
        tick, (bits, words) = tables.ticks[index], next_bits(words)
        level = ((bits >> 32) & LOW_32) - customer_levels
        region = draw_region(lottery, choose(level < 0, stretch.period, len(lottery) - 1), bits)
        tick.region, tick.channel = region, region + choose(level < 0, 0, regions)
        tick.car = choose(level < 0, -1, int((level + 0.5) * cars_per_level))
        tick.response = -(level + 0.5) * response_per_level
    put_back(stream, words)
