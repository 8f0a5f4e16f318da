"""Inverse Gaussian claims."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ruindask.models.panels import gauss_points
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class InverseGaussian(Severity):
    """The law with this mean and a variance of mean³ / shape.

    Parameters
    ----------
    mean, shape : float
        Amounts above 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.InverseGaussian(10, 5).variance)
    200
    """

    family = "inverse_gaussian"
    mean: float = field()
    shape: float = field()

    def __post_init__(self) -> None:
        self._check("mean", "shape", above=0)

    def log_density(self, x: Floats) -> Floats:
        return np.log(self.shape / (2 * math.pi * x)) / 2 - np.log(x) - self.shape * (x / self.mean - 1) ** 2 / (2 * x)

    def _arguments(self, x: Floats) -> tuple[Floats, Floats]:
        """a and b − a, where P(X > x) = exp(−a²) (erfcx(a) − erfcx(b)) / 2."""
        x = np.clip(x, self.shape * 1e-200, self.mean * 1e200)
        root = np.sqrt(self.shape / 2) / np.sqrt(x)
        return np.minimum(root * (x / self.mean - 1), 40), 2 * root

    def _survival(self, x: Floats) -> Floats:
        a, gap = self._arguments(x)
        # Below the body erfcx(a) would overflow, and is 2 exp(a²) − erfcx(−a).
        low = a < -0.5
        sign = np.where(low, -1.0, 1.0)
        difference = sign * special.erfcx(sign * a) - special.erfcx(a + gap)
        # Where the two terms are close, the integral of their derivative keeps the digits.
        if (close := gap < 0.05).any():
            t, weights = gauss_points(np.zeros(close.sum()), gap[close], 5)
            t += a[close]
            difference[close] = (weights * (2 / math.sqrt(math.pi) - 2 * t * special.erfcx(t))).sum(axis=0)
        return low + np.exp(-(a**2)) * difference / 2

    def _cdf(self, x: Floats) -> Floats:
        a, gap = self._arguments(x)
        return np.minimum((special.erfc(-a) + np.exp(-(a**2)) * special.erfcx(a + gap)) / 2, 1.0)

    def _moment(self, order: float) -> float:
        ratio = self.shape / self.mean
        return self.mean**order * special.kve(order - 0.5, ratio) / special.kve(0.5, ratio)

    def _tilted_mean(self, rate: float) -> float:
        return float(special.expm1(2 * self.mean * rate / (1 + math.sqrt(1 - rate / self.decay_rate)))) / rate

    @property
    def typical_amount(self) -> float:  # type: ignore[override]
        """Near the median, which has no closed form: the mean of a narrow law, and 2.2 × shape of a wide one."""
        return 1 / (1 / self.mean + 1 / (2.2 * self.shape))

    @property
    def decay_rate(self) -> float:
        return self.shape / (2 * self.mean**2)
