"""The dynamics, written once. `step` holds a decision; `review` renews it after every event.

The chain is uniformized. Ticks come at a constant rate that bounds the rate of all events, so a
stretch of time needs one Poisson draw for its number of ticks. Each tick is a customer, the end
of a trip, or nothing. Given N ticks, each of the N + 1 states lasts equally long on average, so
costs are sums over states and need no clock.

Everything that `step` and `review` call is in this file, because numba's cache does not notice a
change elsewhere. `layout` describes the records.
"""

import math
from typing import Any

import numpy as np

from ..support.arrays import Floats, Floats32, Ints
from .jit import choose, compiled
from .records import Records, State, Tables

# Nothing here allocates, so numba's reference counts would be pure overhead.
entry = compiled(_nrt=False)
inlined = compiled(_nrt=False, forceinline=True)

ACCEPTED, PRICE_IS_NAN, UNKNOWN_PRIORITY = range(3)
LOW_32, LOW_20, LOW_16 = 2**32 - 1, 2**20 - 1, 2**16 - 1
ANY_COUNT = 2**62
Words = tuple[Any, Any, Any, Any]


# Random numbers


@inlined
def _next_bits(words: Words) -> tuple[Any, Words]:
    """64 bits from SFC64, the generator that NumPy ships under that name, and its next state."""
    a, b, c, counter = words
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    words = (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )
    return np.int64(bits), words


