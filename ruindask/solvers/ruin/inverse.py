"""The inverse questions: the capital, and the loading, that hold ruin to a target."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ruindask.methods.method import Answer, Grid, Method, Solver, Summary, Values, with_interval
from ruindask.models.process import RiskProcess
from ruindask.models.value import Floats

#: A falling function with its interval: three rows, for the value and its lower and upper end.
Curve = Callable[[Floats], Floats]
# Amounts more than this many times the mean claim are taken to be infinite.
FARTHEST = 1e100
# A curve costs about as much at many points as at one.
PROBES = 10


def crossing(x: Floats, curve: Floats, target: float) -> tuple[float, float, float]:
    """Where a falling curve, known at ascending x, reaches the target, and an interval that holds that point.

    The interval runs from the last x that is surely above the target to the first that is surely not.
    """
    value, lower, upper = curve
    high = float(x[upper <= target].min(initial=math.inf))
    low = float(x[(lower > target) & (x < high)].max(initial=x[0]))
    reached = np.flatnonzero(value <= target)
    if not reached.size:
        return high, low, high
    after = reached[0]
    if after == 0:
        return float(x[0]), low, high
    above, below = np.log(np.maximum(value[after - 1 : after + 1], target * 1e-6))
    share = (above - math.log(target)) / (above - below) if above > below else 1.0
    return min(max(x[after - 1] + share * (x[after] - x[after - 1]), low), high), low, high


def invert(curve: Curve, target: float, x: Floats) -> tuple[float, float, float]:
    """`crossing`, after adding points to x until only the curve's own error is left in the interval."""
    known, width = curve(x), math.inf
    while not (known[2] <= target).any() and x[-1] < FARTHEST * x[x > 0][0]:
        further = x[-1] * np.geomspace(1, min(x[-1] / x[x > 0][0], 1e8), PROBES + 1)[1:]
        x, known = np.append(x, further), np.hstack([known, curve(further)])
        if known[1, -1] <= target < known[2, -1]:
            break
    for _ in range(60):
        guess, low, high = crossing(x, known, target)
        if not math.isfinite(guess):
            break
        top = min(high, 4 * guess)
        if not 1e-13 * top < top - low < 0.9 * width:
            break
        width = top - low
        closeness = 0.5 ** np.arange(1, 2 * PROBES + 1)
        fresh = np.concatenate(
            [[(low + top) / 2], guess - (guess - low) * closeness, guess + (top - guess) * closeness]
        )
        fresh = np.setdiff1d(fresh, x)
        if fresh.size:
            order = np.argsort(np.append(x, fresh))
            x, known = np.append(x, fresh)[order], np.hstack([known, curve(fresh)])[:, order]
    return crossing(x, known, target)


def _curve(values: Values) -> Floats:
    return np.array([values[f"psi{end}"].ravel() for end in ("", "_lower", "_upper")])


class _Inverse(Solver[RiskProcess]):
    """Asks a deterministic method for ψ until it has found each target."""

    interval = "Every value at which the interval of ψ holds the target."

    def __init__(self, ruin: Method[RiskProcess], grid: Mapping[str, Floats]) -> None:
        super().__init__(ruin.model, grid, ruin.settings)
        self.ruin = ruin
        self.name = ruin.name

    @property
    def memory(self) -> float:
        return self.ruin.memory

    def _psi(self, target: float, rough: bool, **axes: Any) -> Floats:
        absolute, relative = self.ruin.tolerances
        if not self.settings.has_tolerance:
            # A default tolerance is meant for ψ near 1, and would leave a small target no digits.
            absolute = min(absolute, 100 * absolute * target)
        tolerance = 0.01 * target if rough else min(max(absolute, relative * target), 0.01 * target)
        settings = dataclasses.replace(self.settings, tolerance=tolerance, relative_tolerance=tolerance / target)
        grid = {name: np.atleast_1d(values) for name, values in axes.items()}
        return _curve(type(self.ruin)(self.model, grid, settings).run().values)

    def _over_grid(self, name: str, axes: tuple[str, ...], find: Callable[..., tuple[float, ...]]) -> Values:
        axes = tuple(axis for axis in axes if axis in self.grid)
        found = np.empty((3, *(self.grid[axis].size for axis in axes)))
        for index in np.ndindex(found.shape[1:]):
            found[:, *index] = find(**{axis: float(self.grid[axis][i]) for axis, i in zip(axes, index, strict=True)})
        return with_interval(name, *found)

    def finish(self, total: Summary) -> Answer:
        return Answer(total, warnings=unresolved(total))


