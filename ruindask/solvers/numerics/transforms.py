"""Generating functions on a circle inside the unit disc, where wrap-around is damped."""

from functools import lru_cache

import numpy as np
from numpy import fft
from scipy import special
from scipy.fft import next_fast_len

from ruindask.models.value import Floats

# Circles up to this size are kept, since meshes come in few sizes.
SHARED_UP_TO = 2**15


def _points(size: int, tilt: float) -> tuple[np.ndarray, np.ndarray, Floats]:
    """log z, 1 − z, and the powers of the radius."""
    log_z = -tilt - 2j * np.pi * np.arange(size // 2 + 1) / size
    points = log_z, -special.expm1(log_z), np.exp(-tilt * np.arange(size))
    for array in points:
        array.flags.writeable = False
    return points


_shared_points = lru_cache(maxsize=32)(_points)


class DampedCircle:
    """At least `size` points z, at the radius at which what wraps around once is multiplied by exp(−damping)."""

    def __init__(self, size: int, damping: float) -> None:
        self.size = 2 * next_fast_len(size // 2 + 1, real=True)
        self.tilt = damping / self.size
        #: Only half the points are kept; the others are their conjugates.
        self.log_z, self.one_minus_z, self._powers = (_shared_points if self.size <= SHARED_UP_TO else _points)(
            self.size, self.tilt
        )

    def transform(self, coefficients: Floats) -> np.ndarray:
        return fft.rfft(coefficients[: self.size] * self._powers[: coefficients.size], self.size)

    def coefficients(self, transform: np.ndarray, count: int) -> Floats:
        return fft.irfft(transform, self.size)[:count] / self._powers[:count]
