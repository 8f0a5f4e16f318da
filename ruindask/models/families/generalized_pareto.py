"""The law of claims above a high threshold."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.families.gamma import Exponential
from ruindask.models.families.power_tails import HazardForm
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class GeneralizedPareto(HazardForm):
    """P(X > x) = (1 + shape (x − threshold) / scale)^(−1/shape) from x = threshold on.

    Parameters
    ----------
    shape : float
        Above 0 the tail is a power, at 0 it is exponential, and below 0 it ends at threshold − scale / shape.
    scale : float
        An amount above 0, which every excess over the threshold is proportional to.
    threshold : float, default 0
        The smallest claim.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.GeneralizedPareto(shape=0.5, scale=100, threshold=1000).mean)
    1200
    """

    family = "generalized_pareto"
    shape: float
    scale: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        self._check("shape")
        self._check("scale", above=0)
        self._check("threshold", at_least=0)

    def _cumulative_hazard(self, x: Floats) -> Floats:
        excess = np.maximum(x - self.threshold, 0) / self.scale
        if not self.shape:
            return excess
        with np.errstate(divide="ignore"):
            return np.where(x < self.support[1], np.log1p(np.maximum(self.shape * excess, -1)) / self.shape, np.inf)

    def _amount_at(self, hazard: Floats) -> Floats:
        return self.threshold + self.scale * hazard * special.exprel(self.shape * hazard)

    def log_density(self, x: Floats) -> Floats:
        inside = (x >= self.threshold) & (x < self.support[1])
        hazard = self._cumulative_hazard(np.where(inside, x, self.threshold))
        return np.where(inside, -(1 + self.shape) * hazard - math.log(self.scale), -np.inf)

    def _moment(self, order: float) -> float:
        if not float(order).is_integer():
            return super()._moment(order)
        # The binomial sum over the moments of the excess, each k·scale / (1 − k·shape) times the one before.
        total, of_excess = self.threshold**order, 1.0
        for k in range(1, int(order) + 1):
            of_excess *= k * self.scale / (1 - k * self.shape)
            total += math.comb(int(order), k) * self.threshold ** (order - k) * of_excess
        return total

    def _tilted_mean(self, rate: float) -> float | None:
        if self.shape:
            return None
        with np.errstate(over="ignore"):
            up_to_threshold = self.threshold * special.exprel(rate * self.threshold)
            return float(up_to_threshold + np.exp(rate * self.threshold) * Exponential(self.scale).tilted_mean(rate))

    @property
    def support(self) -> tuple[float, float]:
        return self.threshold, self.threshold - self.scale / self.shape if self.shape < 0 else math.inf

    @property
    def tail_index(self) -> float:
        return 1 / self.shape if self.shape > 0 else math.inf

    @property
    def decay_rate(self) -> float:
        return super().decay_rate if self.shape else 1 / self.scale
