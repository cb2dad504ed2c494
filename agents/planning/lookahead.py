"""The `lookahead` agent: plan the coming hours every few minutes, and adjust in between."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Self

import numpy as np

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats, Ints, Observed

from ..agent import Agent, Decision
from ..analytic.dispatch import Ranking
from ..linear_programs import WarmSolver
from .acting import move_shares, offer
from .fluid_program import average_fare
from .planner import Cars, Plan, Planner
from .schedule import fluid_schedule

MAX_REGIONS = 256
# Between plans, cars short of the plan set premiums, whose weights mean what `Tuning`'s do.
OWN, NEARBY, CITYWIDE, CUSHION, STEERING, TRUST = 0.3, 3.0, 4.0, 0.1, 0.6, 0.4
DOUBT = 0.1  # fares that a ride at a fixed price must lose before it is refused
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
        self._slot = self._planner.slot
        self._memories: list[_Memory] = []
        self._rank, self._fare = Ranking(network), average_fare(network)
        regions, schedule = np.eye(network.region_count), fluid_schedule(network)
        uses, self._leaving = regions[network.car_region], regions[network.link_origin]
        reach = uses.T @ regions[network.customer_region]
        self._groups = np.c_[regions, reach, np.ones(len(regions))]
        self._cushion = 1 + CUSHION * np.sqrt(1 + schedule.flows @ uses * network.mean_trip_hours())
        self._turnover = (
            network.demand.max(axis=0) @ (regions + network.destinations)
            + schedule.flows.max(axis=0) @ uses
        )
        self._scheduled_costs = schedule.activity_costs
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

        car, ride = self._premiums(idle, np.maximum(expected, last), observed.period)
        priorities = self._rank(-self._steadied(costs, observed.period) - STEERING * car)
        if network.fixed_prices:  # refusing a customer to save the car for the next gains nothing
            costs += car * (network.car_region != network.customer_region) - DOUBT * self._fare
        else:
            costs += car + ride
        prices, allowed = offer(network, costs, observed.idle)
        return prices, priorities * allowed, shares

    def _premiums(self, idle: Floats, planned: Floats, period: Ints) -> tuple[Floats, Floats]:
        """(batch, J) dollars for taking a car and for serving a customer, where cars fall short."""
        network, cushion = self._network, self._cushion[period]
        shortage = 1 / ((idle + cushion) @ self._groups) - 1 / ((planned + cushion) @ self._groups)
        own, nearby, citywide = np.split(self._fare * shortage, [network.region_count, -1], axis=1)
        ride = NEARBY * nearby + CITYWIDE * citywide
        return OWN * own[:, network.car_region], ride[:, network.customer_region]

    def _steadied(self, costs: Floats, period: Ints) -> Floats:
        """A vertex's shadow prices jump about, so the ranking leans on the schedule's."""
        return TRUST * costs + (1 - TRUST) * self._scheduled_costs[period]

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
        return 0.0 if cars.same_as(start) else before + self._step

    def _follows(self, cars: Cars, start: Cars, plan: Plan, hours: float) -> bool:
        """Whether the plan still runs, and chance explains how far the cars are from it."""
        if hours == 0:
            return cars.same_as(start)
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
