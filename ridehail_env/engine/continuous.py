"""Renew the decision after every event, in env 0 and within one period. `review` drives these."""

import numpy as np

from ..support.arrays import Floats, Ints
from .books import book, close_ledger, total_demand
from .calendar import beats_in, calendar_of, quiet_beats
from .customers import first_gap
from .dispatch import set_priorities
from .drives import play_drives
from .jit import compiled, entry, inlined
from .records import NO_TAKINGS, Records, State, Streets, Stretch, Tables
from .ticks import count_ticks, play_ticks


@entry
def review(
    tables: Tables,
    state: State,
    streets: Streets | None,
    period: int,
    hours: float,
    quotes: Records,
    top_response: float,
    priorities: Records,
    takings: Floats,
    ledgers: Records,
) -> None:
    """Follow constant priorities, and prices by the number of idle cars in the city."""
    stream, top_demand = state.streams[0], total_demand(tables, period, 1.0) * top_response
    set_priorities(tables, priorities[0])
    if streets is None:
        ticks = count_ticks(tables, stream, top_demand, hours)
        stretch = Stretch(hours, ticks + 1, period, 1.0, quotes, takings, top_response)
        taken = play_ticks(tables, state.idle[0], stream, stretch, ticks, None)
    else:
        gap = first_gap(streets, stream, top_demand)
        stretch = Stretch(
            hours, beats_in(streets, hours), period, 1.0, quotes, takings, top_response
        )
        taken = play_drives(tables, streets, state, 0, stretch, gap, ledgers[0], None, None)
    book(tables, stretch, taken, ledgers[0])
    close_ledger(ledgers[0], hours)


@entry
def review_by_lookup(
    tables: Tables,
    state: State,
    streets: Streets | None,
    period: int,
    hours: float,
    quotes: Records,
    top_response: float,
    priorities: Records,
    pools: Ints,
    ledgers: Records,
) -> None:
    """Look up a whole decision before each event: by pool, or by state if `pools` is empty."""
    idle, stream, current = state.idle[0], state.streams[0], tables.quotes[:1]
    top_demand = total_demand(tables, period, 1.0) * top_response
    if streets is None:
        total = count_ticks(tables, stream, top_demand, hours) + 1
    else:
        total = beats_in(streets, hours)
    left = total
    while left:
        index = 0 if len(pools) else _state_index(idle)
        set_priorities(tables, priorities[index])
        for i in range(len(idle)):
            row = index
            for k in range(len(pools)):
                row += idle[k] * (pools[k] == pools[i])
            current[0, i] = quotes[min(row, len(quotes) - 1), i]
        # A stretch that ends with the next event.
        if streets is None:
            stretch = Stretch(hours / total, 1, period, 1.0, current, NO_TAKINGS, top_response)
            play_ticks(tables, idle, stream, stretch, int(left > 1), None)
        else:
            gap = first_gap(streets, stream, top_demand)
            beats = min(int(min(gap, left - 1)) + 1, quiet_beats(calendar_of(streets, 0)))
            share = beats / total
            stretch = Stretch(hours * share, beats, period, 1.0, current, NO_TAKINGS, top_response)
            play_drives(tables, streets, state, 0, stretch, gap, ledgers[0], None, None)
        book(tables, stretch, 0.0, ledgers[0])
        left -= stretch.beats
    close_ledger(ledgers[0], hours)


@inlined
def _state_index(idle: Ints) -> int:
    index = total = 0
    for k in range(len(idle)):
        total += idle[k]
        binomial = 1
        for factor in range(k + 1):
            binomial = binomial * (total + factor) // (factor + 1)
        index += binomial
    return index


@compiled
def state_indices(idle: Ints) -> Ints:
    """The rank of each row of idle cars: Σ_k C(s_k + k, k + 1), where s_k = Q_0 + … + Q_k."""
    indices = np.empty(len(idle), np.int64)
    for row in range(len(idle)):
        indices[row] = _state_index(idle[row])
    return indices
