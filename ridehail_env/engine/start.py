"""Where the cars are when an episode begins."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from ..scenario.network import Network
from ..support.arrays import Floats, Ints
from .records import State


class Start:
    """A checked set of `reset` options, which can begin an episode in any env of a batch."""

    def __init__(self, network: Network, options: Mapping[str, Any] | None = None) -> None:
        options = options or {}
        for key in options:
            if key not in ("idle", "hour"):
                raise InputError(f"Unknown reset option {key!r}. {suggest(key, ['idle', 'hour'])}")
        self._network = network
        self._idle = _checked_idle(options.get("idle"), network)
        self._hour = _checked_hour(options.get("hour"))
        self._placements: dict[int, tuple[Ints, Ints]] = {}

    def apply(self, state: State, env: int, random: np.random.Generator) -> None:
        network = self._network
        state.streams[env] = random.integers(2**64, size=4, dtype=np.uint64)
        hour = 0.0
        if network.hourly:
            hour = float(random.integers(24)) if self._hour is None else self._hour
        state.seconds[env] = 3600 * hour
        if int(hour) not in self._placements:
            self._placements[int(hour)] = self._place_cars(int(hour))
        idle, on_trips = self._placements[int(hour)]
        cars = state.cars[env]
        cars["idle"] = idle
        if network.per_pair:
            cars["heading"] = on_trips.sum(axis=0)
            cars["end_rate"] = (on_trips / network.trip_hours).sum(axis=0)
            origin, destination = np.nonzero(on_trips)
            trips = np.repeat(origin << 16 | destination, on_trips[origin, destination])
            state.trips[env, : len(trips)] = trips

    def _place_cars(self, period: int) -> tuple[Ints, Ints]:
        """Idle cars by region and busy ones by pair, near the steady state of nominal demand."""
        network, idle = self._network, self._idle
        if idle is None:
            busy = network.demand[period].sum() * network.mean_trip_hours(period)
            spare = round(max(0.0, network.fleet_size - busy))
            idle = _apportion(spare, network.destination_share(period))
        load = network.trip_rates(period) * network.trip_hours
        return idle, _apportion(network.fleet_size - int(idle.sum()), load)


def _apportion(total: int, weights: Floats) -> Ints:
    """Whole numbers in proportion to the weights, by largest remainder."""
    exact = (total * weights / weights.sum()).ravel()
    whole: Ints = exact.astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole.reshape(weights.shape)


def _checked_idle(given: Any, network: Network) -> Ints | None:
    if given is None:
        return None
    idle = np.asarray(given)
    if (
        idle.shape != (network.region_count,)
        or idle.dtype.kind not in "iuf"
        or not np.all((idle >= 0) & (idle == np.floor(idle)))
        or idle.sum(dtype=float) > network.fleet_size
    ):
        raise InputError(
            f"The reset option 'idle' takes {network.region_count} whole numbers, none negative, "
            f"that sum to at most the {network.fleet_size} cars; not {given!r}."
        )
    return idle.astype(np.int64)


def _checked_hour(hour: Any) -> float | None:
    if hour is None:
        return None
    if not (isinstance(hour, Real) and 0 <= float(hour) < 24):
        raise InputError(f"The reset option 'hour' takes a number from 0 up to 24, not {hour!r}.")
    return float(hour)
