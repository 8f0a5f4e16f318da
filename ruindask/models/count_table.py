"""A number of claims that is given by its probabilities."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.checks import number, numbers, summing_to_one
from ruindask.models.errors import InputError
from ruindask.models.frequency import Frequency
from ruindask.models.value import Floats

MOST_PROBABILITIES = 10**4


@dataclass(frozen=True, eq=False)
class CountTable(Frequency):
    """The probabilities of 0, 1, 2, … claims.

    Parameters
    ----------
    probabilities : list of float
        From that of no claim on. They sum to 1.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.CountTable([0.5, 0.25, 0.25]).mean
    0.75
    """

    family = "table"
    probabilities: Floats

    def __post_init__(self) -> None:
        given = np.trim_zeros(numbers("probabilities", self.probabilities, at_least=0), "b")
        self._set("probabilities", summing_to_one("probabilities", given))
        if given.size < 2:
            raise InputError("probabilities begin with that of 0 claims, and these allow no claim. Give more.")
        if given.size > MOST_PROBABILITIES:
            raise InputError(
                f"the table reaches {given.size - 1:,} claims, past the limit of {MOST_PROBABILITIES:,}. Use a family."
            )

    def any_of(self, chance: Any) -> Any:
        # 1 − E zᴺ = (1 − z) Σ P(N > k) zᵏ, in which nothing cancels near z = 1.
        above = np.cumsum(self.probabilities[:0:-1])
        return chance * np.polyval(above, 1 - np.asarray(chance))

    def log_pgf(self, rise: float) -> float:
        logs = np.arange(self.probabilities.size) * math.log1p(rise)
        if logs[-1] < 600:
            return math.log1p(float((self.probabilities * np.expm1(logs)).sum()))
        return float(special.logsumexp(logs, b=self.probabilities))

    def thinned(self, probability: float) -> "CountTable":
        stays = number("probability", probability, above=0, at_most=1)
        masses = self.probabilities[-1:]
        for mass in self.probabilities[-2::-1]:
            masses = np.convolve(masses, [1 - stays, stays])
            masses[0] += mass
        return CountTable(masses)

    def _log_pmf(self, k: Floats) -> Floats:
        return np.log(np.append(self.probabilities, 0.0)[np.minimum(k, self.probabilities.size).astype(int)])

    @cached_property
    def _largest(self) -> int:
        return self.probabilities.size - 1

    @property
    def _factorial_moments(self) -> tuple[float, float]:
        k = np.arange(self.probabilities.size)
        return float((self.probabilities * k).sum()), float((self.probabilities * k * (k - 1)).sum())
