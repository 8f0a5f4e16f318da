"""Tails past the point where a survival function underflows. An exponential weight can make them count."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import laguerre

from ruindask.models.value import Floats

#: Below this, a survival function is taken through its logarithm.
FAINT = 1e-250
_POINTS, _WEIGHTS = laguerre.laggauss(12)


def log_tail(log_density: Callable[[Floats], Floats], x: Floats, end: float) -> Floats:
    """log ∫ density from each x to `end`. This far out any density is nearly exponential, as Laguerre's rule wants."""
    with np.errstate(all="ignore"):
        here, step = log_density(x), 1e-7 * np.minimum(x, end - x)
        length = step / (log_density(x - step) - here)
        ratios = np.exp(log_density(x + length * _POINTS[:, None]) - here + _POINTS[:, None])
        logs = here + np.log(length * (_WEIGHTS[:, None] * ratios).sum(axis=0))
    return np.where(np.isfinite(logs), logs, -np.inf)


def far_mesh(low: float, high: float, rate: float, breakpoints: Floats) -> Floats:
    """Cuts for a function that changes at about this rate, and is largest at an end, a breakpoint or a broad peak."""
    if math.isinf(high):
        high = 4096 * max(low, 1 / abs(rate))
    anchors = np.concatenate([[low, high], breakpoints[(breakpoints > low) & (breakpoints < high)][:64]])
    steps = (high - low) * 2.0 ** -np.arange(0, 12 + math.log2(1 + abs(rate) * (high - low)), 0.5)
    broad = np.geomspace(max(low, 1e-9 * high), high, 257)
    cuts = np.concatenate([anchors, broad, np.add.outer(anchors, np.append(steps, -steps)).ravel()])
    return np.unique(np.clip(cuts, low, high))
