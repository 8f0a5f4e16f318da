"""A law, given that its amount lies in a range."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.families import Discrete
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


def restricted(law: Severity, low: float, high: float) -> Severity:
    """The law of X, given low < X ≤ high. That must have some probability."""
    if law.cdf(low) == 0 and law.support[1] <= high:
        return law
    if isinstance(law, Discrete):
        inside = (law.values > low) & (law.values <= high)
        return Discrete(law.values[inside], law.probabilities[inside] / law.probabilities[inside].sum())
    return Restricted(law, low, high)


@dataclass(frozen=True, eq=False)
class Restricted(Severity):
    family = "restricted"
    law: Severity
    low: float
    high: float

    @cached_property
    def _shares(self) -> tuple[float, float, float]:
        """The probabilities below the range, in it and above it."""
        below, above = float(self.law.cdf(self.low)), float(self.law.survival(self.high))
        return (
            below,
            float(self.law.survival(self.low) - above if below > above else self.law.cdf(self.high) - below),
            above,
        )

    def _survival(self, x: Floats) -> Floats:
        _, inside, above = self._shares
        return np.clip((self.law.survival(np.clip(x, self.low, self.high)) - above) / inside, 0, 1)

    def _cdf(self, x: Floats) -> Floats:
        below, inside, _ = self._shares
        if below > 0.5:
            return 1 - self._survival(x)
        return np.clip((self.law.cdf(np.clip(x, self.low, self.high)) - below) / inside, 0, 1)

    def _quantile(self, p: Floats) -> Floats:
        below, inside, _ = self._shares
        if below > 0.5:
            return self._inverse_survival(1 - p)
        return np.clip(self.law.quantile(np.minimum(below + p * inside, 1)), *self.support)

    def _inverse_survival(self, s: Floats) -> Floats:
        _, inside, above = self._shares
        return np.clip(self.law.inverse_survival(np.minimum(above + s * inside, 1)), *self.support)

    @cached_property
    def support(self) -> tuple[float, float]:
        # An atom at the low end is outside the range, and the law may have a gap after it.
        first = self.law.inverse_survival(self.law.survival(self.low) * (1 - 1e-12))
        return max(float(first), self.low), min(self.law.support[1], self.high)

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.law.atoms
        inside = (values > self.low) & (values <= self.high)
        return values[inside], masses[inside] / self._shares[1]

    @property
    def breakpoints(self) -> Floats:
        points = np.union1d(self.law.breakpoints, self.support)
        return points[(points > self.low) & (points <= self.high) & np.isfinite(points)]

    @property
    def tail_index(self) -> float:
        return self.law.tail_index if math.isinf(self.high) else math.inf
