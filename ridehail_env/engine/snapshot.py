"""A batch's state as plain arrays. Checkpoints store these, so their meaning must never change.

    idle           (envs, I) cars
    seconds        (envs,) since midnight
    demand_scale   (envs,)
    streams        (envs, 4) random generators

and with per-pair travel:

    beat_hours     the unit of the next two
    beat           (envs,) the calendar's time
    beats_left     (envs, n) of each drive, followed by a 0 for each idle car
    routes         (envs, n) (regime × I + origin) × 512 + destination

The first release stored `cars` in place of `idle`, and `trips` without end times.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..scenario.limits import MAX_DEMAND_SCALE
from ..scenario.network import Network
from .calendar import NEVER, REGION_BITS, list_drives, load_drives
from .records import State, Streets
from .start import start_midway

Arrays = Mapping[str, NDArray[Any]]


def take_snapshot(network: Network, state: State, streets: Streets | None) -> dict[str, Any]:
    arrays = {"idle": state.idle.copy(), "streams": state.streams.copy()}
    arrays |= {key: state.envs[key].copy() for key in ("seconds", "demand_scale")}
    if streets is not None:
        beats_left, routes = np.zeros((2, len(state.idle), network.fleet_size), np.int64)
        for env in range(len(state.idle)):
            list_drives(streets, env, beats_left[env], routes[env])
        arrays |= {
            "beat_hours": 1 / streets.city["beats_per_hour"],
            "beat": streets.calendars.place["now"][:, 0].copy(),
            "beats_left": beats_left,
            "routes": routes.astype(np.uint32),
        }
    return arrays


def restore(network: Network, state: State, streets: Streets | None, arrays: Arrays) -> None:
    """Check everything first, since compiled code trusts its state."""
    count, first_release = len(state.idle), "cars" in arrays
    if first_release:
        arrays = _migrated(arrays, count)
    idle = _checked(arrays, "idle", state.idle.shape, network.fleet_size)
    seconds = _checked(arrays, "seconds", (count,), np.nextafter(86400, 0) * network.hourly)
    scale = _checked(arrays, "demand_scale", (count,), MAX_DEMAND_SCALE)
    streams = _checked(arrays, "streams", (count, 4), np.inf)
    busy = network.fleet_size - idle.astype(np.int64).sum(axis=1)
    _require(busy.min() >= 0, "idle")
    if streets is not None:
        shape = (count, network.fleet_size)
        routes = _checked(arrays, "routes", shape, (len(streets.pairs) << REGION_BITS) - 1)
        routes = routes.astype(np.int64)
        _require((routes % 2**REGION_BITS).max() < network.region_count, "routes")
        if first_release:  # drawing each remaining time afresh is exact for exponential trips
            for env in range(count):
                start_midway(
                    streets, env, routes[env, : busy[env]], np.random.default_rng(streams[env])
                )
        else:
            left, now = _timed(arrays, streets, shape)
            for env in range(count):
                load_drives(
                    streets, env, now[env], left[env, : busy[env]], routes[env, : busy[env]]
                )
    state.idle[:], state.streams[:] = idle, streams
    state.envs["seconds"], state.envs["demand_scale"] = seconds, scale


def _migrated(arrays: Arrays, count: int) -> Arrays:
    origin, destination = np.divmod(arrays["trips"], 2**16)
    return {
        **arrays,
        "idle": arrays["cars"]["idle"],
        "demand_scale": np.ones(count),
        "routes": origin << REGION_BITS | destination,
    }


def _timed(arrays: Arrays, streets: Streets, shape: tuple[int, int]) -> tuple[Any, Any]:
    """Each drive's beats left and each env's beat, in the beats of these calendars."""
    ratio = _checked(arrays, "beat_hours", (1,), np.inf)[0] * streets.city["beats_per_hour"][0]
    left = _checked(arrays, "beats_left", shape, 2 * NEVER) * ratio
    now = _checked(arrays, "beat", shape[:1], NEVER).astype(np.int64)
    return np.rint(left).clip(1, NEVER).astype(np.int64), now


def _checked(arrays: Arrays, key: str, shape: tuple[int, ...], most: float) -> NDArray[Any]:
    values = np.asarray(arrays.get(key, ()))
    _require(values.shape == shape and values.dtype.kind in "iuf", key)
    _require(bool(((values >= 0) & (values <= most)).all()), key)
    return values


def _require(condition: bool, key: str) -> None:
    if not condition:
        raise InputError(f"The saved state's {key!r} does not fit this city and number of envs.")
