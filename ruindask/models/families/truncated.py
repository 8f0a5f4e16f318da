"""A law, given that the loss is no larger than some amount."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.families.discrete import Discrete
from ruindask.models.severity import Severity
from ruindask.models.value import NEGLIGIBLE, Floats


def upper_truncated(law: Severity, amount: float) -> Severity:
    amount = number("upper_truncation", amount, above=0, infinite=True)
    if amount >= law.support[1]:
        return law
    if not law.cdf(amount) > NEGLIGIBLE:
        raise InputError(f"upper_truncation is {amount:,.12g}, and the law has no loss so small. Raise it.")
    if isinstance(law, Discrete):
        kept = law.values <= amount
        return Discrete(law.values[kept], law.probabilities[kept] / law.probabilities[kept].sum())
    return UpperTruncated(untruncated(law), amount)


def untruncated(law: Severity) -> Severity:
    return law.law if isinstance(law, UpperTruncated) else law


@dataclass(frozen=True, eq=False)
class UpperTruncated(Severity):
    family = "upper_truncated"
    law: Severity
    upper_truncation: float

    @cached_property
    def _shares(self) -> tuple[float, float]:
        """The probabilities that are kept and cut off."""
        return float(self.law.cdf(self.upper_truncation)), float(self.law.survival(self.upper_truncation))

    def log_density(self, x: Floats) -> Floats:
        whole = self.law.log_density(x)  # type: ignore[attr-defined]
        return np.where(x <= self.upper_truncation, whole - math.log(self._shares[0]), -np.inf)

    def _survival(self, x: Floats) -> Floats:
        kept, cut = self._shares
        # The difference of the smaller pair loses fewer digits.
        between = self.law.survival(x) - cut if cut < kept else kept - self.law.cdf(x)
        return np.where(x < self.upper_truncation, np.clip(between / kept, 0, 1), 0.0)

    def _cdf(self, x: Floats) -> Floats:
        return np.minimum(self.law.cdf(x) / self._shares[0], 1)

    def _quantile(self, p: Floats) -> Floats:
        return np.minimum(self.law.quantile(p * self._shares[0]), self.upper_truncation)

    def _inverse_survival(self, s: Floats) -> Floats:
        kept, cut = self._shares
        if cut >= kept:
            return self._quantile(1 - s)
        return np.minimum(self.law.inverse_survival(np.minimum(cut + s * kept, 1)), self.upper_truncation)

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support[0], self.upper_truncation

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.law.atoms
        kept = values <= self.upper_truncation
        return values[kept], masses[kept] / self._shares[0]

    @property
    def breakpoints(self) -> Floats:
        points = self.law.breakpoints
        return np.append(points[points < self.upper_truncation], self.upper_truncation)
