"""Gamma claims, and their exponential case."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats

# Past this many phases, matrix methods are slower than the general ones.
MOST_PHASES = 40


@dataclass(frozen=True, eq=False)
class Exponential(Severity):
    """P(X > x) = exp(−x / scale).

    Parameters
    ----------
    scale : float
        The mean, above 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Exponential(1000).mean
    1000.0
    """

    family = "exponential"
    scale: float

    def __post_init__(self) -> None:
        self._check("scale", above=0)

    def log_density(self, x: Floats) -> Floats:
        return -x / self.scale - math.log(self.scale)

    def _survival(self, x: Floats) -> Floats:
        return np.exp(-x / self.scale)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-x / self.scale)

    def _quantile(self, p: Floats) -> Floats:
        return -self.scale * np.log1p(-p)

    def _inverse_survival(self, s: Floats) -> Floats:
        return -self.scale * np.log(s)

    def _moment(self, order: float) -> float:
        return self.scale**order * math.gamma(order + 1)

    def _tilted_mean(self, rate: float) -> float:
        return self.scale / (1 - rate * self.scale) if rate * self.scale < 1 else math.inf

    @property
    def decay_rate(self) -> float:
        return 1 / self.scale

    def phase_type(self) -> tuple[Floats, Floats]:
        return np.ones(1), np.array([[-1 / self.scale]])

    def ladder_height(self) -> Severity:
        return self


@dataclass(frozen=True, eq=False, init=False)
class Gamma(Severity):
    """Density proportional to x^(shape−1) exp(−x / scale).

    Parameters
    ----------
    shape : float
        Above 0. The mean is shape × scale.
    scale : float
        An amount above 0, which every claim is proportional to.
    mean, variation : float, optional
        In place of those two: the mean, and the standard deviation as a share of it.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Gamma(2, 500).mean
    1000.0
    """

    family = "gamma"
    shape: float
    scale: float

    def __init__(
        self,
        shape: float | None = None,
        scale: float | None = None,
        *,
        mean: float | None = None,
        variation: float | None = None,
    ) -> None:
        self._set_either(self._of_moments, mean, variation, shape=shape, scale=scale)
        self.__post_init__()

    @staticmethod
    def _of_moments(mean: float, variation: float) -> tuple[float, float]:
        return variation**-2, mean * variation**2

    def __post_init__(self) -> None:
        self._check("shape", "scale", above=0)

    def log_density(self, x: Floats) -> Floats:
        z = x / self.scale
        return special.xlogy(self.shape - 1, z) - z - special.gammaln(self.shape) - math.log(self.scale)

    def _survival(self, x: Floats) -> Floats:
        return special.gammaincc(self.shape, x / self.scale)

    def _cdf(self, x: Floats) -> Floats:
        return special.gammainc(self.shape, x / self.scale)

    def _quantile(self, p: Floats) -> Floats:
        return self.scale * special.gammaincinv(self.shape, p)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.scale * special.gammainccinv(self.shape, s)

    def _moment(self, order: float) -> float:
        return self.scale**order * special.poch(self.shape, order)

    def _tilted_mean(self, rate: float) -> float:
        if rate * self.scale >= 1:
            return math.inf
        return float(special.expm1(-self.shape * math.log1p(-rate * self.scale))) / rate

    @property
    def decay_rate(self) -> float:
        return 1 / self.scale

    def phase_type(self) -> tuple[Floats, Floats] | None:
        if not self.shape.is_integer() or self.shape > MOST_PHASES:
            return None
        phases = int(self.shape)
        return np.eye(phases)[0], (np.eye(phases, k=1) - np.eye(phases)) / self.scale
