"""Ladder heights, each weighted by the discount until it comes."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ruindask.models.panels import NODES, gauss_points
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

# exp(−t) is a polynomial between these, and negligible past the last.
DECAY_CUTS = (0, 4, 14, 42)


@dataclass(frozen=True, eq=False)
class DiscountedHeight(Severity):
    """The law whose survival function is proportional to K(x) = ∫ exp(−rate (y − x)) P(claim > y) dy from x on.

    At a rate of 0 it is the ladder height.
    """

    claims: Severity
    rate: float

    def _up_to(self, x: Floats, stop: Floats) -> Floats:
        """K's integral from x to `stop`, within one of the claims' panels."""
        total = np.zeros_like(x)
        for near, far in pairwise(DECAY_CUTS):
            on = stop - x > near / self.rate
            t, weights = gauss_points(
                np.full(on.sum(), near / self.rate), np.minimum((stop - x)[on], far / self.rate), NODES
            )
            survival = self.claims.integrated.value((x[on] + t).ravel()).reshape(t.shape)
            total[on] += (weights * np.exp(-self.rate * t) * survival).sum(axis=0)
        return total

    @cached_property
    def _at_edges(self) -> Floats:
        edges = self.claims.integrated.edges
        panels = zip(self._up_to(edges[:-1], edges[1:])[::-1], np.exp(-self.rate * np.diff(edges))[::-1], strict=True)
        last = float(self.claims.survival(edges[-1])) / self.rate
        return np.array(list(accumulate(panels, lambda later, panel: panel[0] + panel[1] * later, initial=last)))[::-1]

    @property
    def mass(self) -> float:
        """K(0)."""
        return float(self._at_edges[0]) if self.rate else self.claims.mean

    def _survival(self, x: Floats) -> Floats:
        if not self.rate:
            return self.claims.stop_loss(x) / self.mass
        edges = self.claims.integrated.edges
        following = np.minimum(edges.searchsorted(x, side="right"), edges.size - 1)
        later = np.exp(-self.rate * np.maximum(edges[following] - x, 0)) * self._at_edges[following]
        inside = self._up_to(x, edges[following]) + later
        return np.where(x < edges[-1], inside, self.claims.survival(x) / self.rate) / self.mass

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._survival(x)

    def quadrature(self, mesh: Floats, smooth: bool = True) -> tuple[Floats, Floats]:
        x, weights = self.panel_points(mesh, smooth)
        return x, weights * self.integrated.value(x)

    @property
    def typical_amount(self) -> float:  # type: ignore[override]
        return self.claims.typical_amount

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.claims.support[1]

    @property
    def breakpoints(self) -> Floats:
        return self.claims.breakpoints

    @property
    def tail_index(self) -> float:
        return self.claims.tail_index - (0 if self.rate else 1)

    @property
    def has_mean(self) -> bool:
        return math.isfinite(self.integrated.total)
