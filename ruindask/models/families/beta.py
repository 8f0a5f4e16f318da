"""Beta claims, and their uniform case."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Beta(Severity):
    """Density proportional to (x − low)^(shape1−1) (high − x)^(shape2−1).

    Parameters
    ----------
    shape1, shape2 : float
        Above 0. The mean lies shape1 / (shape1 + shape2) of the way from `low` to `high`.
    low, high : float, default 0 and 1
        The smallest and the largest claim.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Beta(2, 6, 0, 4000).mean)
    1000
    """

    family = "beta"
    shape1: float
    shape2: float
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        self._check("shape1", "shape2", above=0)
        self._check("low", at_least=0)
        self._check("high", above=self.low)

    def _shares(self, x: Floats) -> tuple[Floats, Floats]:
        """Of the range, below and above each amount. Each keeps its digits near its own end."""
        width = self.high - self.low
        return np.clip((x - self.low) / width, 0, 1), np.clip((self.high - x) / width, 0, 1)

    def log_density(self, x: Floats) -> Floats:
        below, above = self._shares(x)
        logs = special.xlogy(self.shape1 - 1, below) + special.xlogy(self.shape2 - 1, above)
        total = special.betaln(self.shape1, self.shape2) + math.log(self.high - self.low)
        return np.where((x >= self.low) & (x <= self.high), logs - total, -np.inf)

    def _survival(self, x: Floats) -> Floats:
        below, above = self._shares(x)
        return _beta_cdf(self.shape2, self.shape1, above, below)

    def _cdf(self, x: Floats) -> Floats:
        return _beta_cdf(self.shape1, self.shape2, *self._shares(x))

    def _quantile(self, p: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betaincinv(self.shape1, self.shape2, p)

    def _inverse_survival(self, s: Floats) -> Floats:
        shares = special.betainccinv(self.shape1, self.shape2, s)
        # SciPy's inverse gives up at some levels below 1e-100, which lie at the end.
        return self.low + (self.high - self.low) * np.nan_to_num(shares, nan=1.0)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high


def _beta_cdf(first: float, second: float, share: Floats, rest: Floats) -> Floats:
    """From the smaller of a share and its complement, which has more digits."""
    found, small = np.empty(share.size), share < rest
    found[small] = special.betainc(first, second, share[small])
    found[~small] = special.betaincc(second, first, rest[~small])
    return found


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
