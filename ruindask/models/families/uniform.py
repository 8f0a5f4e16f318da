"""Uniform claims."""

from dataclasses import dataclass

import numpy as np

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Uniform(Severity):
    """Every amount from `low` to `high` is as likely.

    Parameters
    ----------
    low, high : float
        The smallest and the largest claim; `low` may be 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Uniform(0, 2000).mean)
    1000
    """

    family = "uniform"
    low: float
    high: float

    def __post_init__(self) -> None:
        self._check("low", at_least=0)
        self._check("high", above=self.low)

    def log_density(self, x: Floats) -> Floats:
        return np.where((x >= self.low) & (x <= self.high), -np.log(self.high - self.low), -np.inf)

    def _survival(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def _quantile(self, p: Floats) -> Floats:
        return self.low + p * (self.high - self.low)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.high - s * (self.high - self.low)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high
