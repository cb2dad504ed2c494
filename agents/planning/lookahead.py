"""The `lookahead` agent: plan the coming hours every few minutes, and adjust in between."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Self

import numpy as np

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Observed

from ..agent import Agent, Decision
from ..analytic.dispatch import Ranking
from ..linear_programs import WarmSolver
from .acting import move_shares, offer
from .fluid_program import average_fare
from .planner import Cars, K, Plan, Planner
from .schedule import fluid_schedule

MAX_REGIONS = 256
_FAILURE = "The solver failed on some plans, and the last plan stood in for them."


@dataclass
class _Memory:
    """For one row of the batch."""

    solver: WarmSolver = field(default_factory=WarmSolver)
    start: Cars | None = None
    plan: Plan | None = None
    hours: float = 0.0
    """Since the start of the plan."""


class LookaheadAgent(Agent):
    def __init__(
        self, scenario: Scenario, seed: int | None = None, closing_hour: float | None = None
    ) -> None:
        super().__init__("lookahead", scenario, seed)
        network = self._network
        self._check(closing_hour)
        self._step = scenario.decision_seconds / 3600
        self._planner = Planner(network, self._step, closing_hour)
        self._slot = float(self._planner.edges[1])
        self._memories: list[_Memory] = []
        self._rank, self._fare = Ranking(network), average_fare(network)
        regions, schedule = np.eye(network.region_count), fluid_schedule(network)
        uses, self._leaving = regions[network.car_region], regions[network.link_origin]
        reach = uses.T @ regions[network.customer_region]
        self._groups = np.c_[regions, reach, np.ones(len(regions))]
        self._cushion = 1 + K("CU", 0.1) * np.sqrt(
            1 + schedule.flows @ uses * network.mean_trip_hours()
        )
        self._turnover = (
            network.demand.max(axis=0) @ (regions + network.destinations)
            + schedule.flows.max(axis=0) @ uses
        )
        self._shares = network.destination_share()
        self.solves = 0
        self.work_per_decision += 6e-5
        self.work_per_hour = (
            2e-3 + 6e-4 * network.region_count + 4e-5 * network.region_count**2
        ) / self._slot

    def reseeded(self, seed: np.random.SeedSequence) -> Self:
        twin = super().reseeded(seed)
        twin._memories = []
        return twin

    def _check(self, closing_hour: float | None) -> None:
        network, name = self._network, self.scenario.name
        if network.region_count > MAX_REGIONS:
            raise InputError(
                f"lookahead plans for up to {MAX_REGIONS} regions, and {name} has "
                f"{network.region_count}. Use backpressure or values."
            )
        if closing_hour is None:
            return
        if isinstance(closing_hour, bool) or not (
            isinstance(closing_hour, Real) and 0 <= closing_hour <= 24
        ):
            raise InputError(
                f"closing_hour: give a time of day from 0 to 24, not {closing_hour!r}."
            )
        if not network.hourly:
            raise InputError(
                f"closing_hour needs a clock, and the observations of {name} have none. "
                "Give a region an hourly_demand; 24 ones will do."
            )

    def _decide(self, observed: Observed) -> Decision:
        network, batch = self._network, len(observed.idle)
        idle = observed.idle.astype(float)
        heading = observed.heading
        if heading is None:
            heading = np.outer(network.fleet_size - idle.sum(axis=1), self._shares)
        self._memories += [_Memory() for _ in range(batch - len(self._memories))]
        costs = np.empty((batch, network.activity_count))
        moves = np.empty((batch, network.link_count))
        expected, last = np.empty((2, *idle.shape))
        for row, memory in enumerate(self._memories[:batch]):
            due = None if observed.due is None else observed.due[row]
            hour = (float(observed.hour[row]) + 5e-6) % 24
            start, plan = self._plan_for(Cars(idle[row], heading[row], due, hour), memory)
            costs[row], moves[row], last[row] = plan
            expected[row] = start.idle + (plan.idle - start.idle) * memory.hours / self._slot
        shares = move_shares(network, moves * self._step / self._slot, expected)

        cushion = self._cushion[observed.period % len(self._cushion)]
        target = np.maximum(expected, last) if K("MX", 1) else last
        shortage = 1 / ((idle + cushion) @ self._groups) - 1 / ((target + cushion) @ self._groups)
        count = network.region_count
        car = self._fare * K("OWN", 0.7) * shortage[:, :count]
        taken = car[:, network.car_region]
        priorities = self._rank(-costs - K("ST", 0.6) * taken)
        if network.fixed_prices:
            costs[:, count:] += taken[:, count:]
            costs -= K("MARGIN", 0.1) * self._fare
        else:
            ride = self._fare * (
                K("NEAR", 3) * shortage[:, count:-1] + K("CITY", 4) * shortage[:, -1:]
            )
            costs += taken + ride[:, network.customer_region]
        prices, allowed = offer(network, costs, observed.idle)
        return prices, priorities * allowed, shares

    def _plan_for(self, cars: Cars, memory: _Memory) -> tuple[Cars, Plan]:
        if memory.start is not None and memory.plan is not None:
            memory.hours = self._hours_since(memory.start, cars, memory.hours)
            if self._follows(cars, memory.start, memory.plan, memory.hours):
                return memory.start, memory.plan
        plan = self._planner.plan(cars, memory.solver)
        self.solves += 1
        if plan is None:
            plan = memory.plan or self._planner.scheduled(cars.hour)
            self.notes = (_FAILURE,)
        memory.start, memory.plan, memory.hours = cars, plan, 0.0
        return cars, plan

    def _hours_since(self, start: Cars, cars: Cars, before: float) -> float:
        """By the clock. Without one, a call is a step, unless the cars are as they were."""
        if self._network.hourly:
            return (cars.hour - start.hour) % 24
        return 0.0 if all(map(np.array_equal, start, cars)) else before + self._step

    def _follows(self, cars: Cars, start: Cars, plan: Plan, hours: float) -> bool:
        """Whether the plan still runs, and chance explains how far the cars are from it."""
        if hours == 0:
            return all(map(np.array_equal, start, cars))
        if hours > self._slot - self._step / 2:
            return False
        network, part = self._network, hours / self._slot
        moved = np.bincount(network.link_destination, plan.moves, network.region_count)
        events = self._turnover * hours + part * (moved + plan.moves @ self._leaving)
        chance = 4 * np.sqrt(events) + 2
        expected = start.idle + part * (plan.idle - start.idle)
        return bool(
            (np.abs(cars.idle - expected) <= chance).all()
            and (np.abs(cars.heading - start.heading) <= chance + events).all()
        )
