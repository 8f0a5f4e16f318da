"""Generating functions on a circle inside the unit disc, where wrap-around is damped."""

import numpy as np
from scipy import fft, special

from ruindask.models.value import Floats


class DampedCircle:
    """At least `size` points z, at the radius at which what wraps around once is multiplied by exp(−damping)."""

    def __init__(self, size: int, damping: float) -> None:
        self.size = 2 * fft.next_fast_len(size // 2 + 1, real=True)
        self.tilt = damping / self.size
        #: Only half the points are kept; the others are their conjugates.
        self.log_z = -self.tilt - 2j * np.pi * np.arange(self.size // 2 + 1) / self.size
        self.one_minus_z = -special.expm1(self.log_z)

    def transform(self, coefficients: Floats) -> np.ndarray:
        return fft.rfft(coefficients * np.exp(-self.tilt * np.arange(coefficients.size)), self.size)

    def coefficients(self, transform: np.ndarray, count: int) -> Floats:
        return fft.irfft(transform, self.size)[:count] * np.exp(self.tilt * np.arange(count))
