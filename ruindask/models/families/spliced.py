"""One law for ordinary claims, and another for the large ones."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import NEGLIGIBLE, Floats


def chance_up_to(law: Severity, x: Floats, end: float) -> Floats:
    """P(x < X ≤ end), from the side of the law on which the difference keeps its digits."""
    x = np.append(np.minimum(x, end), end)
    levels = law.survival(x)
    if levels[-1] > 0.5:
        levels = -law.cdf(x)
    return np.maximum(levels[:-1] - levels[-1], 0)


@dataclass(frozen=True, eq=False)
class Spliced(Severity):
    """The body's law up to the threshold, and the tail's above it. Each is taken given that it falls on its side.

    Parameters
    ----------
    body, tail : severities
        The tail is often a generalized Pareto law from the same threshold.
    threshold : float
        An amount above 0. A claim of just that amount belongs to the body.
    tail_probability : float
        The probability of a claim above the threshold, between 0 and 1.

    Examples
    --------
    >>> import ruindask as rd
    >>> tail = rd.GeneralizedPareto(shape=0.5, scale=100, threshold=1000)
    >>> round(rd.Spliced(rd.Uniform(0, 1000), tail, threshold=1000, tail_probability=0.1).mean)
    570
    """

    family = "spliced"
    body: Severity
    tail: Severity
    threshold: float
    tail_probability: float

    def __post_init__(self) -> None:
        from ruindask.models.families import as_severity

        self._check("threshold", above=0)
        self._check("tail_probability", above=0, below=1)
        for part in ("body", "tail"):
            self._set(part, as_severity(getattr(self, part)))
        for part, side, mass in zip(("body", "tail"), ("up to", "above"), self._masses, strict=True):
            if not mass > NEGLIGIBLE:
                raise InputError(
                    f"the {part} has no claims {side} the threshold {self.threshold:g}. Move the threshold."
                )

    @cached_property
    def _masses(self) -> tuple[float, float]:
        """What the body's law puts up to the threshold, and the tail's above it."""
        return float(self.body.cdf(self.threshold)), float(self.tail.survival(self.threshold))

    @cached_property
    def _factors(self) -> tuple[float, float]:
        return (1 - self.tail_probability) / self._masses[0], self.tail_probability / self._masses[1]

    def _by_side(self, x: Floats, in_body: np.ndarray, of_body: Any, of_tail: Any) -> Floats:
        found = np.empty(x.shape)
        for rows, formula in ((in_body, of_body), (~in_body, of_tail)):
            if rows.any():
                found[rows] = formula(x[rows])
        return found

    def log_density(self, x: Floats) -> Floats:
        body, tail = np.log(self._factors)
        laws: Any = self.body, self.tail
        return self._by_side(
            x, x <= self.threshold, lambda x: body + laws[0].log_density(x), lambda x: tail + laws[1].log_density(x)
        )

    def _survival(self, x: Floats) -> Floats:
        return self._by_side(
            x,
            x <= self.threshold,
            lambda x: np.minimum(
                self.tail_probability + self._factors[0] * chance_up_to(self.body, x, self.threshold), 1
            ),
            lambda x: self._factors[1] * self.tail._survival(x),
        )

    def _log_survival(self, x: Floats) -> Floats:
        return self._by_side(
            x,
            x <= self.threshold,
            lambda x: np.log(self._survival(x)),
            lambda x: math.log(self._factors[1]) + self.tail._log_survival(x),
        )

    def _cdf(self, x: Floats) -> Floats:
        return self._by_side(
            x, x <= self.threshold, lambda x: self._factors[0] * self.body._cdf(x), lambda x: 1 - self._survival(x)
        )

    def _in_body(self, p: Floats) -> Floats:
        return np.minimum(self.body.quantile(np.minimum(p / self._factors[0], self._masses[0])), self.threshold)

    def _in_tail(self, s: Floats) -> Floats:
        amounts = self.tail.inverse_survival(np.minimum(s / self._factors[1], self._masses[1]))
        return np.maximum(amounts, self.threshold)

    def _quantile(self, p: Floats) -> Floats:
        return self._by_side(p, p <= 1 - self.tail_probability, self._in_body, lambda p: self._in_tail(1 - p))

    def _inverse_survival(self, s: Floats) -> Floats:
        def in_body(s: Floats) -> Floats:
            if self._masses[0] < 0.5:
                return self._in_body(1 - s)
            levels = (s - self.tail_probability) / self._factors[0] + self.body.survival(self.threshold)
            return np.minimum(self.body.inverse_survival(np.minimum(levels, 1)), self.threshold)

        return self._by_side(s, s >= self.tail_probability, in_body, self._in_tail)

    def _moment(self, order: float) -> float:
        values, masses = self.body.atoms
        # Otherwise the integral of the survival function is as quick, and cannot cancel.
        if self._masses[1] < 1 or masses.sum() < 1 - 1e-14:
            return super()._moment(order)
        below = values <= self.threshold
        return self._factors[0] * float(
            float((masses[below] * values[below] ** order).sum())
        ) + self.tail_probability * self.tail.moment(order)

    def _tilted_mean(self, rate: float) -> float:
        with np.errstate(over="ignore"):
            beyond = np.exp(rate * self.threshold) * self._factors[1] * self.tail.tilted_mean(rate, self.threshold)
        return self.tilted_mean(rate, 0.0, self.threshold) + float(beyond)

    @property
    def support(self) -> tuple[float, float]:
        return self.body.support[0], self.tail.support[1]

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        (body, body_masses), (tail, tail_masses) = self.body.atoms, self.tail.atoms
        low, high = body <= self.threshold, tail > self.threshold
        masses = np.append(self._factors[0] * body_masses[low], self._factors[1] * tail_masses[high])
        return np.append(body[low], tail[high]), masses

    @cached_property
    def breakpoints(self) -> Floats:
        body, tail = self.body.breakpoints, self.tail.breakpoints
        return np.concatenate([body[body < self.threshold], [self.threshold], tail[tail > self.threshold]])

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @property
    def decay_rate(self) -> float:
        return self.tail.decay_rate
