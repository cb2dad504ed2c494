"""Which car a customer gets: by priority, then the most idle cars, then the lowest activity."""

from typing import Any

import numpy as np

from .jit import choose, inlined, unsigned
from .random import uniform
from .records import Records, Tables

LOW_20 = 2**20 - 1


@inlined
def set_priorities(tables: Tables, priorities: Records) -> None:
    for activity in range(len(priorities)):
        index = tables.outcome_of[activity]
        tables.outcomes[index].rank = np.int64(priorities[activity]) << 48 | (LOW_20 - index)


@inlined
def priority(rank: int) -> int:
    return rank >> 48


@inlined
def rank_of(tables: Tables, index: int, extra_cars: int) -> Any:
    """One integer that orders outcomes by the rule. It is 0 for one that has no car to give.

    From the top, its bits hold the priority, the idle cars, and the outcome counted backward.
    """
    outcome = tables.outcomes[unsigned(index)]
    idle = tables.regions[outcome.place].idle + extra_cars
    return choose(idle >= outcome.stock, outcome.rank + (idle << 20), 0)


@inlined
def best_outcome(tables: Tables, channel: Any) -> tuple[Any, bool]:
    """What a customer would get, and whether another outcome with a car has equal priority."""
    best = second = 0
    for index in range(channel.first, channel.stop):
        rank = rank_of(tables, index, 0)
        lower, best = choose(rank > best, best, rank), choose(rank > best, rank, best)
        second = choose(lower > second, lower, second)
    outcome = np.uint32(choose(priority(best) > 0, LOW_20 - (best & LOW_20), channel.stop))
    return outcome, priority(second) == max(priority(best), 1)


@inlined
def next_outcome(tables: Tables, channel: Any, stream: Records) -> Any:
    """The index of what the channel's next event does."""
    if not channel.contested:
        return channel.outcome
    if not tables.city[0].random_ties:
        return best_outcome(tables, channel)[0]
    rest = uniform(stream) * tied_odds(tables, channel)[0]
    for index in range(channel.first, channel.stop):
        if _ties_with_best(tables, channel, index):
            rest -= tables.outcomes[index].odds
            if rest < 0:
                return np.uint32(index)
    return channel.outcome


@inlined
def tied_odds(tables: Tables, channel: Any) -> tuple[float, float]:
    """The total odds of the outcomes that tie for best, and their mean pickup cost."""
    total = cost = 0.0
    for index in range(channel.first, channel.stop):
        if _ties_with_best(tables, channel, index):
            total += tables.outcomes[index].odds
            cost += tables.outcomes[index].odds * tables.outcomes[index].pickup_cost
    return total, cost / total


@inlined
def _ties_with_best(tables: Tables, channel: Any, index: int) -> bool:
    return priority(rank_of(tables, index, 0)) == priority(tables.outcomes[channel.outcome].rank)
