"""A count of counts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, special

from ruindask.models.errors import InputError
from ruindask.models.frequency.law import Frequency
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class Compound(Frequency):
    """A `primary` number of events, each with a `secondary` number of claims.

    Parameters
    ----------
    primary, secondary : claim counts
        The number of events, and of the claims of each.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Compound(rd.Poisson(2), rd.Geometric(3)).mean
    6.0
    """

    family = "compound"
    primary: Frequency
    secondary: Frequency

    def __post_init__(self) -> None:
        for name, count in self.parameters.items():
            if not isinstance(count, Frequency):
                raise InputError(f"{name} must be a claim count such as rd.Poisson(3), not {count!r}.")

    def any_of(self, chance: Any) -> Any:
        return self.primary.any_of(self.secondary.any_of(chance))

    def log_none(self, chance: Any) -> Any:
        return self.primary.log_none(self.secondary.any_of(chance))

    def log_pgf(self, rise: float) -> float:
        inner = self.secondary.log_pgf(rise)
        return self.primary.log_pgf(math.expm1(inner)) if inner < 600 else math.inf

    def thinned(self, probability: float) -> "Compound":
        return Compound(self.primary, self.secondary.thinned(probability))

    @property
    def _factorial_moments(self) -> tuple[float, float]:
        (events, event_pairs), (claims, claim_pairs) = (n._factorial_moments for n in (self.primary, self.secondary))
        return events * claims, event_pairs * claims**2 + events * claim_pairs

    @cached_property
    def _masses(self) -> Floats:
        """By FFT, and so good to about 1e-16 in absolute terms. The last entry, for all larger counts, is 0."""
        size = 2 * fft.next_fast_len(self._largest // 2 + 1, real=True)
        masses = fft.irfft(1 - self.any_of(-special.expm1(-2j * np.pi * np.arange(size // 2 + 1) / size)))
        return np.append(np.where(masses > 1e-17, masses, 0.0), 0.0)

    def _log_pmf(self, k: Floats) -> Floats:
        return np.log(self._masses[np.minimum(k, self._masses.size - 1).astype(int)])
