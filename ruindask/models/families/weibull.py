"""Weibull claims."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.families.gamma import Exponential
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Weibull(Severity):
    """P(X > x) = exp(−(x / scale)^shape). The tail is heavy for a shape below 1.

    Parameters
    ----------
    shape : float
        Above 0.
    scale : float
        An amount above 0, which every claim is proportional to.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Weibull(0.5, 500).mean
    1000.0
    """

    family = "weibull"
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check("shape", "scale", above=0)

    def log_density(self, x: Floats) -> Floats:
        z = x / self.scale
        return math.log(self.shape / self.scale) + special.xlogy(self.shape - 1, z) - z**self.shape

    def _survival(self, x: Floats) -> Floats:
        return np.exp(-((x / self.scale) ** self.shape))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-((x / self.scale) ** self.shape))

    def _quantile(self, p: Floats) -> Floats:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.scale * (-np.log(s)) ** (1 / self.shape)

    def _moment(self, order: float) -> float:
        return self.scale**order * special.gamma(1 + order / self.shape)

    def _tilted_mean(self, rate: float) -> float | None:
        return Exponential(self.scale).tilted_mean(rate) if self.shape == 1 else None

    @property
    def decay_rate(self) -> float:
        if self.shape == 1:
            return 1 / self.scale
        return math.inf if self.shape > 1 else 0.0

    def phase_type(self) -> tuple[Floats, Floats] | None:
        return Exponential(self.scale).phase_type() if self.shape == 1 else None
