"""The law of a development, in closed form or from resamples. Its mean is 0, and a loss is positive."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ruindask.models.families.discrete import Discrete
from ruindask.models.families.lognormal import Lognormal
from ruindask.models.reserves.run_off import NOTHING, Shifted
from ruindask.models.reserves.student import Student
from ruindask.models.value import Floats


class Figure(NamedTuple):
    """A number or an array, with the ends of its interval."""

    value: Any
    lower: Any
    upper: Any


def exact(value: Any) -> Figure:
    return Figure(value, value, value)


def student(degrees: float, error: float) -> Shifted:
    """With that standard deviation."""
    if not error:
        return NOTHING
    law = Student(degrees, error * math.sqrt(1 - 2 / degrees))
    return Shifted(law, -law.centre)


def lognormal(unpaid: float, error: float) -> Shifted:
    """Normal if nothing is unpaid, or if the error is so small a share of it that the two laws are alike."""
    if not 0 < unpaid < 1e4 * error:
        return student(math.inf, error)
    variance = math.log1p((error / unpaid) ** 2)
    return Shifted(Lognormal(math.log(unpaid) - variance / 2, math.sqrt(variance)), -unpaid)


def lognormal_years(unpaid: float, errors: Floats) -> list[Shifted]:
    """The laws to the end and of each year. The later years are as skewed as their sum needs, within reason."""
    total, first, later = math.hypot(*errors), errors[0], errors[1:]
    variation = 0.0
    if unpaid > 0 and later.any():
        # Independent years' third moments add up, and a lognormal's skewness is 3v + v³.
        third_moment = 3 * (total**4 - first**4) / unpaid + (total**6 - first**6) / unpaid**3
        variation = min(2 * math.sinh(math.asinh(third_moment / (later**3).sum() / 2) / 3), 1.0)
    later_laws = (lognormal(error / variation if variation else 0.0, error) for error in later)
    return [lognormal(unpaid, total), lognormal(unpaid, first), *later_laws]


def empirical(sample: Floats) -> Shifted:
    return Shifted(Discrete(sample - sample.min(), np.full(sample.size, 1 / sample.size)), float(sample.min()))


@dataclass(frozen=True)
class Development:
    shifted: Shifted

    def value_at_risk(self, levels: ArrayLike) -> Figure:
        return exact(self.shifted.law.quantile(levels) + self.shifted.shift)

    def tail_value_at_risk(self, levels: ArrayLike) -> Figure:
        point = self.shifted.law.quantile(levels)
        return exact(point + self.shifted.shift + self.shifted.law.stop_loss(point) / np.subtract(1, levels))

    def cdf(self, amounts: ArrayLike) -> Figure:
        return exact(self.shifted.law.cdf(np.subtract(amounts, self.shifted.shift)))

    def histogram(self, bins: int = 80) -> tuple[Floats, Floats]:
        """Edges from the 0.1% to the 99.9% point, and the mean density between them."""
        low, high = self.value_at_risk([0.001, 0.999]).value
        edges = np.linspace(low, high, bins + 1) if low < high else np.linspace(low - 1, high + 1, bins + 1)
        return edges, np.diff(self.cdf(edges).value) / np.diff(edges)


@dataclass(frozen=True)
class Resampled(Development):
    """Its intervals join the error of counting resamples with that of their scale."""

    #: Ascending.
    sample: Floats
    #: The intervals' half-width in standard errors.
    reach: float
    #: The half-width of the scale's interval, as a share of it.
    scale_error: float

    def value_at_risk(self, levels: ArrayLike) -> Figure:
        level, size = np.asarray(levels, dtype=float), self.sample.size
        ranks = self.reach * np.sqrt(size * level * (1 - level)) + 1
        ends = np.concatenate([[-np.inf], self.sample, [np.inf]])
        lower = ends[np.maximum(np.floor(size * level - ranks), 0).astype(int)]
        upper = ends[np.minimum(np.ceil(size * level + ranks), size + 1).astype(int)]
        return self._widened(super().value_at_risk(level).value, lower, upper)

    def tail_value_at_risk(self, levels: ArrayLike) -> Figure:
        point, value = self.value_at_risk(levels), super().tail_value_at_risk(levels).value
        excess = np.maximum(self.sample - np.asarray(point.value)[..., None], 0)
        # The mean of a few excesses is skewed, so its interval is one of ratios.
        share = self.reach * excess.std(axis=-1) / np.maximum(excess.mean(axis=-1), 1e-300) / self.sample.size**0.5
        lower, upper = (point.value + (value - point.value) * np.exp(sign * share) for sign in (-1, 1))
        return self._widened(value, lower, np.maximum(upper, point.upper))

    def cdf(self, amounts: ArrayLike) -> Figure:
        at, size, tail = np.asarray(amounts, dtype=float), self.sample.size, special.ndtr(-self.reach)
        moved = at * (1 - self.scale_error), at * (1 + self.scale_error)
        fewest, most = (np.searchsorted(self.sample, end(*moved), side="right") for end in (np.minimum, np.maximum))
        lower = np.where(fewest > 0, special.betaincinv(fewest, size - fewest + 1, tail), 0.0)
        upper = np.where(most < size, special.betaincinv(most + 1, size - most, 1 - tail), 1.0)
        return Figure(super().cdf(at).value, lower[()], upper[()])

    def _widened(self, value: Any, lower: Any, upper: Any) -> Figure:
        scaling = value * self.scale_error
        return Figure(value, value - np.hypot(value - lower, scaling), value + np.hypot(upper - value, scaling))
