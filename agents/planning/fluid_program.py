"""The fluid program: the cheapest flows of cars, if customers came without any randomness.

Time is cut into slots. In each the program chooses the rides d_i of every region, the flows f_j
that supply their cars, the moves m_l, and the cars Q_k left idle at its end:

    minimise    Σ_t  Σ_j pickup_j f_j + Σ_l cost_l m_l + Σ_k (h_k − h_0) Q_k − Σ_i revenue_i(d_i)
    such that   Σ_{s(j)=i} f_j = d_i
                Q_k(t) − Q_k(t − 1) = drives that reach k in t − cars taken from k in t
                idle cars + cars on the road = n

The schedule, the bounds and the planner differ in their slots, and in how long they count a drive
as on the road. All quantities are cars in a slot, not rates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ridehail_env.toolkit import Floats, Ints, Network


class OnTheRoad(NamedTuple):
    """For each drive begun in a slot, the cars on the road at the end of it and of the next few."""

    rides: Floats
    """(lags, I, I) by destination and the customer's region."""
    pickups: Floats
    """(lags, J) any that `rides` leaves out. They are kept from the car's region."""
    moves: Floats
    """(lags, L)"""


class Slot(NamedTuple):
    period: int
    """Whose destinations, times and costs it has."""
    customers: Floats
    """(I,) how many come at nominal prices."""
    on_the_road: OnTheRoad


class Optimum(NamedTuple):
    """What a solver finds."""

    amounts: Floats
    """f, m, Q and d, end to end."""
    shadow: Floats
    """What one more car would add to the cost, for each row of `FluidProgram.balance`."""
    fleet_shadow: float
    """Likewise for one more in the fleet."""


def average_fare(network: Network) -> float:
    return float(np.average(network.price, weights=network.demand.sum(axis=0)))


def steady_traffic(network: Network, period: int) -> OnTheRoad:
    """By Little's law, for an hour's drives in an hour that lasts long enough to settle."""
    rides = (network.destinations_in(period) * network.trip_hours_in(period)).T
    return OnTheRoad(rides[None], network.pickup_hours[None], network.link_hours[period][None])


