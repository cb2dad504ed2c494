"""Hold an action for a step. Arguments that are None are compiled out, with all that they serve."""

import math

from ..support.arrays import Floats, Floats32, Ints
from .books import book, close_ledger, open_ledger, total_demand
from .calendar import MOST_BEATS, beats_in
from .customers import first_gap
from .dispatch import set_priorities
from .drives import play_drives
from .jit import entry, inlined
from .moves import send_cars
from .records import NO_TAKINGS, People, Records, State, Streets, Stretch, Tables
from .spare import Spare, hold_spare_cars, place_spare_cars
from .surprises import add_surprises
from .ticks import count_ticks, play_ticks

ACCEPTED, PRICE_IS_NAN, UNKNOWN_PRIORITY, MOVE_IS_NAN = range(4)

Actions = tuple[Floats, Ints, Floats]
"""Prices, priorities and moves, each flat, env after env. The moves may be empty."""
Results = tuple[Floats32, Ints, Records, Floats, Ints]
"""Flat observations and idle cars; ledgers; and, added to unless they are empty, surprises and
tallies by env: of each outcome, then of each link."""


@entry
def step(
    tables: Tables,
    state: State,
    streets: Streets | None,
    people: People | None,
    spare: Spare | None,
    first: int,
    stop: int,
    check: bool,
    actions: Actions,
    results: Results,
) -> int:
    """Step the envs from `first` up to `stop`, unless `check` finds any action of the batch bad."""
    (prices, priorities, moves), (observations, idle, ledgers, _, tallies) = actions, results
    verdict = _judge(actions, tables.city[0].priority_levels) if check else ACCEPTED
    if verdict != ACCEPTED:
        return verdict
    regions, activities = len(tables.regions), len(tables.users)
    links, size = len(moves) // len(ledgers), len(observations) // len(ledgers)
    for env in range(first, stop):
        open_ledger(ledgers[env])
        top_response = _set_prices(tables, prices[env * regions : (env + 1) * regions])
        set_priorities(tables, priorities[env * activities : (env + 1) * activities])
        if streets is not None and links:
            sent = tallies[env][len(tables.outcomes) :] if len(tallies) else idle[:0]
            shares = moves[env * links : (env + 1) * links]
            send_cars(streets, state, env, _period(state, env), shares, ledgers[env], sent)
        if spare is None:
            _hold(tables, state, streets, people, None, env, top_response, results)
        else:
            own = spare[0][env], spare[1][env]
            place_spare_cars(tables, own)
            _hold(tables, state, streets, people, own, env, top_response, results)
        close_ledger(ledgers[env], tables.city[0].step_seconds / 3600)
        _observe(tables, state, streets, env, observations[env * size : (env + 1) * size])
        for i in range(regions):
            idle[env * regions + i] = state.idle[env, i]
    return ACCEPTED


@entry
def observe(
    tables: Tables, state: State, streets: Streets | None, env: int, observation: Floats32
) -> None:
    _observe(tables, state, streets, env, observation)


@inlined
def _hold(
    tables: Tables,
    state: State,
    streets: Streets | None,
    people: People | None,
    spare: Spare | None,
    env: int,
    top_response: float,
    results: Results,
) -> None:
    """Play one env's step, as one stretch for each hour of the day that it touches."""
    city, clock, stream = tables.city[0], state.envs[env], state.streams[env]
    _, _, ledgers, surprises, tallies = results
    left, ledger = city.step_seconds, ledgers[env]
    while left > 0:
        period, seconds = _period(state, env), left
        if streets is not None:
            seconds = min(seconds, 3600 * MOST_BEATS / streets.city[0].beats_per_hour)
        if city.hourly:
            seconds = min(seconds, 3600 * (period + 1) - clock.seconds)
            clock.seconds = (clock.seconds + seconds) % 86400
        left, hours, scale = left - seconds, seconds / 3600, clock.demand_scale
        top_demand = total_demand(tables, period, scale) * top_response
        if people is not None:
            people.queues[env].until += seconds
        if spare is not None:
            hold_spare_cars(tables, spare, hours)

        if streets is None:
            beats = count_ticks(tables, stream, top_demand, hours) + 1
        else:
            beats = beats_in(streets, hours)
        stretch = Stretch(hours, beats, period, scale, tables.quotes[:1], NO_TAKINGS, top_response)
        if streets is None:
            play_ticks(tables, state.idle[env], stream, stretch, beats - 1, spare)
        else:
            gap = first_gap(streets, stream, top_demand)
            play_drives(tables, streets, state, env, stretch, gap, ledger, people, spare)

        if len(surprises):
            add_surprises(tables, streets, stretch, surprises[env])
        if len(tallies):
            for index in range(len(tables.outcomes)):
                tallies[env, index] += tables.outcomes[index].count
        book(tables, stretch, 0.0, ledger)


@inlined
def _period(state: State, env: int) -> int:
    return int(state.envs[env].seconds) // 3600


@inlined
def _judge(actions: Actions, levels: int) -> int:
    prices, priorities, moves = actions
    nan_price = unknown = nan_move = False
    for i in range(len(prices)):
        nan_price |= prices[i] != prices[i]
    for j in range(len(priorities)):
        unknown |= (priorities[j] < 0) | (priorities[j] >= levels)
    for link in range(len(moves)):
        nan_move |= moves[link] != moves[link]
    if nan_price or nan_move:
        return PRICE_IS_NAN if nan_price else MOVE_IS_NAN
    return UNKNOWN_PRIORITY if unknown else ACCEPTED


@inlined
def _set_prices(tables: Tables, action: Floats) -> float:
    """Quote the prices of an action. Returns the highest response of demand."""
    city, top_response = tables.city[0], 0.0
    for i in range(len(action)):
        level = 0.0 if city.fixed_prices else min(max(action[i], -1.0), 1.0)
        price = 1 + min(level, 0.0) + max(level, 0.0) * (city.top_price - 1)
        quote = tables.quotes[0, i]
        quote.price = price * tables.regions[i].price
        quote.response = math.exp(1 - price) if city.exponential else 2 - price
        top_response = max(top_response, quote.response)
    return top_response


@inlined
def _observe(
    tables: Tables, state: State, streets: Streets | None, env: int, observation: Floats32
) -> None:
    """Idle cars, then as far as the city has them: cars heading, the clock, and cars due."""
    city, count = tables.city[0], len(tables.regions)
    scale, clock = 1 / math.sqrt(city.fleet_size), count * (1 + city.per_pair)
    for i in range(count):
        observation[i] = state.idle[env, i] * scale
    if city.hourly:
        day = state.envs[env].seconds / 86400
        observation[clock] = day
        observation[clock + 1] = math.sin(2 * math.pi * day)
        observation[clock + 2] = math.cos(2 * math.pi * day)
    if streets is not None:
        for i in range(count * city.per_pair):
            bands, total = streets.calendars.heading[env, i].count, 0
            for band in range(3):
                total += bands[band]
                if streets.city[0].counts_due:
                    observation[clock + 3 * city.hourly + band * count + i] = total * scale
            observation[count + i] = (total + bands[3]) * scale
