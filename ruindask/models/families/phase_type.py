"""Phase-type claims: the time until a Markov chain leaves its phases."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.checks import numbers, summing_to_one
from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

TAYLOR_TERMS = 18


def evolve(initial: Floats, generator: Floats, x: Floats) -> Floats:
    """The row vectors initial · exp(generator · x), one for each x.

    Uniformisation and squaring add only positive terms when the off-diagonal rates are not negative. So each
    entry has a relative error of about eps · (1 + x · fastest rate), however small it is.
    """
    phases = len(initial)
    if phases == 1:
        return initial * np.exp(generator[0] * x[:, None])
    speed = float(np.abs(np.diag(generator)).max())
    jump = np.eye(phases) + generator / speed
    terms = [np.eye(phases)]
    for order in range(1, TAYLOR_TERMS + phases):
        terms.append(np.einsum("ij,jk->ik", terms[-1], jump) / order)
    fraction, whole = np.modf(np.minimum(x * speed, 2.0**62))
    state = np.polynomial.polynomial.polyval(fraction, np.einsum("i,tij->tj", initial, terms)).T
    state *= np.exp(-fraction)[:, None]
    steps, power = whole.astype(np.int64), np.sum(terms[::-1], axis=0) / math.e
    while steps.any():
        odd = np.flatnonzero(steps & 1)
        state[odd] = np.einsum("ij,jk->ik", state[odd], power)
        steps, power = steps >> 1, np.einsum("ij,jk->ik", power, power)
    return state


@dataclass(frozen=True, eq=False)
class PhaseType(Severity):
    """P(X > x) = initial · exp(generator · x) · 1.

    Parameters
    ----------
    initial : list of float
        The probability of starting in each phase.
    generator : list of lists of float
        The rates between the phases. Each row sums to at most 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.PhaseType([1, 0], [[-2, 2], [0, -2]]).mean
    1.0
    """

    family = "phase_type"
    initial: Floats
    generator: Floats

    def __post_init__(self) -> None:
        initial = summing_to_one("initial", numbers("initial", self.initial, at_least=0))
        generator = numbers("generator", self.generator, dimensions=2)
        if generator.shape != (initial.size, initial.size):
            raise InputError(f"generator must have {initial.size} rows and columns, one for each entry of initial.")
        diagonal = np.diag(generator)
        if diagonal.max() >= 0 or (generator - np.diag(diagonal)).min() < 0:
            raise InputError("generator must be negative on its diagonal and nowhere else.")
        excess = generator.sum(axis=1) / -diagonal
        if excess.max() > 1e-12:
            row = int(excess.argmax())
            raise InputError(f"row {row + 1} of generator must sum to at most 0, not {generator[row].sum():g}.")
        leads_to = np.linalg.matrix_power((generator != 0), initial.size)
        reached = (initial > 0) @ leads_to
        if not (leads_to @ (excess < -1e-12))[reached].all():
            raise InputError("generator has phases that the chain never leaves; give some row a negative sum.")
        # A phase that is never entered would pass its rate off as the tail's.
        self._set("initial", numbers("initial", initial[reached]))
        self._set("generator", numbers("generator", generator[np.ix_(reached, reached)], dimensions=2))

    def _survival(self, x: Floats) -> Floats:
        return np.minimum(evolve(self.initial, self.generator, x).sum(axis=1), 1.0)

    def _log_survival(self, x: Floats) -> Floats:
        # Nearly all of the decay is taken out first, so that what is left does not underflow.
        rate = 0.999 * self.decay_rate
        return np.log(evolve(self.initial, self.generator + rate * np.eye(self.initial.size), x).sum(axis=1)) - rate * x

    def _cdf(self, x: Floats) -> Floats:
        survival = self._survival(x)
        early = survival > 0.5
        with_exit = np.pad(self.generator, (0, 1))
        with_exit[:-1, -1] = np.maximum(-self.generator.sum(axis=1), 0)
        cdf = 1 - survival
        cdf[early] = evolve(np.append(self.initial, 0.0), with_exit, x[early])[:, -1]
        return cdf

    def _moment(self, order: float) -> float:
        if not float(order).is_integer():
            return super()._moment(order)
        times = np.linalg.matrix_power(np.linalg.inv(-self.generator), int(order))
        return math.factorial(int(order)) * float(self.initial @ times.sum(axis=1))

    def _tilted_mean(self, rate: float) -> float:
        if rate >= self.decay_rate:
            return math.inf
        phases = self.initial.size
        return float(self.initial @ np.linalg.solve(-self.generator - rate * np.eye(phases), np.ones(phases)))

    @cached_property
    def decay_rate(self) -> float:
        return float(-np.linalg.eigvals(self.generator).real.max())

    def phase_type(self) -> tuple[Floats, Floats]:
        return self.initial, self.generator
