"""What all built-in agents share: Stable-Baselines3's way of being asked for an action."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ridehail_env import InputError, Scenario
from ridehail_env.toolkit import Floats32, Ints, Network, Observed, Rule, network_of, read

Action = dict[str, NDArray[Any]]
Decision = tuple[Floats32, Ints] | tuple[Floats32, Ints, Floats32]
"""New arrays of price actions (batch, I), priorities (batch, J) and, if any, moves (batch, L)."""


class ActionBatch(Action):
    """Arrays by key, as a vector env takes them. A number gives that env's action, which is how
    Stable-Baselines3's `DummyVecEnv` hands a batch out."""

    def __missing__(self, env: Any) -> Action:
        if not isinstance(env, int):
            raise KeyError(env)
        return {key: values[env] for key, values in self.items()}


class Agent(ABC):
    """A policy for one scenario that acts on the observation alone."""

    def __init__(self, name: str, scenario: Scenario, seed: int | None = None) -> None:
        self.name = name
        self.scenario = scenario
        self.notes: tuple[str, ...] = ()
        """What a reader of its results should know, such as an approximation that it makes."""
        self._network = network = network_of(scenario)
        self.work_per_decision = 8e-8 * (
            network.region_count + network.activity_count + network.link_count
        )
        """Roughly the CPU seconds that each env of a batch adds to a decision.

        `evaluate` budgets by it. Set it by a formula, never by a clock, so that results repeat.
        """
        self.work_per_hour = 0.0
        """Likewise for each env and simulated hour, for planning that keeps a pace of its own."""
        self._random = np.random.default_rng(seed)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Action, None]:
        """The `RideHail-v0` action for one observation or a batch.

        The other arguments are there for Stable-Baselines3's helpers and have no effect.
        """
        batch = np.asarray(observation)
        price, dispatch, *moves = self._decide(read(np.atleast_2d(batch), self._network))
        action: Action = {"price": price, "dispatch": dispatch}
        if links := self._network.link_count:
            action["move"] = moves[0] if moves else np.zeros((len(price), links), np.float32)
        if batch.ndim == 1:
            return {key: values[0] for key, values in action.items()}, None
        return ActionBatch(action), None

    @abstractmethod
    def _decide(self, observed: Observed) -> Decision: ...

    def rule(self) -> Rule | None:
        """The policy as tables for continuous review, if it can be written so."""
        return None

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a city whose observations or actions would mean something else."""
        check_same_layout(self.name, self.scenario, scenario)

    def reseeded(self, seed: np.random.SeedSequence) -> Self:
        """A copy that makes its own random draws. Each batch of replications is run by one.

        An agent that keeps memory extends this, to give the copy an empty memory of its own.
        The `notes` that the copy adds while it runs reach the result.
        """
        twin = copy.copy(self)
        twin._random = np.random.default_rng(seed)
        return twin


def split_action(joined: NDArray[Any], network: Network) -> Action:
    """A batch of `RideHail-v0` actions from rows of prices, priorities and any moves."""
    regions, first_move = network.region_count, network.region_count + network.activity_count
    action = {"price": joined[:, :regions], "dispatch": np.rint(joined[:, regions:first_move])}
    return action | {"move": joined[:, first_move:].clip(min=0)} if network.link_count else action


def joined_space(space: spaces.Space[Any]) -> spaces.Space[Any]:
    """The `Box` of the rows that `split_action` reads, if this is `RideHail-v0`'s `Dict`."""
    if not isinstance(space, spaces.Dict):
        return space
    price: Any = space["price"]
    dispatch: Any = space["dispatch"]
    # As in `RideHailFlat-v0`, a move's entry runs from −1, and all below 0 moves nothing.
    moves = np.ones(spaces.flatdim(space["move"]) if "move" in space.spaces else 0)
    low = np.concatenate([price.low, np.zeros(dispatch.shape), -moves], dtype=np.float32)
    return spaces.Box(low, np.concatenate([price.high, dispatch.nvec - 1, moves], dtype=np.float32))


def transfer_notes(
    agent: str, made_for: Scenario, city: Scenario, decision_seconds: float | None = None
) -> tuple[str, ...]:
    """What to say of an agent that fits a city but was not made for it. 0 seconds suit any."""

    def substance(scenario: Scenario) -> Scenario:
        return scenario.without_provenance().replace(
            name="city", description="", decision_seconds=1
        )

    notes = []
    if made_for != city and substance(made_for) != substance(city):
        notes.append(f"{agent} was made for {made_for.name!r}, with other figures than these.")
    seconds = city.decision_seconds if decision_seconds is None else decision_seconds
    if seconds not in (0, made_for.decision_seconds):
        notes.append(
            f"{agent} was made for decisions every {made_for.decision_seconds:g} s, "
            f"not every {seconds:g} s."
        )
    return tuple(notes)


def check_same_layout(agent: str, made_for: Scenario, asked_for: Scenario) -> None:
    for (aspect, own), other in zip(
        _layout(made_for).items(), _layout(asked_for).values(), strict=True
    ):
        if own != other:
            raise InputError(
                f"The agent {agent} was made for {made_for.name!r} and does not fit this "
                f"{asked_for.name!r}: they differ in {aspect} ({own!s:.60} against {other!s:.60})."
            )


def _layout(scenario: Scenario) -> dict[str, object]:
    network = network_of(scenario)
    return {
        "the number of regions": network.region_count,
        "pickup_from": np.array([network.customer_region, network.car_region]).T.tolist(),
        "move_to": np.array([network.link_origin, network.link_destination]).T.tolist(),
        "having trip_spread": network.trip_spread is not None,
        "fleet_size": network.fleet_size,
        "demand_curve": scenario.demand_curve,
        "having per-pair travel": network.per_pair,
        "having hourly demand": network.hourly,
    }
