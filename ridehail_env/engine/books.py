"""What a stretch cost: forgone fares, holding, goodwill and empty driving."""

from typing import Any

from .jit import choose, inlined
from .records import Stretch, Tables


@inlined
def open_ledger(ledger: Any) -> None:
    ledger.forgone_fares = ledger.holding_cost = ledger.goodwill_cost = ledger.pickup_cost = 0.0
    ledger.mean_idle = ledger.pickup_hours = ledger.move_hours = 0.0
    ledger.served = ledger.lost = ledger.fetched = ledger.moved = 0


@inlined
def settle(books: Any, quote: Any, now: int) -> None:
    """Book a region's present rates for the beats since it was last settled."""
    beats = now - books.settled
    books.settled = now
    books.starved_sum += beats * books.starved
    books.starved_fares_sum += beats * books.starved * quote.price * quote.response
    books.pickups_sum += beats * books.fetch_cost * quote.response


@inlined
def demand_in(tables: Tables, stretch: Stretch, region: int) -> float:
    """Customers per hour at the nominal price."""
    return float(tables.lottery[stretch.period, region].rate * stretch.demand_scale)


@inlined
def total_demand(tables: Tables, period: int, demand_scale: float) -> float:
    total = 0.0
    for i in range(len(tables.regions)):
        total += tables.lottery[period, i].rate
    return total * demand_scale


@inlined
def book(tables: Tables, stretch: Stretch, takings: float, ledger: Any) -> None:
    """Add the stretch just played to a ledger, and clear its counts."""
    city, beat_hours = tables.city[0], stretch.hours / stretch.beats
    nominal = holding = goodwill = pickups = 0.0
    fares, idle_sum, local, lost = takings, 0, 0, 0
    for i in range(len(tables.regions)):
        books, demand, quote = (
            tables.regions[i],
            demand_in(tables, stretch, i),
            stretch.quotes[0, i],
        )
        nominal += demand * books.price * stretch.beats
        if len(stretch.quotes) == 1:
            fares += demand * quote.price * quote.response * stretch.beats
        fares -= demand * books.starved_fares_sum
        holding += books.idle_cost * books.idle_sum
        goodwill += demand * books.goodwill_cost * books.starved_sum
        pickups += demand * books.pickups_sum
        idle_sum += books.idle_sum
        local += tables.outcomes[tables.channels[i].first].count
        lost += tables.outcomes[tables.channels[i].stop].count
    served, drawn_fares, drawn_pickups, pickup_hours = _count_rides(tables, stretch)
    if not city.recorded:
        earned = drawn_fares if city.realized else fares * beat_hours
        ledger.forgone_fares += nominal * beat_hours - earned
    ledger.holding_cost += holding * beat_hours
    ledger.goodwill_cost += goodwill * beat_hours
    ledger.pickup_cost += drawn_pickups if city.realized else pickups * beat_hours
    ledger.pickup_hours += pickup_hours
    ledger.served += served
    ledger.lost += lost
    ledger.fetched += served - local
    ledger.mean_idle += idle_sum * beat_hours  # car-hours, until the ledger is closed


@inlined
def _count_rides(tables: Tables, stretch: Stretch) -> tuple[int, float, float, float]:
    """The rides and, where they are needed, their fares, pickup costs and pickup hours."""
    served, fares, pickups, hours = 0, 0.0, 0.0, 0.0
    in_detail = tables.city[0].realized or tables.city[0].per_pair
    for index in range(len(tables.outcomes)):
        outcome = tables.outcomes[index]
        rides = choose(outcome.change < 0, outcome.count, 0)
        outcome.count = 0
        served += rides
        if in_detail:
            fares += rides * stretch.quotes[0, outcome.region].price
            pickups += rides * outcome.pickup_cost
            hours += rides * outcome.pickup_hours
    return served, fares, pickups, hours


@inlined
def close_ledger(ledger: Any, hours: float) -> None:
    ledger.mean_idle /= hours
    ledger.reward = -(
        ledger.forgone_fares + ledger.holding_cost + ledger.goodwill_cost + ledger.pickup_cost
    )
