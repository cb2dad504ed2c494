"""Continuous review: run a `Rule` in the kernel, with its decision renewed after every event."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.network import network_of
from ..support.arrays import Ints
from . import kernel
from .records import LEDGER, QUOTE, Records, build_tables, empty_state
from .rule import Rule
from .simulator import TICKS_PER_CALL, effort_per_tick, top_tick_rate
from .start import Start


class ContinuousReview:
    """A rule prepared for the kernel. Runs share it, also from several threads."""

    def __init__(self, scenario: Scenario, rule: Rule) -> None:
        self._network = network = network_of(scenario)
        self._rule = rule
        regions, activities = network.region_count, network.activity_count
        states = math.comb(network.fleet_size + regions, regions)
        if (
            rule.prices.shape[2] != regions
            or rule.priorities.shape[1] != activities
            or (rule.by_state and len(rule.priorities) != states)
        ):
            raise InputError("The agent's rule was made for another city or fleet.")
        self._quotes = np.empty(rule.prices.shape, QUOTE)
        self._quotes["price"] = rule.prices
        self._quotes["response"] = response = network.curve.response(rule.prices / network.price)
        self._top_response = response.max(axis=(1, 2))
        fares = rule.prices * response
        self._takings = [_in_period(fares, k) @ demand for k, demand in enumerate(network.demand)]
        self._priorities = np.array(rule.priorities, np.int16)
        self._stocks = np.ones(activities, np.int64)
        if rule.stocks is not None:
            self._stocks = np.clip(rule.stocks, 1, network.fleet_size + 1).astype(np.int64)
        self._pools = np.array([] if rule.pools is None else rule.pools, np.int64)
        self._by_lookup = rule.by_state or (self._pools.any() and rule.prices.shape[1] > 1)
        effort = effort_per_tick(network) + self._by_lookup * (regions + regions**2 / 10)
        self._hours_per_call = TICKS_PER_CALL / (top_tick_rate(network) * effort)

    def run(
        self, random: np.random.Generator, stops: Iterable[float]
    ) -> Iterator[tuple[float, Records, Ints]]:
        """Yield the hour reached, the ledger and the idle cars after each stretch of one run.

        A stretch ends at each of the rising hours in `stops`, which are read one at a time.
        """
        network, rule = self._network, self._rule
        tables, state = build_tables(network), empty_state(network, 1)
        tables.moves["stock"][tables.move_of] = self._stocks
        tables.city["top_stock"] = self._stocks.max()
        tables.city["random_ties"] = rule.odds is not None
        Start(network).apply(state, 0, random)
        first_hour, now = int(state.seconds[0] // 3600), 0.0
        for stop in stops:
            while now < stop:
                until = min(now + self._hours_per_call, stop)
                period = 0
                if network.hourly:
                    period, until = (first_hour + int(now)) % 24, min(until, int(now) + 1)
                if rule.odds is not None:
                    tables.moves["odds"][tables.move_of] = _in_period(rule.odds, period)
                ledger = np.zeros(1, LEDGER)
                where = (
                    tables,
                    state,
                    period,
                    float(until - now),
                    _in_period(self._quotes, period),
                )
                top_response = float(_in_period(self._top_response, period))
                priorities = self._priorities
                if not rule.by_state:
                    priorities = _in_period(priorities, period)[None]
                if self._by_lookup:
                    pools = self._pools[:0] if rule.by_state else self._pools
                    kernel.review_by_lookup(*where, pools, top_response, priorities, ledger)
                else:
                    takings = self._takings[period]
                    kernel.review(*where, takings, top_response, priorities[0], ledger)
                yield until, ledger, state.cars["idle"][0].copy()
                now = until


def _in_period(table: Records, period: int) -> Records:
    row: Records = table[period % len(table)]
    return row
