"""The least loading that holds ruin to a target."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ruindask.methods.method import Answer, Grid, Method, Summary
from ruindask.models.process import RiskProcess
from ruindask.models.value import Floats
from ruindask.solvers.ruin.inverse import ENDS, Found, Inverse, crossing

#: The loadings that bracket the answer, in the order in which they are tried. Those far from it are slow to solve.
RISING = 0.25 * 4.0 ** np.arange(30)
FALLING = 0.25 / 4.0 ** np.arange(1, 15)
FALLING_PAST_ZERO = np.concatenate([FALLING[:4], -FALLING[3::-1], [-0.25], FALLING[::2] * 8 - 1])
#: A simulation takes this many loadings on the same paths at little more cost than one.
TOGETHER = 8


class _Tried:
    """ψ at the loadings tried so far, for one capital and target."""

    def __init__(self, psi: Callable[[Floats, bool], Floats], target: float, floor: float) -> None:
        self._psi, self.target = psi, target
        # At the floor nothing is known, and the loading is no lower.
        self.loadings, self.curve = np.array([floor]), np.array([[1.0], [0.0], [1.0]])

    def add(self, loadings: Floats, rough: bool = False) -> Floats:
        loadings = np.unique(loadings)
        fresh, order = self._psi(loadings, rough), np.argsort(np.append(self.loadings, loadings), kind="stable")
        self.loadings, self.curve = np.append(self.loadings, loadings)[order], np.hstack([self.curve, fresh])[:, order]
        return fresh

    @property
    def crossing(self) -> tuple[float, float, float]:
        return crossing(self.loadings, self.curve, self.target)

    def at(self, loading: float) -> Floats:
        return self.curve[:, np.abs(self.loadings - loading).argmin()]


class RequiredLoading(Inverse):
    """The least loading θ with ψ ≤ target. Where ruin is not certain without a margin, θ may be negative."""

    result, axes = "required_loading", ("capital", "target", "horizon")
    smallest = 0.01

    def __init__(self, ruin: Method[RiskProcess], grid: Grid, gross_loading: Callable[[Floats], Floats]) -> None:
        """The search is for the net loading, and `gross_loading` turns that into the one before reinsurance."""
        super().__init__(ruin, grid)
        self.gross_loading = gross_loading

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": 1, "target": 1 if self.sampled else 2, "horizon": 1}

    @property
    def seconds(self) -> float:
        return 10 * self.ruin.seconds * math.prod(self.grid[axis].size for axis in ("capital", "target"))

    def _bracket(self, tried: _Tried, falling: Floats) -> None:
        together, undecided = TOGETHER // 2 if self.sampled else 1, 0
        for first in range(0, RISING.size, together):
            _, lower, upper = tried.add(RISING[first : first + together], rough=True)[:, -1]
            undecided += lower <= tried.target
            if upper <= tried.target or undecided > 2:
                break
        for first in range(0, falling.size, together):
            if tried.curve[1].max() > tried.target:
                break
            tried.add(falling[first : first + together], rough=True)

    def _narrow_by_samples(self, tried: _Tried) -> None:
        for _ in range(8):
            _, low, high = tried.crossing
            tried.add(np.linspace(low, high, TOGETHER + 2)[1:-1])
            if np.diff(tried.crossing[1:])[0] > 0.4 * (high - low):
                return

    def _narrow_by_solutions(self, tried: _Tried) -> float:
        """Brent's method, until ψ cannot be told from the target; then steps to either side, until it can."""
        from scipy.optimize import brentq

        target, (_, low, high) = tried.target, tried.crossing

        def excess(loading: float) -> float:
            value, lower, upper = tried.at(loading) if loading in (low, high) else tried.add(np.array([loading]))[:, 0]
            known = lower > target or upper <= target or abs(value - target) > (upper - lower) / 200
            return math.log(max(value, 1e-6 * target) / target) if known else 0.0

        root = brentq(excess, low, high, xtol=1e-13 * (high - low), rtol=1e-15, disp=False)
        value, lower, upper = tried.at(root)
        slope = (excess(low) - excess(high)) / (high - low)
        for side in (-1, 1):
            step = max((upper - lower + abs(value - target)) / target / slope, 1e-13 * (high - low))
            while tried.crossing[1] < root + side * step < tried.crossing[2]:
                tried.add(np.array([root + side * step]))
                step *= 4
        return root

    def find_all(self, targets: Floats, **fixed: float) -> list[Found]:
        return [self._find(float(target), **fixed) for target in targets]

    def _find(self, target: float, **fixed: float) -> Found:
        floor = -1.0 if "horizon" in fixed or self.model.interest else 0.0
        tried = _Tried(lambda loading, rough: self.psi(target, rough, loading=loading, **fixed), target, floor)
        self._bracket(tried, FALLING_PAST_ZERO if floor else FALLING)
        value, low, high = tried.crossing
        if math.isinf(high):
            return Found(value, low, high)
        if high - floor < 1e-7:
            return Found(floor, floor, high)
        if self.sampled:
            self._narrow_by_samples(tried)
        value = tried.crossing[0] if self.sampled else self._narrow_by_solutions(tried)
        _, low, high = tried.crossing
        return Found(min(max(value, low), high), low, high, self.is_within_tolerance(target, tried.at(value)))

    def finish(self, total: Summary) -> Answer:
        gross = {self.result + end: self.gross_loading(total[self.result + end]) for end in ENDS}
        # Where no net premium at all is enough, the capital can pay for a part of the treaty as well.
        gross["required_loading_lower"] = np.where(
            total["required_loading_lower"] == -1, -1, gross["required_loading_lower"]
        )
        return super().finish(total | gross)
