"""The `fluid` agent: the schedule's prices, flows and moves, hour by hour, with no feedback."""

import numpy as np

from ridehail_env import Scenario
from ridehail_env.toolkit import Floats, Observed, network_of

from ..agent import Decision
from ..analytic.dispatch import Dispatch, ordered_priorities
from ..analytic.paired import PairedAgent
from ..analytic.pricing import FixedPrices
from .acting import move_shares, worthwhile
from .schedule import MAX_VERTEX_REGIONS, lean_schedule


class FluidAgent(PairedAgent):
    """Moves cars at the schedule's rates, as far as they are idle."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int | None,
        prices: FixedPrices,
        dispatch: Dispatch,
        moves: Floats,
    ) -> None:
        super().__init__("fluid", scenario, seed, prices, dispatch)
        self._moves = moves * scenario.decision_seconds / 3600

    def _decide(self, observed: Observed) -> Decision:
        prices, priorities, *_ = super()._decide(observed)
        return (
            prices,
            priorities,
            move_shares(self._network, self._moves[observed.period], observed.idle),
        )


def make_fluid_agent(scenario: Scenario, seed: int | None = None) -> PairedAgent:
    """Cars are drawn with the flows as odds, and failing that, from the cheapest other region."""
    network = network_of(scenario)
    schedule = lean_schedule(network)
    priced = (network.demand > 0) & (not network.fixed_prices)
    response = np.divide(schedule.rides, network.demand, out=np.ones(priced.shape), where=priced)
    relative = network.curve.price(response)
    # Away from a vertex, no flow is quite 0.
    trace = 0 if network.region_count <= MAX_VERTEX_REGIONS else 0.05
    planned = schedule.flows > np.maximum(
        1e-9 * schedule.flows.max(), trace * schedule.rides[:, network.customer_region]
    )
    # Rounding keeps the solver's noise from ranking activities that cost the same.
    scores = np.where(planned, np.inf, -(schedule.activity_costs / network.price.mean()).round(9))
    priorities = np.array([ordered_priorities(network, row) for row in scores])
    priorities *= planned | worthwhile(network, relative, schedule.activity_costs)
    dispatch = Dispatch(priorities, odds=np.where(planned, schedule.flows, 1.0))
    prices = FixedPrices(relative * network.price)
    return FluidAgent(scenario, seed, prices, dispatch, schedule.moves)