def unresolved(values: Values) -> tuple[str, ...]:
    """A warning if a target lies where ψ is too uncertain to be inverted."""
    name = next(iter(values))
    lower, upper = values[f"{name}_lower"], values[f"{name}_upper"]
    if np.any((lower > 0) & (upper > 1.25 * lower)) or np.any((lower == 0) & np.isinf(upper)):
        return (f"some targets are too small for this method, so {name} is uncertain there: see its interval.",)
    return ()


class RequiredCapital(_Inverse):
    """The least capital u with ψ(u) ≤ target."""

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 4, "target": 4, "horizon": 1}

    @property
    def seconds(self) -> float:
        return 4 * self.ruin.seconds * self.grid["target"].size

    def _find_capital(self, target: float, **fixed: float) -> tuple[float, ...]:
        start = self.model.claims.mean * np.append(0.0, 2.0 ** np.arange(9))
        _, low, high = invert(lambda x: self._psi(target, True, capital=x, **fixed), target, start)
        if not 0 < high < math.inf:
            return high, low, high
        bracket = np.append(np.linspace(low, high, 33), 1.01 * high)
        value, lower, upper = invert(lambda x: self._psi(target, False, capital=x, **fixed), target, bracket)
        return min(value, high), lower, min(upper, high)

    def solve(self) -> Values:
        return self._over_grid("required_capital", ("loading", "target", "horizon"), self._find_capital)


class RequiredLoading(_Inverse):
    """The least loading θ with ψ ≤ target. Where ruin is not certain without a margin, θ may be negative."""

    def __init__(self, ruin: Method[RiskProcess], grid: Grid, gross_loading: Callable[[Floats], Floats]) -> None:
        """The search is for the net loading, and `gross_loading` turns that into the one before reinsurance."""
        super().__init__(ruin, grid)
        self.gross_loading = gross_loading

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": 1, "target": 2, "horizon": 1}

    @property
    def seconds(self) -> float:
        return 30 * self.ruin.seconds * math.prod(self.grid[axis].size for axis in ("capital", "target"))

    def _find_loading(self, target: float, **fixed: float) -> tuple[float, ...]:
        from scipy.optimize import brentq

        floor = -1.0 if "horizon" in fixed or self.model.interest else 0.0

        def at(log_margin: float, rough: bool = False) -> Floats:
            return self._psi(target, rough, loading=floor + math.exp(log_margin), **fixed)[:, 0]

        def excess(log_margin: float, rough: bool = False) -> float:
            return math.log(max(at(log_margin, rough)[0], 1e-6 * target) / target)

        low, high = -0.5, 0.0
        while excess(high, rough=True) > -0.05:
            low, high = high, high + 2
            if high > 40:
                return math.inf, floor + math.exp(low), math.inf
        while excess(low, rough=True) < 0.05:
            low -= 2
            if low < -20:
                return floor, floor, floor + math.exp(low + 2 if excess(low + 2) < 0 else high)
        root = brentq(excess, low, high, xtol=1e-11, maxiter=25, disp=False)
        offsets = 1e-10 * 6.0 ** np.arange(14)
        lower = next((root - offset for offset in offsets if at(root - offset)[1] > target), low)
        upper = next((root + offset for offset in offsets if at(root + offset)[2] <= target), high)
        return tuple(floor + math.exp(log_margin) for log_margin in (root, lower, upper))

    def solve(self) -> Values:
        net = self._over_grid("required_loading", ("capital", "target", "horizon"), self._find_loading)
        return {name: self.gross_loading(loading) for name, loading in net.items()}
