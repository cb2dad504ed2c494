"""What a stretch cost: forgone fares, holding, goodwill and empty driving."""

from typing import Any

from .jit import inlined, unsigned
from .records import Stretch, Tables


@inlined
def open_ledger(ledger: Any) -> None:
    ledger.forgone_fares = ledger.holding_cost = ledger.goodwill_cost = ledger.pickup_cost = 0.0
    ledger.mean_idle = ledger.pickup_hours = ledger.move_hours = 0.0
    ledger.served = ledger.lost = ledger.fetched = ledger.moved = 0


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
    city, count, beat_hours = tables.city[0], len(tables.regions), stretch.hours / stretch.beats
    forgone, holding, goodwill, pickups = -takings, 0.0, 0.0, 0.0
    drawn_fares = drawn_pickups = 0.0
    idle_sum = served = local = lost = 0
    for i in range(count):
        books, channel, quote = tables.regions[i], tables.channels[i], stretch.quotes[0, i]
        demand, nobody = demand_in(tables, stretch, i), tables.outcomes[channel.stop]
        local += tables.outcomes[channel.first].count
        rides, fetch_cost_sum = 0, 0.0
        for index in range(channel.first, channel.stop):
            outcome = tables.outcomes[index]
            rides += outcome.count
            if city.charges_pickups:
                fetch_cost_sum += outcome.beats * outcome.pickup_cost
                drawn_pickups += outcome.count * outcome.pickup_cost
                ledger.pickup_hours += outcome.count * outcome.pickup_hours
            outcome.count = outcome.beats = 0
        if len(stretch.takings):  # prices varied, and `events.pass_time` has followed them
            fares_sum, pickups_sum = -books.starved_fares_sum, books.pickups_sum
        else:
            fares_sum = quote.price * quote.response * (stretch.beats - nobody.beats)
            pickups_sum = quote.response * fetch_cost_sum
        forgone += demand * (books.price * stretch.beats - (0.0 if city.realized else fares_sum))
        holding += books.idle_cost * books.idle_sum
        goodwill += demand * books.goodwill_cost * nobody.beats
        pickups += demand * pickups_sum
        drawn_fares += rides * quote.price
        idle_sum, served, lost = idle_sum + books.idle_sum, served + rides, lost + nobody.count
        nobody.count = nobody.beats = return_to(tables, i).count = 0
    if not city.recorded:
        ledger.forgone_fares += forgone * beat_hours - (drawn_fares if city.realized else 0.0)
    ledger.holding_cost += holding * beat_hours
    ledger.goodwill_cost += goodwill * beat_hours
    ledger.pickup_cost += (
        drawn_pickups if city.realized or city.random_ties else pickups * beat_hours
    )
    ledger.served += served
    ledger.lost += lost
    ledger.fetched += served - local
    ledger.mean_idle += idle_sum * beat_hours  # car-hours, until the ledger is closed


@inlined
def return_to(tables: Tables, region: int) -> Any:
    """The outcome of a drive that ends in this region."""
    return tables.outcomes[unsigned(len(tables.outcomes) - len(tables.regions)) + unsigned(region)]


@inlined
def close_ledger(ledger: Any, hours: float) -> None:
    ledger.mean_idle /= hours
    ledger.reward = -(
        ledger.forgone_fares + ledger.holding_cost + ledger.goodwill_cost + ledger.pickup_cost
    )