class FluidProgram:
    """The costs and rows of the program, without its revenue, which each solver adds in its way.

    Cars are counted at `ends` moments in a circle: by default the end of each slot. With one, the
    slots balance only all together. `idle_hours` is how long each count is charged for.
    """

    def __init__(
        self,
        network: Network,
        slots: Sequence[Slot],
        idle_hours: Floats | float,
        ends: int | None = None,
    ) -> None:
        self.network, self.slots, self.ends = network, slots, ends or len(slots)
        self.customers = np.array([slot.customers for slot in slots])
        regions, count = network.region_count, len(slots)
        sizes = [count * network.activity_count, count * network.link_count, self.ends * regions]
        self._starts = np.cumsum(sizes)
        self.costs = np.r_[
            np.tile(network.pickup_cost, count),
            network.link_cost[[slot.period for slot in slots]].ravel(),
            np.outer(np.broadcast_to(idle_hours, self.ends), network.idle_cost).ravel(),
            np.zeros(count * regions),
        ]
        self.supply = sparse.kron(
            sparse.eye_array(count),
            sparse.eye_array(regions, format="csc")[:, network.customer_region],
            format="csr",
        )
        """Adds f up to d."""
        self.empty_balance = sparse.hstack(
            [
                self._empty_drives("pickups", network.car_region, network.car_region, 0.0),
                self._empty_drives("moves", network.link_origin, network.link_destination, 1.0),
                self._waiting(),
            ],
            format="csc",
        )
        """The columns of f, m and Q in `balance`. Those of d are dense, and kept by slot."""
        self.ride_blocks = self._ride_blocks()
        """For each slot, the rows of `balance` that its d enter, and what they enter there."""
        self.fleet = self._fleet_row()
        """The cars that each variable stands for at the first count."""

    def split(self, columns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Anything that goes by variable, as arrays by slot for f, m, Q and d."""
        flows, moves, idle, rides = np.split(columns, self._starts)
        count = len(self.slots)
        return (
            flows.reshape(count, -1),
            moves.reshape(count, -1),
            idle.reshape(self.ends, -1),
            rides.reshape(count, -1),
        )

    def balance(self) -> sparse.csc_array:
        """Cars that leave or stay, less those that arrive or stayed, by count and region."""
        height = self.empty_balance.shape[0]
        rides = [
            sparse.eye_array(height, format="csc")[:, rows] @ sparse.csc_array(block)
            for rows, block in self.ride_blocks
        ]
        return sparse.csc_array(sparse.hstack([self.empty_balance, *rides], format="csc"))

    def imbalance(self, amounts: Floats) -> Floats:
        """`balance() @ amounts`, without building it."""
        result = np.asarray(self.empty_balance @ amounts[: self._starts[-1]])
        for (rows, block), rides in zip(self.ride_blocks, self.split(amounts)[3], strict=True):
            result[rows] += block @ rides
        return result

    def priced(self, shadow: Floats) -> Floats:
        """`shadow @ balance()`, likewise."""
        rides = [shadow[rows] @ block for rows, block in self.ride_blocks]
        return np.concatenate([self.empty_balance.T @ shadow, *rides])

    def full_costs(self, shadow: Floats, fleet_shadow: float) -> tuple[Floats, Floats, Floats]:
        """What a ride through each activity, a move and an idle car cost, with the car's worth."""
        costs = self.costs - self.priced(shadow) - fleet_shadow * self.fleet
        fetching, moving, waiting, riding = self.split(costs)
        return fetching + riding[:, self.network.customer_region], moving, waiting

    def _rows(self, slot: int, lags: int) -> Ints:
        """(lags, 1) the first row of the count at the end of this slot, and of those after it."""
        return (slot + np.arange(lags))[:, None] % self.ends * self.network.region_count

    def _empty_drives(
        self, kind: str, origin: Ints, destination: Ints, delivered: float
    ) -> sparse.coo_array:
        rows, columns, values = [], [], []
        for t, slot in enumerate(self.slots):
            away = np.diff(getattr(slot.on_the_road, kind), axis=0, prepend=delivered, append=0.0)
            starts = self._rows(t, len(away))
            rows.append(np.vstack([starts[0] + origin, starts + destination]).ravel())
            columns.append(np.tile(t * len(origin) + np.arange(len(origin)), len(away) + 1))
            values.append(np.r_[np.ones(len(origin)), away.ravel()])
        row, column, value = map(np.concatenate, (rows, columns, values))
        shape = (self.ends * self.network.region_count, len(self.slots) * len(origin))
        matrix = sparse.coo_array((value, (row, column)), shape=shape)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix

    def _waiting(self) -> sparse.csc_array:
        regions = self.network.region_count
        same = sparse.eye_array(self.ends * regions, format="csc")
        return sparse.csc_array(same - same[:, np.roll(np.arange(self.ends * regions), -regions)])

    def _ride_blocks(self) -> list[tuple[Ints, Floats]]:
        regions, blocks = self.network.region_count, []
        shared: dict[int, Floats] = {}
        for t, (period, _, road) in enumerate(self.slots):
            if id(road) not in shared:
                begun = self.network.destinations_in(period).T[None]
                away = np.diff(road.rides, axis=0, prepend=begun, append=0.0)
                folded = np.zeros((min(len(away), self.ends), regions, regions))
                np.add.at(folded, np.arange(len(away)) % self.ends, away)
                shared[id(road)] = folded.reshape(-1, regions)
            block = shared[id(road)]
            rows = self._rows(t, len(block) // regions) + np.arange(regions)
            blocks.append((rows.ravel(), block))
        return blocks

    def _fleet_row(self) -> Floats:
        row = np.zeros(len(self.costs))
        flows, moves, idle, rides = self.split(row)
        idle[0] = 1
        for t, (_, _, road) in enumerate(self.slots):
            counted = self._rows(t, len(road.rides))[:, 0] == 0
            flows[t], moves[t] = road.pickups[counted].sum(axis=0), road.moves[counted].sum(axis=0)
            rides[t] = road.rides[counted].sum(axis=(0, 1))
        return row


def least_by_region(network: Network, costs: Floats) -> Floats:
    """(rows, I) the least of each region's (rows, J) costs."""
    regions = network.region_count
    least = costs[:, :regions].copy()
    # The other activities follow the local ones, region by region.
    served, starts = np.unique(network.customer_region[regions:], return_index=True)
    if len(served):
        others = np.minimum.reduceat(costs[:, regions:], starts, axis=1)
        least[:, served] = np.minimum(least[:, served], others)
    return least
