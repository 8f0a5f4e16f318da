"""Convolution with the exponential law of the depth to which a diffusion takes the surplus between two claims' lows."""

import math
from itertools import accumulate

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.scale.heights import DECAY_CUTS


def diffused(values: Floats, depth: float, rate: float, step: float) -> Floats:
    """On a mesh. The law is tilted at `rate`, and shared between the nodes so that it keeps its mass and mean."""
    if not depth:
        return values
    mass = 1 / (1 - rate * depth)
    fall = min(step / (depth * mass), 1e300)
    at_once = -math.expm1(-fall) - special.gammainc(2, fall) / fall
    later = math.expm1(-fall) ** 2 / fall * np.exp(-min(fall, 800) * np.arange(values.size - 1))
    return mass * series.multiply(np.append(at_once, later), values, values.size)


def diffused_survival(law: Severity, depth: float, x: Floats) -> Floats:
    """At positive amounts, exactly: the survival function after one such convolution, and after two.

    However small the depth, both are continuous, and on an atom they still have the value before its jump.
    """
    if not depth:
        return np.tile(law.survival(x), (2, 1))
    ends, position = np.unique(x, return_inverse=True)
    before = law.survival(ends * (1 - 1e-14))
    mesh = np.unique(np.maximum(np.append(0.0, np.subtract.outer(ends, depth * np.array(DECAY_CUTS))), 0))
    y, weights = law.panel_points(mesh, smooth=False)
    stretch = np.minimum(ends.searchsorted(y), ends.size - 1)
    back, lengths = (
        np.minimum(distance, 800 * depth) / depth for distance in (ends[stretch] - y, np.diff(ends, prepend=0.0))
    )
    # Only the change from the value at the end is integrated, since a depth may be near the rounding of an amount.
    change = weights * np.exp(-back) * (law.survival(y) - before[stretch]) / depth * (depth > 1e-14 * ends[stretch])
    once, twice = (
        before * special.gammainc(order + 1, lengths) + np.bincount(stretch, change * back**order, ends.size)
        for order in (0, 1)
    )

    def carried(earlier: tuple[float, float], step: tuple[float, ...]) -> tuple[float, float]:
        kept = math.exp(-step[0])
        return kept * earlier[0] + step[1], kept * (earlier[1] + step[0] * earlier[0]) + step[2]

    found = accumulate(zip(lengths, once, twice, strict=True), carried, initial=(0.0, 0.0))
    return np.array(list(found))[1:][position].T
