"""Send idle cars to other regions, at the start of a step."""

from typing import Any

from ..support.arrays import Floats, Ints
from .calendar import beats_in, calendar_of, file_drive, pair_of, route_of
from .jit import inlined
from .random import drive_length, put_back, uniform, words_of
from .records import State, Streets


@inlined
def send_cars(
    streets: Streets, state: State, env: int, period: int, shares: Floats, ledger: Any, sent: Ints
) -> None:
    """Each link takes its share of its origin's cars. `sent` counts them, unless it is empty."""
    idle, stream, calendar = state.idle[env], state.streams[env], calendar_of(streets, env)
    now = calendar.place[0].now
    for origin in range(len(idle)):
        links, total = range(streets.first_link[origin], streets.first_link[origin + 1]), 0.0
        for index in links:
            total += _clipped(shares[index])
        if total * idle[origin] == 0:
            continue
        # Systematic rounding: the first k links together take ⌊U + Q (m_1 + … + m_k)⌋ cars.
        level, cars, gone = uniform(stream), idle[origin] / max(total, 1.0), 0
        for index in links:
            level += cars * _clipped(shares[index])
            count = min(int(level), idle[origin]) - gone
            if not count:
                continue
            link, words = streets.links[period, index], words_of(stream)
            route = route_of(streets.first_pair[period] + origin, link.destination)
            pair = pair_of(streets, route)
            for _ in range(count):
                length, words = drive_length(streets.city[0].log_spread, words)
                file_drive(
                    streets, calendar, now + beats_in(streets, length * pair.hours), route, now
                )
            put_back(stream, words)
            calendar.heading[link.destination].end_rate += count * pair.end_rate
            gone += count
            ledger.pickup_cost += count * link.cost
            ledger.move_hours += count * pair.hours
            if len(sent):
                sent[index] = count
        idle[origin] -= gone
        ledger.moved += gone


@inlined
def _clipped(share: float) -> float:
    return min(max(share, 0.0), 1.0)
