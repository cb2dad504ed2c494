"""Continuous review: run a `Rule` in the engine, with its decision renewed after every event."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.network import network_of
from ..support.arrays import Ints
from . import continuous
from .calendar import MOST_BEATS
from .records import LEDGER, QUOTE, Records, State, Streets, Tables
from .rule import Rule
from .start import Start
from .tables import build_streets, build_tables, empty_state, outcomes_by_activity
from .workload import EVENTS_PER_CALL, effort_per_event, top_event_rate


class ContinuousReview:
    """A rule prepared for the engine. Runs share it, also from several threads."""

    def __init__(self, scenario: Scenario, rule: Rule) -> None:
        self._network = network = network_of(scenario)
        if network.street_keys:
            raise InputError(
                f"Continuous review does not apply to {scenario.name}, which has "
                f"{', '.join(network.street_keys)}. Give a decision period above 0."
            )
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
        # With one row of prices, the books need no table of takings.
        fares = (rule.prices * response)[:, : None if response.shape[1] > 1 else 0]
        self._takings = [_in_period(fares, k) @ demand for k, demand in enumerate(network.demand)]
        self._priorities = np.array(rule.priorities, np.int16)
        self._stocks = np.ones(activities, np.int64)
        if rule.stocks is not None:
            self._stocks = np.clip(rule.stocks, 1, network.fleet_size + 1).astype(np.int64)
        self._pools = np.array([] if rule.pools is None else rule.pools, np.int64)
        self._by_lookup = rule.by_state or (self._pools.any() and rule.prices.shape[1] > 1)
        effort = effort_per_event(network) + self._by_lookup * (regions + regions**2 / 10)
        self._hours_per_call = EVENTS_PER_CALL / (top_event_rate(network) * effort)
        # The calendar of drives is laid out as for steps with a few dozen events.
        self._page_seconds = 3600 * 64 / top_event_rate(network)

    def run(
        self, random: np.random.Generator, stops: Iterable[float]
    ) -> Iterator[tuple[float, Records, Ints]]:
        """Yield the hour reached, the ledger and the idle cars after each stretch of one run.

        A stretch ends at each of the rising hours in `stops`, which are read one at a time.
        """
        network, rule = self._network, self._rule
        tables, state = build_tables(network), empty_state(network, 1)
        tables.outcomes["stock"][outcomes_by_activity(tables.outcomes)] = self._stocks
        tables.city["top_stock"] = self._stocks.max()
        tables.city["random_ties"] = rule.odds is not None
        streets, at_once = None, self._hours_per_call
        if network.per_pair:
            streets = build_streets(network, 1, self._page_seconds)
            at_once = min(at_once, MOST_BEATS / streets.city["beats_per_hour"][0])
        Start(network).apply(state, streets, 0, random)
        first_hour, now = int(state.envs["seconds"][0] // 3600), 0.0
        for stop in stops:
            while now < stop:
                period, until = 0, min(now + at_once, stop)
                if network.hourly:
                    period, until = (first_hour + int(now)) % 24, min(until, int(now) + 1)
                ledger = self._play(tables, state, streets, period, float(until - now))
                yield until, ledger, state.idle[0].copy()
                now = until

    def _play(
        self, tables: Tables, state: State, streets: Streets | None, period: int, hours: float
    ) -> Records:
        rule, priorities, ledger = self._rule, self._priorities, np.zeros(1, LEDGER)
        if rule.odds is not None:
            tables.outcomes["odds"][outcomes_by_activity(tables.outcomes)] = _in_period(
                rule.odds, period
            )
        if not rule.by_state:
            priorities = _in_period(priorities, period)[None]
        where = (tables, state, streets, period, hours)
        top_response = float(_in_period(self._top_response, period))
        decision = (_in_period(self._quotes, period), top_response, priorities)
        if self._by_lookup:
            pools = self._pools[:0] if rule.by_state else self._pools
            continuous.review_by_lookup(*where, *decision, pools, ledger)
        else:
            continuous.review(*where, *decision, self._takings[period], ledger)
        return ledger


def _in_period(table: Records, period: int) -> Records:
    row: Records = table[period % len(table)]
    return row