@inlined
def _random_bits(stream: Records) -> Any:
    bits, words = _next_bits((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = words
    return bits


@inlined
def _uniform(bits: int) -> float:
    return ((bits >> 11) & (2**53 - 1)) * 2.0**-53


@inlined
def _poisson(stream: Records, mean: float) -> int:
    if mean < 10:
        count, mass = 0, math.exp(-mean)
        rest = _uniform(_random_bits(stream)) - mass
        while rest > 0 and mass > 0:
            count += 1
            mass *= mean / count
            rest -= mass
        return count
    # Transformed rejection (PTRS), with the constants of Hörmann (1993).
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = _uniform(_random_bits(stream)) - 0.5
        v = _uniform(_random_bits(stream))
        margin = 0.5 - abs(u)
        draw = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(draw)
        if draw >= 0 and (margin >= 0.013 or v <= margin):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
            if math.log(height) <= draw * math.log(mean) - mean - math.lgamma(draw + 1):
                return int(draw)


@inlined
def _draw_region(lottery: Records, row: int, bits: int) -> Any:
    scaled = (bits & LOW_32) * lottery.shape[1]
    column = np.uint32(scaled >> 32)
    cell = lottery[np.uint32(row), column]
    return np.uint32(choose((scaled & LOW_32) < cell.keep, column, cell.alias))


# Dispatch


@inlined
def _set_priorities(tables: Tables, priorities: Records) -> None:
    for activity in range(len(priorities)):
        index = tables.move_of[activity]
        tables.moves[index].rank = np.int64(priorities[activity]) << 48 | (LOW_20 - index)


@inlined
def _priority(rank: int) -> int:
    return rank >> 48


@inlined
def _rank(tables: Tables, index: int) -> Any:
    """One integer that orders moves by priority, then idle cars, then lowest activity.

    From the top, its bits hold just those three. It is 0 if the move has no car to give.
    """
    move = tables.moves[np.uint32(index)]
    idle = tables.regions[move.place].idle
    return choose(idle >= move.stock, move.rank + (idle << 20), 0)


@inlined
def _best_move(tables: Tables, channel: Any) -> tuple[Any, bool]:
    """What a customer would get, and whether another move with a car has equal priority."""
    best = second = 0
    for index in range(channel.first, channel.stop):
        rank = _rank(tables, index)
        lower, best = choose(rank > best, best, rank), choose(rank > best, rank, best)
        second = choose(lower > second, lower, second)
    move = np.uint32(choose(_priority(best) > 0, LOW_20 - (best & LOW_20), channel.stop))
    return move, _priority(second) == max(_priority(best), 1)


@inlined
def _tied_odds(tables: Tables, channel: Any) -> tuple[float, float]:
    """The total odds of the moves that tie with the channel's best, and their mean pickup cost."""
    total = cost = 0.0
    for index in range(channel.first, channel.stop):
        if _priority(_rank(tables, index)) == _priority(tables.moves[channel.move].rank):
            total += tables.moves[index].odds
            cost += tables.moves[index].odds * tables.moves[index].pickup_cost
    return total, cost / total


@inlined
def _break_tie(tables: Tables, channel: Any, stream: Records) -> Any:
    if not tables.city[0].random_ties:
        return _best_move(tables, channel)[0]
    rest = _uniform(_random_bits(stream)) * _tied_odds(tables, channel)[0]
    for index in range(channel.first, channel.stop):
        if _priority(_rank(tables, index)) == _priority(tables.moves[channel.move].rank):
            rest -= tables.moves[index].odds
            if rest < 0:
                return np.uint32(index)
    return channel.move


# Cost rates. A region's rates change rarely, so they are booked only when they are about to.


@inlined
def _settle(books: Any, quote: Any, now: int) -> None:
    """Book a region's present rates for the states since it was last settled."""
    states = now - books.settled
    books.settled = now
    books.starved_sum += states * books.starved
    books.starved_fares_sum += states * books.starved * quote.price * quote.response
    books.pickups_sum += states * books.fetch_cost * quote.response


@inlined
def _reassess(tables: Tables, region: int, quote: Any, now: int) -> Any:
    """Find what the region's next customer would get. Returns the change in starved regions."""
    books, channel = tables.regions[region], tables.channels[region]
    channel.move, channel.contested = _best_move(tables, channel)
    starved = np.int64(channel.move == channel.stop)
    fetch_cost = tables.moves[channel.move].pickup_cost
    if tables.city[0].random_ties and channel.contested:
        fetch_cost = _tied_odds(tables, channel)[1]
    change = starved - books.starved
    if change or fetch_cost != books.fetch_cost:
        _settle(books, quote, now)
        books.starved, books.fetch_cost = starved, fetch_cost
    return change


# The network


@inlined
def _tick_rates(tables: Tables, period: int, top_response: float) -> tuple[float, float]:
    """Bounds per hour on customers and on trip ends."""
    customers = 0.0
    for i in range(len(tables.regions)):
        customers += tables.lottery[period, i].rate
    return customers * top_response, tables.city[0].fleet_size * tables.city[0].top_end_rate


@inlined
def _draw_ticks(
    tables: Tables, state: State, env: int, period: int, top_response: float, count: int
) -> None:
    """Draw all that the next ticks leave to chance, so that playing them never waits for it."""
    city, lottery, stream = tables.city[0], tables.lottery, state.streams[env]
    regions, fleet_size = len(tables.regions), city.fleet_size
    destination_rows = len(lottery) - regions
    # Half of the bits pick a region. The others make a level: customers below 0, trip ends above.
    customer_rate, end_rate = _tick_rates(tables, period, top_response)
    customer_levels = int(2.0**32 * customer_rate / (customer_rate + end_rate))
    response_per_level = top_response / customer_levels if customer_levels else 1.0
    cars_per_level = fleet_size / max(2**32 - customer_levels, 1)
    words = stream[0], stream[1], stream[2], stream[3]  # in registers while the loop runs
    for index in range(count):
        tick, (bits, words) = tables.ticks[index], _next_bits(words)
        level = ((bits >> 32) & LOW_32) - customer_levels
        region = _draw_region(lottery, choose(level < 0, period, destination_rows), bits)
        tick.region, tick.channel = region, region + choose(level < 0, 0, regions)
        tick.car = choose(level < 0, -1, int((level + 0.5) * cars_per_level))
        tick.response = -(level + 0.5) * response_per_level
    stream[0], stream[1], stream[2], stream[3] = words
    if city.per_pair:
        # Trips differ in pace, so the level says how fast one must be, and new bits pick the car.
        end_rate_per_response = cars_per_level * city.top_end_rate / fleet_size / response_per_level
        for index in range(count):
            tick, bits = tables.ticks[index], _random_bits(stream)
            tick.destination = _draw_region(lottery, destination_rows + tick.region, bits)
            car = np.uint32(_uniform(bits) * fleet_size)
            tick.warmed = state.trips[env, car]  # brings the trip into the cache ahead of need
            tick.car = choose(tick.car < 0, -1, car)
            tick.end_rate = -tick.response * end_rate_per_response


@inlined
def _count_trip(tables: Tables, cars: Records, trip: int, change: int, states_left: int) -> None:
    destination, rate = np.uint32(trip & LOW_16), change * _end_rate(tables, trip)
    cars[destination].heading += change
    cars[destination].end_rate += rate
    tables.regions[destination].end_rate_sum += rate * states_left


@inlined
def _end_rate(tables: Tables, trip: int) -> Any:
    row = np.uint32(len(tables.lottery) - len(tables.regions) + (trip >> 16))
    return tables.lottery[row, np.uint32(trip & LOW_16)].rate


@inlined
def _play(
    tables: Tables,
    state: State,
    env: int,
    period: int,
    quotes: Records,
    takings: Floats,
    top_response: float,
    ticks: int,
    states: int,
) -> float:
    """Move the cars for `ticks` ticks, and sum what costs money over the first `states` states.

    `quotes` has a single row, or one for each number of idle cars. Then `takings` holds each
    row's fares per hour if every customer is served, and its sum is returned.
    """
    city, regions, channels, moves = tables.city[0], tables.regions, tables.channels, tables.moves
    cars, trips, stream = state.cars[env], state.trips[env], state.streams[env]
    fleet_size, per_pair, charges_pickups = city.fleet_size, city.per_pair, city.charges_pickups
    last_row = len(quotes) - 1

    idle = starved = 0
    for i in range(len(regions)):
        books = regions[i]
        idle += cars[i].idle
        books.idle, books.heading_before = cars[i].idle, cars[i].heading
        books.idle_sum, books.end_rate_sum = cars[i].idle * states, cars[i].end_rate * states
        books.starved = books.settled = books.starved_sum = 0
        books.fetch_cost = books.starved_fares_sum = books.pickups_sum = 0.0
    # A count matters to customers only near its stock, unless it decides what a pickup costs.
    watch_below = city.top_stock
    for i in range(len(regions)):
        starved += _reassess(tables, i, quotes[0, i], 0)
        if charges_pickups and channels[i].contested:
            watch_below = ANY_COUNT

    now, takings_sum = 0, 0.0
    while now < ticks:
        count = min(ticks - now, len(tables.ticks))
        _draw_ticks(tables, state, env, period, top_response, count)
        for index in range(count):
            tick, row = tables.ticks[index], np.uint32(0)
            now += 1
            if last_row:
                row = np.uint32(min(idle, last_row))
                takings_sum += takings[row]
                if starved or charges_pickups:
                    for i in range(len(regions)):
                        _settle(regions[i], quotes[row, i], now)

            busy, channel = fleet_size - idle, channels[tick.channel]
            happens = (tick.car < busy) & (tick.response < quotes[row, tick.region].response)
            move = moves[_break_tie(tables, channel, stream) if channel.contested else channel.move]
            if per_pair and happens:
                if tick.car >= 0:
                    trip = trips[tick.car]
                    move = moves[channels[len(regions) + (trip & LOW_16)].move]
                    happens = tick.end_rate < _end_rate(tables, trip)
                    if happens:
                        trips[tick.car] = trips[busy - 1]
                        _count_trip(tables, cars, trip, -1, states - now)
                elif move.change:
                    trips[busy] = tick.region << 16 | tick.destination
                    _count_trip(tables, cars, trips[busy], 1, states - now)

            move.count += happens
            change, place = choose(happens, move.change, 0), regions[move.place]
            idle += change
            place.idle += change
            place.idle_sum += change * (states - now)
            if choose(change != 0, place.idle - (change > 0), ANY_COUNT) < watch_below:
                for k in range(place.move_count):
                    affected = moves[tables.moves_from[move.place, k]]
                    user = affected.region
                    if _priority(affected.rank) < _priority(moves[channels[user].move].rank):
                        continue
                    starved += _reassess(tables, user, quotes[row, user], now)
                    if charges_pickups and channels[user].contested:
                        watch_below = ANY_COUNT

    row = np.uint32(min(idle, last_row))
    for i in range(len(regions)):
        cars[i].idle = regions[i].idle
        _settle(regions[i], quotes[row, i], states)
    return takings_sum + takings[row] if last_row else 0.0


# The books


@inlined
def _book(
    tables: Tables,
    period: int,
    quotes: Records,
    takings: float,
    states: int,
    dwell: float,
    ledger: Any,
) -> None:
    """Add the run just played to a ledger. Each of its states lasted `dwell` hours."""
    nominal = holding = goodwill = pickups = drawn_fares = drawn_pickups = 0.0
    fares, idle_sum, served, local, lost = takings, 0, 0, 0, 0
    realized = tables.city[0].realized
    for i in range(len(tables.regions)):
        books, demand, quote = tables.regions[i], tables.lottery[period, i].rate, quotes[0, i]
        nominal += demand * books.price * states
        if len(quotes) == 1:
            fares += demand * quote.price * quote.response * states
        fares -= demand * books.starved_fares_sum
        holding += books.idle_cost * books.idle_sum
        goodwill += demand * books.goodwill_cost * books.starved_sum
        pickups += demand * books.pickups_sum
        idle_sum += books.idle_sum
        local += tables.moves[tables.channels[i].first].count
        lost += tables.moves[tables.channels[i].stop].count
    for index in range(len(tables.moves)):
        move = tables.moves[index]
        if realized and move.change < 0:
            drawn_fares += move.count * quotes[0, move.region].price
            drawn_pickups += move.count * move.pickup_cost
        served += choose(move.change < 0, move.count, 0)
        move.count = 0
    ledger.forgone_fares += nominal * dwell - (drawn_fares if realized else fares * dwell)
    ledger.holding_cost += holding * dwell
    ledger.goodwill_cost += goodwill * dwell
    ledger.pickup_cost += drawn_pickups if realized else pickups * dwell
    ledger.served += served
    ledger.lost += lost
    ledger.fetched += served - local
    ledger.mean_idle += idle_sum * dwell  # car-hours, until the ledger is closed


@inlined
def _close(ledger: Any, hours: float) -> None:
    ledger.mean_idle /= hours
    ledger.reward = -(
        ledger.forgone_fares + ledger.holding_cost + ledger.goodwill_cost + ledger.pickup_cost
    )


@inlined
def _add_surprises(
    tables: Tables, cars: Records, period: int, states: int, dwell: float, surprises: Floats
) -> None:
    """Add, by region, how far the run's counts exceeded their integrated rates."""
    city, regions, lottery = tables.city[0], tables.regions, tables.lottery
    destination_rows = len(lottery) - len(regions)
    busy_sum = city.fleet_size * states
    for books in regions:
        busy_sum -= books.idle_sum
    for i in range(len(regions)):
        books, served = regions[i], 0
        for index in range(tables.channels[i].first, tables.channels[i].stop):
            served += tables.moves[index].count
        returned = tables.moves[tables.channels[len(regions) + i].move].count
        demand = lottery[period, i].rate * tables.quotes[0, i].response
        surprises[0, i] += served - demand * (states - books.starved_sum) * dwell
        if city.per_pair:
            surprises[1, i] += returned - books.end_rate_sum * dwell
            surprises[2, i] += cars[i].heading - books.heading_before + returned
            for k in range(len(regions)):
                surprises[2, k] -= served * lottery[destination_rows + i, k].share
        else:
            share = lottery[destination_rows, i].share
            surprises[1, i] += returned - share * city.top_end_rate * busy_sum * dwell


# Decisions that hold for a step


@inlined
def _set_prices(tables: Tables, action: Floats) -> float:
    """Quote the prices of an action. Returns the highest response of demand."""
    city, top_response = tables.city[0], 0.0
    for i in range(len(action)):
        level = min(max(action[i], -1.0), 1.0)
        price = 1 + min(level, 0.0) + max(level, 0.0) * (city.top_price - 1)
        quote = tables.quotes[0, i]
        quote.price = price * tables.regions[i].price
        quote.response = math.exp(1 - price) if city.exponential else 2 - price
        top_response = max(top_response, quote.response)
    return top_response


@inlined
def _check(prices: Floats, priorities: Ints, levels: int) -> int:
    nans = unknown = False
    for i in range(len(prices)):
        nans |= prices[i] != prices[i]
    for j in range(len(priorities)):
        unknown |= (priorities[j] < 0) | (priorities[j] >= levels)
    return PRICE_IS_NAN if nans else UNKNOWN_PRIORITY if unknown else ACCEPTED


@inlined
def observe(tables: Tables, state: State, env: int, observation: Floats32, idle: Ints) -> None:
    """Write one env's observation and idle cars."""
    cars, count = state.cars[env], len(tables.regions)
    scale = 1 / math.sqrt(tables.city[0].fleet_size)
    for i in range(count):
        idle[i] = cars[i].idle
        observation[i] = cars[i].idle * scale
        if tables.city[0].per_pair:
            observation[count + i] = cars[i].heading * scale
    if len(tables.lottery) > count + 1:
        day = state.seconds[env] / 86400
        observation[-3] = day
        observation[-2] = math.sin(2 * math.pi * day)
        observation[-1] = math.cos(2 * math.pi * day)


@entry
def step(
    tables: Tables,
    state: State,
    first: int,
    stop: int,
    prices: Floats,
    priorities: Ints,
    observations: Floats32,
    idle: Ints,
    ledgers: Records,
    surprises: Floats,
    tallies: Ints,
) -> int:
    """Step the envs from `first` up to `stop`, unless any action of the batch is invalid.

    Actions, observations and `idle` are flat, env after env. `surprises` and `tallies` (of
    moves) are added to, unless they are empty.
    """
    city, count, envs = tables.city[0], len(tables.regions), len(ledgers)
    activities, size = len(priorities) // envs, len(observations) // envs
    hourly, no_takings = len(tables.lottery) > count + 1, prices[:0]
    verdict = _check(prices, priorities, city.priority_levels) if first == 0 else ACCEPTED
    if verdict != ACCEPTED:
        return verdict
    for env in range(first, stop):
        ledger = ledgers[env]
        ledger.forgone_fares = ledger.holding_cost = ledger.goodwill_cost = 0.0
        ledger.pickup_cost = ledger.mean_idle = 0.0
        ledger.served = ledger.lost = ledger.fetched = 0
        top_response = _set_prices(tables, prices[env * count : (env + 1) * count])
        _set_priorities(tables, priorities[env * activities : (env + 1) * activities])
        left = city.step_seconds
        while left > 0:  # one round for each hour of the day that the step touches
            period, seconds = 0, left
            if hourly:
                period = int(state.seconds[env] // 3600)
                seconds = min(left, 3600 * (period + 1) - state.seconds[env])
                state.seconds[env] = (state.seconds[env] + seconds) % 86400
            left -= seconds
            hours = seconds / 3600
            customer_rate, end_rate = _tick_rates(tables, period, top_response)
            ticks = _poisson(state.streams[env], (customer_rate + end_rate) * hours)
            states, quotes = ticks + 1, tables.quotes
            _play(tables, state, env, period, quotes[:1], no_takings, top_response, ticks, states)
            if len(surprises):
                cars = state.cars[env]
                _add_surprises(tables, cars, period, states, hours / states, surprises[env])
            if len(tallies):
                for index in range(len(tables.moves)):
                    tallies[env, index] += tables.moves[index].count
            _book(tables, period, quotes, 0.0, states, hours / states, ledger)
        _close(ledger, city.step_seconds / 3600)
        observe(
            tables, state, env, observations[env * size : (env + 1) * size], idle[env * count :]
        )
    return ACCEPTED


# Continuous review, of env 0 and within one period


@entry
def review(
    tables: Tables,
    state: State,
    period: int,
    hours: float,
    quotes: Records,
    takings: Floats,
    top_response: float,
    priorities: Records,
    ledgers: Records,
) -> None:
    """Follow constant priorities, and prices by the number of idle cars in the city."""
    _set_priorities(tables, priorities)
    customer_rate, end_rate = _tick_rates(tables, period, top_response)
    ticks = _poisson(state.streams[0], (customer_rate + end_rate) * hours)
    taken = _play(tables, state, 0, period, quotes, takings, top_response, ticks, ticks + 1)
    _book(tables, period, quotes, taken, ticks + 1, hours / (ticks + 1), ledgers[0])
    _close(ledgers[0], hours)


@entry
def review_by_lookup(
    tables: Tables,
    state: State,
    period: int,
    hours: float,
    quotes: Records,
    pools: Ints,
    top_response: float,
    priorities: Records,
    ledgers: Records,
) -> None:
    """Look up a whole decision before each tick: by pool, or by state if `pools` is empty."""
    cars, current, no_takings = state.cars[0], tables.quotes[:1], state.seconds[:0]
    customer_rate, end_rate = _tick_rates(tables, period, top_response)
    states = _poisson(state.streams[0], (customer_rate + end_rate) * hours) + 1
    for visited in range(1, states + 1):
        index = 0 if len(pools) else _state_index(cars.idle)
        _set_priorities(tables, priorities[index])
        for i in range(len(cars)):
            row = index
            for k in range(len(pools)):
                row += cars[k].idle * (pools[k] == pools[i])
            current[0, i] = quotes[min(row, len(quotes) - 1), i]
        ticks = int(visited < states)
        _play(tables, state, 0, period, current, no_takings, top_response, ticks, 1)
        _book(tables, period, current, 0.0, 1, hours / states, ledgers[0])
    _close(ledgers[0], hours)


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
