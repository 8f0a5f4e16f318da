"""Lognormal claims."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False, init=False)
class Lognormal(Severity):
    """log X is normal, with mean `meanlog` and standard deviation `sdlog`.

    Parameters
    ----------
    meanlog : float
        The logarithm of the median.
    sdlog : float
        Above 0.
    mean, variation : float, optional
        In place of those two: the mean, and the standard deviation as a share of it.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Lognormal(7, 1).mean)
    1808
    """

    family = "lognormal"
    meanlog: float
    sdlog: float

    def __init__(
        self,
        meanlog: float | None = None,
        sdlog: float | None = None,
        *,
        mean: float | None = None,
        variation: float | None = None,
    ) -> None:
        self._set_either(self._of_moments, mean, variation, meanlog=meanlog, sdlog=sdlog)
        self.__post_init__()

    @staticmethod
    def _of_moments(mean: float, variation: float) -> tuple[float, float]:
        log_variance = math.log1p(variation**2)
        return math.log(mean) - log_variance / 2, math.sqrt(log_variance)

    def __post_init__(self) -> None:
        self._check("meanlog", above=-300, below=300)
        self._check("sdlog", above=0)

    def _standardised(self, x: Floats) -> Floats:
        # Dividing first keeps the rounding of a large logarithm out of a narrow law.
        return np.log(x / math.exp(self.meanlog)) / self.sdlog

    def log_density(self, x: Floats) -> Floats:
        return -(self._standardised(x) ** 2) / 2 - np.log(x * self.sdlog * math.sqrt(2 * math.pi))

    def _survival(self, x: Floats) -> Floats:
        return special.ndtr(-self._standardised(x))

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr(self._standardised(x))

    def _quantile(self, p: Floats) -> Floats:
        return math.exp(self.meanlog) * np.exp(self.sdlog * special.ndtri(p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return math.exp(self.meanlog) * np.exp(-self.sdlog * special.ndtri(s))

    def _moment(self, order: float) -> float:
        return math.exp(order * self.meanlog + (order * self.sdlog) ** 2 / 2)
