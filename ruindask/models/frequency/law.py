"""The law of a number of claims. A family supplies its generating function and probabilities."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ruindask.models.errors import InputError
from ruindask.models.families import Discrete
from ruindask.models.severity import elementwise
from ruindask.models.value import Floats, Value

MOST_VALUES = 2**25


@dataclass(frozen=True, eq=False)
class Frequency(Value, ABC):
    """The law of a number of claims N."""

    family: ClassVar[str]

    @abstractmethod
    def any_of(self, chance: Any) -> Any:
        """1 − E (1 − chance)^N: the probability of a hit if each claim is one with this chance.

        This is the generating function, turned so that it keeps its digits near 1. `chance` may be complex.
        """

    @abstractmethod
    def log_pgf(self, rise: float) -> float:
        """log E (1 + rise)^N for a rise of at least 0; inf where it diverges."""

    def log_none(self, chance: Any) -> Any:
        """log(1 − `any_of`). A family that can keeps its digits also where that is far too small for a float."""
        with np.errstate(divide="ignore"):
            return np.log(1 - self.any_of(chance) + 1e-15)

    @abstractmethod
    def thinned(self, probability: float) -> "Frequency":
        """The count of the claims that remain if each does with this probability, as under a deductible."""

    @abstractmethod
    def _log_pmf(self, k: Floats) -> Floats: ...

    @property
    @abstractmethod
    def _factorial_moments(self) -> tuple[float, float]:
        """E N and E N(N − 1)."""

    @cached_property
    def mean(self) -> float:
        return self._factorial_moments[0]

    @cached_property
    def variance(self) -> float:
        first, second = self._factorial_moments
        return max(second - first**2 + first, 0.0)

    def pgf(self, z: ArrayLike) -> Any:
        """E z^N."""
        return 1 - self.any_of(1 - np.asarray(z))

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k)."""
        return np.exp(self.log_pmf(k))

    def log_pmf(self, k: ArrayLike) -> Any:
        def at_counts(k: Floats) -> Floats:
            possible = (k >= 0) & (k == np.floor(k)) & np.isfinite(k)
            return np.where(possible, self._log_pmf(np.where(possible, k, 0.0)), -np.inf)

        return elementwise(at_counts, k)

    def cdf(self, k: ArrayLike) -> Any:
        """P(N ≤ k)."""
        return self.tabulated.cdf(k)

    @cached_property
    def _largest(self) -> int:
        """A count that is exceeded with a probability below 1e-20, by Chernoff's bound."""
        bounds = [(self.log_pgf(rise) + 46) / math.log1p(rise) for rise in 2.0 ** np.arange(-30, 20, 0.5)]
        if not min(bounds) < MOST_VALUES:
            raise InputError(f"this count reaches past {MOST_VALUES:,} claims, too many to tabulate. Use 'fft'.")
        return math.ceil(min(bounds))

    @cached_property
    def tabulated(self) -> Discrete:
        """The count as a law on its values."""
        k = np.arange(self._largest + 1.0)
        masses = self.pmf(k)
        return Discrete(k[masses > 0], masses[masses > 0] / masses.sum())
