"""The four action formats. Each has a space, and turns its actions into prices and priorities."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from .errors import InputError
from .scenario.network import Network
from .support.arrays import Floats, Ints

Shape = tuple[int, ...]
_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)


class HybridActions:
    """`RideHail-v0`: continuous prices and discrete priorities."""

    def __init__(self, network: Network, batch: Shape) -> None:
        self._network = network
        self._price_shape = (*batch, network.region_count)
        self._dispatch_shape = (*batch, network.activity_count)
        self._price_space = spaces.Box(-1.0, 1.0, (network.region_count,), np.float32)
        self._dispatch_space = spaces.MultiDiscrete(
            [network.priority_levels] * network.activity_count
        )

    def space(self) -> spaces.Space[Any]:
        return spaces.Dict(price=self._price_space, dispatch=self._dispatch_space)

    def decode(self, action: Any) -> tuple[Floats, Ints]:
        """Contiguous arrays of the right shape and type; the kernel checks their values."""
        try:
            price, dispatch = action["price"], action["dispatch"]
        except (KeyError, TypeError, IndexError):
            raise InputError(
                "An action is a dict with the keys 'price' and 'dispatch'. "
                "For one flat array, use RideHailFlat-v0."
            ) from None
        return _numbers(price, self._price_shape, "price"), _priorities(
            dispatch, self._dispatch_shape
        )


class FlatActions(HybridActions):
    """`RideHailFlat-v0`: prices, then priorities that are each cut into equal bins."""

    def space(self) -> spaces.Space[Any]:
        size = self._network.region_count + self._network.activity_count
        return spaces.Box(-1.0, 1.0, (size,), np.float32)

    def decode(self, action: Any) -> tuple[Floats, Ints]:
        *batch, regions = self._price_shape
        values = _numbers(action, (*batch, regions + self._network.activity_count), "The action")
        if np.isnan(values).any():
            raise InputError("An entry of the action is NaN.")
        return values[..., :regions].copy(), bin_priorities(values[..., regions:], self._network)


def bin_priorities(values: ArrayLike, network: Network) -> Ints:
    """Cut the range from −1 to 1 into one equal bin for each priority."""
    levels = network.priority_levels
    return np.asarray((np.add(values, 1) * (levels / 2)).clip(0, levels - 1), _INT, "C")


class PricingActions(HybridActions):
    """`RideHailPricing-v0`: prices under constant priorities."""

    def __init__(self, network: Network, batch: Shape, priorities: ArrayLike | None = None) -> None:
        super().__init__(network, batch)
        top = network.priority_levels - 1
        if priorities is None:
            priorities = np.where(network.customer_region == network.car_region, top, 1)
        constant = _priorities(priorities, (network.activity_count,))
        if constant.min() < 0 or constant.max() > top:
            raise InputError(f"Here priorities run from 0 to {top}, not {constant.tolist()}.")
        self._constant = np.tile(constant, (*batch, 1))

    def space(self) -> spaces.Space[Any]:
        return self._price_space

    def decode(self, action: Any) -> tuple[Floats, Ints]:
        return _numbers(action, self._price_shape, "The action"), self._constant


class DispatchActions(HybridActions):
    """`RideHailDispatch-v0`: priorities under nominal prices."""

    def space(self) -> spaces.Space[Any]:
        return self._dispatch_space

    def decode(self, action: Any) -> tuple[Floats, Ints]:
        return np.zeros(self._price_shape), _priorities(action, self._dispatch_shape)


def _numbers(given: Any, shape: Shape, name: str) -> Floats:
    try:
        values = np.asarray(given, _FLOAT, "C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers, not {given!r:.80}.") from None
    if values.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {values.shape}.")
    return values


def _priorities(given: Any, shape: Shape) -> Ints:
    if type(given) is np.ndarray and given.dtype.kind in "iu" and given.shape == shape:
        return np.asarray(given, _INT, "C")
    values = _numbers(given, shape, "dispatch")
    whole = (values == np.floor(values)) & (np.abs(values) < 2**53)
    if not whole.all():
        raise InputError(f"Unknown priority {values[~whole][0]}: priorities are whole numbers.")
    return values.astype(_INT)
