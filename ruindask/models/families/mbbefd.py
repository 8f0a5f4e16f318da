"""Damage ratios of the MBBEFD class (Bernegger 1997)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

#: Its mean damage ratio is 1e-5. Curves in use end near 8.
LARGEST_C = 10.0


class Curves(NamedTuple):
    """One law of a damage ratio x, or arrays of them.

    The odds of a ratio up to x < 1 are (g − 1) expm1(kx) / expm1(k), with k = −log b. Unlike the usual form, that keeps
    its digits where b passes 1.
    """

    k: Any
    #: g − 1, the odds against a total loss.
    partial: Any

    @classmethod
    def of(cls, log_b: Any, partial: Any) -> "Curves":
        # At b = 1 each formula has a limit, which so small a k gives to all digits.
        return cls(np.where(log_b == 0, 1e-20, -log_b), partial)

    @classmethod
    def swiss_re(cls, c: Any) -> "Curves":
        return cls.of(3.1 - 0.15 * c * (1 + c), np.expm1(c * (0.78 + 0.12 * c)))

    def odds(self, ratios: Floats) -> Floats:
        return self.partial * (np.expm1(self.k * ratios) / np.expm1(self.k))

    def ratios(self, odds: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.log1p(odds / self.partial * np.expm1(self.k)) / self.k
        return np.where(odds < self.partial, np.minimum(found, 1), 1.0)

    def stop_loss(self, ratios: Any) -> Floats:
        """The mean of what the damage ratio exceeds these by, which are at most 1."""
        rise = np.expm1(self.k * (1 - ratios)) / (1 + self.partial)
        step = rise * (1 - self.partial / np.expm1(self.k))
        return rise / self.k * np.divide(np.log1p(step), step, out=np.ones(np.shape(step)), where=step != 0)


@dataclass(frozen=True, eq=False)
class MBBEFD(Severity):
    """The law behind the usual exposure curves: a damage ratio, times `scale`.

    Below a ratio x of 1 its survival function is (1 − b) / ((g − 1) b^(1−x) + 1 − g b). The rest are total losses.

    Parameters
    ----------
    c : float, optional
        From 0 to 10. It stands for b = exp(3.1 − 0.15 c (1 + c)) and g = exp(c (0.78 + 0.12 c)). Swiss Re's curves have
        1.5, 2, 3 and 4, and Lloyd's has 5.
    b, g : float, optional
        In place of `c`. One loss in g is total.
    scale : float, default 1
        The sum insured.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.MBBEFD(3, scale=1e6).mean)
    87180
    """

    family = "mbbefd"
    c: float | None = None
    _: KW_ONLY
    b: float | None = None
    g: float | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        if {self.b is None, self.g is None} != {self.c is not None}:
            raise InputError("an mbbefd law takes either c, or both b and g.")
        self._check("scale", above=0)
        if self.c is None:
            self._check("b", at_least=1e-50, at_most=1e50)
            self._check("g", at_least=1, at_most=1e50)
        else:
            self._check("c", at_least=0, at_most=LARGEST_C)

    @cached_property
    def _curve(self) -> Curves:
        if self.b is None or self.g is None:
            return Curves.swiss_re(self.c)
        return Curves.of(math.log(self.b), self.g - 1)

    def _odds(self, x: Floats) -> Floats:
        return self._curve.odds(np.minimum(x / self.scale, 1))

    def _survival(self, x: Floats) -> Floats:
        return (x < self.scale) / (1 + self._odds(x))

    def _cdf(self, x: Floats) -> Floats:
        odds = self._odds(x)
        return np.where(x < self.scale, odds / (1 + odds), 1.0)

    def _quantile(self, p: Floats) -> Floats:
        return self.scale * self._curve.ratios(p / (1 - p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.scale * self._curve.ratios((1 - s) / s)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0 if self._curve.partial else self.scale, self.scale

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.scale]), np.array([1 / (1 + self._curve.partial)])
