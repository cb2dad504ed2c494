"""The Bellman equation of the workload problem.

Find the constant β and the increasing function v on y ≥ 0 with

    β = −(α̂/4) v² + (σ²/2) v' + (a − η y) v + h y,        v(0) = −r,        v(∞) = h/η.

y is the number of idle cars over √n, β the long-run cost, and v(y) / √n the cost of one more idle
car. `Workload` defines the other symbols.

A fleet far from heavy traffic makes the terms huge and nearly cancelling, so we first take out the
answer without noise: v* = 2a/α̂ clipped to [−r, h/η], and β* = a v* − α̂ v*²/4. In the units

    y = s x,    v = v* + m d,    β = β* + η s m δ,        s = √(σ²/2η),    m = 4 η s / α̂,

what is left is

    d' = δ − b x + (g + x) d + d²,        d(0) = −(r + v*) / m,        d(∞) = b,

with b = (h/η − v*) / m and g = (α̂ v*/2 − a) / (η s). Errors grow at the rate g + x + 2d, which
changes sign once. So we integrate forward from 0 and backward from the tail, each in its stable
direction, and find the δ at which the two meet.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ridehail_env import InputError
from ridehail_env.toolkit import Floats

from .parameters import Workload

_KNOT_SPACING = 0.02  # in log x
_NEVER_EMPTY = -9.0  # below this g, δ is of order exp(−g²/2) and lost in rounding


@dataclass(frozen=True)
class BellmanSolution:
    beta: float
    """The predicted long-run cost, in dollars per hour."""
    v: Callable[[ArrayLike], Floats]
    """The marginal cost of workload, at one y ≥ 0 or an array of them."""


def solve_bellman(parameters: Workload) -> BellmanSolution:
    """Solve for either sign of the drift. Raises `InputError` rather than return a wrong curve."""
    _check(parameters)
    a, sigma2, eta, alpha_hat, h, r = astuple(parameters)
    y_unit = math.sqrt(sigma2 / (2 * eta))
    v_unit = 4 * eta * y_unit / alpha_hat
    unclipped = 2 * a / alpha_hat
    fluid_v = min(max(unclipped, -r), h / eta)
    try:
        with warnings.catch_warnings(), np.errstate(over="raise", invalid="raise"):
            warnings.simplefilter("error", ODEintWarning)
            equation = _Riccati(
                start=-(r + fluid_v) / v_unit,
                b=(h / eta - fluid_v) / v_unit,
                g=2 * (fluid_v - unclipped) / v_unit,
            )
            delta = equation.find_delta()
            curve = equation.curve(delta)
    except (ArithmeticError, ValueError, RuntimeError, ODEintWarning) as error:
        raise InputError(
            f"The Bellman equation cannot be solved accurately for {parameters}: "
            "the values lie too many orders of magnitude apart."
        ) from error

    def v(y: ArrayLike) -> Floats:
        x = np.asarray(y, dtype=float) / y_unit
        if not (x >= 0).all():
            raise InputError("v is defined for y ≥ 0 only.")
        return np.asarray(np.clip(fluid_v + v_unit * curve(x), -r, h / eta))

    fluid_beta = fluid_v * (a - alpha_hat * fluid_v / 4)
    return BellmanSolution(fluid_beta + eta * y_unit * v_unit * delta, v)


def _check(parameters: Workload) -> None:
    if not all(map(math.isfinite, astuple(parameters))):
        raise InputError(f"The Bellman equation needs finite values, not {parameters}.")
    if parameters.h <= 0:
        raise InputError(
            "The Bellman equation needs h > 0: an idle car must cost more than a travelling one. "
            "Set every holding_cost above travel_cost."
        )
    if min(parameters.sigma2, parameters.eta, parameters.alpha_hat) <= 0 or parameters.r < 0:
        raise InputError(
            f"The Bellman equation needs sigma2, eta and alpha_hat > 0 and r ≥ 0, not {parameters}."
        )


class _Riccati:
    """The equation for d, with d(0) = `start`."""

    def __init__(self, start: float, b: float, g: float) -> None:
        self._start, self._b, self._g = start, b, g
        # Where the two halves meet, d is at most about this large and bends over 1 / height.
        self._height = math.cbrt(1 + b)
        self._scale = min(b - start, self._height) / (1 + max(g, 0)) ** 2
        if g > 0:
            self._meeting = 0.0
        elif g < _NEVER_EMPTY:
            self._meeting = 80 / -g  # by here d has decayed to 0, where it stays
        else:
            self._meeting = 1 / self._height - g
        # A backward pass over this distance forgets where it began.
        self._run_up = 30 / max(g, 3 * self._height)

    def find_delta(self) -> float:
        ahead = np.array([0.0, self._meeting])
        back = np.array([self._meeting + self._run_up, self._meeting])

        def gap(delta: float) -> float:
            return float(self._forward(ahead, delta)[-1] - self._backward(back, delta)[-1])

        if self._g < _NEVER_EMPTY or gap(0.0) >= 0:
            return 0.0
        # r = ∞ gives the largest δ: 1 at b = 0, and 2.34 b^(2/3) for large b.
        most = min(self._b - self._start, 2.5 * self._height**2)
        if self._g > 0:
            most = min(most, 2 * self._b / self._g)
        return float(brentq(gap, 0.0, most, xtol=1e-12 * most, rtol=1e-10))

    def curve(self, delta: float) -> Callable[[Floats], Floats]:
        """d as a function of x, checked to be continuous and increasing."""
        steepest = self._height + abs(self._g) - self._start
        far = self._meeting + 10 * self._run_up
        reach = math.log1p(far * steepest)
        knots = np.expm1(np.linspace(0, reach, math.ceil(reach / _KNOT_SPACING))) / steepest
        split = int(np.searchsorted(knots, self._meeting))
        head = self._forward(knots[: split + 1], delta)
        tail = self._backward(knots[split:][::-1], delta)[::-1]
        values = np.r_[head, tail[1:]]
        slack = 1e-6 * (min(self._b - self._start, self._height) + np.abs(values))
        if not (abs(head[-1] - tail[0]) < slack[split] and (np.diff(values) > -slack[1:]).all()):
            raise ArithmeticError("the two halves do not form one increasing curve")
        spline = CubicSpline(knots, values)
        return lambda x: np.where(
            x < far, spline(np.minimum(x, far)), self._tail(np.clip(x, far, 1e150), delta)
        )

    def _tail(self, x: Floats, delta: float) -> Floats:
        """Far out, d hardly moves: solve the quadratic with d' = 0, then with the d' it implies."""
        linear, slope = np.abs(self._g + x), np.zeros_like(x)
        for _ in range(2):
            constant = self._b * x - delta + slope
            root = np.maximum(np.sqrt(linear**2 + 4 * constant), 1e-300)
            d = 2 * constant / (linear + root)
            slope = (self._b - d) / root
        return np.asarray(d)

    # A wrong δ would send d to infinity. Capping the d² term, well beyond the values that the
    # solution takes on that side of the meeting point, prevents this and changes nothing else.

    def _forward(self, points: Floats, delta: float) -> Floats:
        return self._integrate(self._start, points, delta, -math.inf, 3 * self._height)

    def _backward(self, points: Floats, delta: float) -> Floats:
        start = float(self._tail(points[0], delta))
        return self._integrate(start, points, delta, -3 * self._height, math.inf)

    def _integrate(
        self, start: float, points: Floats, delta: float, low: float, high: float
    ) -> Floats:
        if points[0] == points[-1]:
            return np.full(len(points), start)
        b, g = self._b, self._g

        def slope(state: Floats, x: float) -> float:
            d = state.item()
            capped = low if d < low else high if d > high else d
            return delta - b * x + (g + x) * d + capped * capped

        path = odeint(slope, start, points, rtol=1e-10, atol=1e-12 * self._scale, mxstep=20_000)
        return np.asarray(path[:, 0])
