"""The least of a costly function of one amount, each of whose values has an interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats

#: From ascending amounts, three rows: the values, and the ends of their intervals.
Evaluate = Callable[[Floats], Floats]
# The minimum is found to this share of itself.
RESOLUTION = 2e-4


class Tried(NamedTuple):
    #: Ascending.
    x: Floats
    results: Floats

    @property
    def heights(self) -> Floats:
        """The values, but one that is small only within its own error must not win."""
        return np.fmax(self.results[0], self.results[2] / 1.01)

    @property
    def best(self) -> int:
        """Of equal results, the last."""
        return self.x.size - 1 - int(np.argmin(self.heights[::-1]))

    @property
    def plausible(self) -> np.ndarray:
        """The indices whose results cannot be told from the best."""
        return np.flatnonzero(self.results[1] <= self.results[2, self.best])

    @property
    def interval(self) -> tuple[float, float]:
        """From the amount before the plausible ones to that after them."""
        first, last = self.plausible[[0, -1]]
        return float(self.x[max(first - 1, 0)]), float(self.x[min(last + 1, self.x.size - 1)])

    def joined(self, evaluate: Evaluate, x: Floats) -> "Tried":
        x = np.setdiff1d(x, self.x)
        if not x.size:
            return self
        order = np.argsort(np.append(self.x, x))
        return Tried(np.append(self.x, x)[order], np.hstack([self.results, evaluate(x)])[:, order])


def search_least(evaluate: Evaluate, scan: Floats) -> Tried:
    """Brent's method between the neighbours of the scan's best. The scan may start at 0, and end in inf."""
    from scipy.optimize import minimize_scalar

    tried = Tried(scan, evaluate(scan))
    if np.ptp(np.minimum(tried.heights, 1e300)) == 0:
        return tried
    # A minimum may hide between an end and its neighbour.
    for _ in range(6):
        if 0 < tried.best < tried.x.size - 1 - math.isinf(scan[-1]):
            break
        low, high = tried.x[:2] if tried.best == 0 else tried.x[-2:]
        tried = tried.joined(
            evaluate,
            np.array([4 * low if math.isinf(high) else low + (high - low) * (0.25 if tried.best == 0 else 0.75)]),
        )
    else:
        return tried

    def height(log_x: float) -> float:
        nonlocal tried
        x = centre * math.exp(log_x)
        x = float(tried.x[np.abs(tried.x - x) < 1e-12 * x].max(initial=0)) or x
        tried = tried.joined(evaluate, np.array([x]))
        # Where the function is level, as where ruin is certain, a slight slope leads back to the best.
        return math.log(min(max(tried.heights[tried.x.searchsorted(x)], 1e-300), 1e300)) + 1e-12 * abs(log_x)

    low, centre, high = tried.x[tried.best - 1 : tried.best + 2]
    # SciPy's tolerance is relative, so the logarithms are counted from 10.
    bracket = 10 + np.log([max(low / centre, 1e-3), 1, high / centre])
    ends, middle = (height(bracket[0] - 10), height(bracket[2] - 10)), height(0.0)
    if middle < min(ends):
        minimize_scalar(lambda t: height(t - 10), tuple(bracket), method="brent", tol=RESOLUTION / 10)
    return tried
