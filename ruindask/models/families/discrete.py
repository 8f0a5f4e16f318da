"""Claims with finitely many amounts, such as the claims of a file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ruindask.models.checks import numbers, summing_to_one
from ruindask.models.errors import InputError
from ruindask.models.panels import Panels, running_sum
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, Floats


@dataclass(frozen=True, eq=False)
class Discrete(Severity):
    """Each of `values` with its probability. They are kept in ascending order, with repeats joined.

    Parameters
    ----------
    values : list of float
        Amounts of at least 0.
    probabilities : list of float
        One for each value. They sum to 1.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Discrete([100, 500], [0.75, 0.25]).mean
    200.0
    """

    family = "discrete"
    values: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        values = numbers("values", self.values, at_least=0)
        probabilities = summing_to_one("probabilities", numbers("probabilities", self.probabilities, at_least=0))
        if values.size != probabilities.size:
            raise InputError(f"there are {values.size} values but {probabilities.size} probabilities; give one each.")
        distinct, position = np.unique(values[probabilities > 0], return_inverse=True)
        self._set("values", numbers("values", distinct))
        self._set("probabilities", numbers("probabilities", np.bincount(position, probabilities[probabilities > 0])))

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """The distribution and survival functions below the first value and from each value on."""
        rising, falling = running_sum(self.probabilities), running_sum(self.probabilities[::-1])[::-1]
        return rising / rising[-1], falling / falling[0]

    def _survival(self, x: Floats) -> Floats:
        return self._levels[1][np.searchsorted(self.values, x, side="right")]

    def _cdf(self, x: Floats) -> Floats:
        return self._levels[0][np.searchsorted(self.values, x, side="right")]

    def _quantile(self, p: Floats) -> Floats:
        # A level such as 0.7 must count as reached by 0.5 + 0.2.
        return self.values[np.searchsorted(self._levels[0][1:], p * (1 - 2 * EPSILON), side="left")]

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.values[np.searchsorted(-self._levels[1][1:], -s * (1 + 2 * EPSILON), side="left")]

    def _moment(self, order: float) -> float:
        return float((self.probabilities * self.values**order).sum())

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self.values, self.probabilities

    @cached_property
    def integrated(self) -> Panels:
        return Panels(self.survival, np.union1d([0.0, self.values[-1] or 1.0], self.values), steps=True)


def empirical(claims: ArrayLike) -> Discrete:
    """The law that gives each observed claim the same probability."""
    values, counts = np.unique(numbers("claims", claims, at_least=0), return_counts=True)
    return Discrete(values, counts / counts.sum())
