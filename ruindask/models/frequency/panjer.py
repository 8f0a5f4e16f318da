"""Claim counts of the (a,b,0) and (a,b,1) classes."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.frequency.law import Frequency
from ruindask.models.value import Floats


@dataclass(frozen=True, eq=False)
class PanjerCount(Frequency):
    """P(N = k) = (a + b / k) P(N = k − 1) from k = 2 on. `p0`, if given, replaces P(N = 0); 0 truncates.

    Each family gives a function g with any_of(w) = g(w) before `p0` is applied, and its derivatives.
    """

    p0: float | None = field(default=None, kw_only=True)
    #: The parameter that thinning multiplies.
    _size: ClassVar[str]

    def __post_init__(self) -> None:
        if self.p0 is not None:
            self._check("p0", at_least=0, below=1)

    @property
    @abstractmethod
    def panjer(self) -> tuple[float, float]:
        """a and b."""

    @abstractmethod
    def _log_none(self, chance: Any) -> Any:
        """log(1 − g(chance))."""

    @abstractmethod
    def _log_slope(self, chance: float) -> float:
        """log |g′(chance)|."""

    @abstractmethod
    def _log_masses(self, k: Floats) -> Floats:
        """The logarithm of the size of g's k-th coefficient, for k ≥ 1."""

    def _any(self, chance: Any) -> Any:
        return -special.expm1(self._log_none(chance))

    @cached_property
    def _weight(self) -> float:
        """What `p0` multiplies the other probabilities by."""
        return 1.0 if self.p0 is None else (1 - self.p0) / float(self._any(1.0))

    def any_of(self, chance: Any) -> Any:
        return self._weight * self._any(chance)

    def log_none(self, chance: Any) -> Any:
        plain = self.p0 is None or (self.p0 == 0 and self._weight == 1 and self._log_none(1.0) < -700)
        return self._log_none(chance) if plain else super().log_none(chance)

    def log_slope(self, chance: float) -> float:
        """The logarithm of the derivative of `any_of`, which starts Panjer's recursion without underflow."""
        return math.log(abs(self._weight)) + self._log_slope(chance)

    def log_pgf(self, rise: float) -> float:
        a = self.panjer[0]
        if a > 0 and rise >= 1 / a - 1:
            return math.inf
        with np.errstate(over="ignore"):
            excess = -float(self.any_of(-rise))
        return math.log1p(excess) if math.isfinite(excess) else math.log(self._weight) + float(self._log_none(-rise))

    def _log_pmf(self, k: Floats) -> Floats:
        none = self._log_none(1.0) if self.p0 is None else np.log(self.p0)
        return np.where(k == 0, none, math.log(abs(self._weight)) + self._log_masses(np.maximum(k, 1)))

    def thinned(self, probability: float) -> Self:
        probability = number("probability", probability, above=0, at_most=1)
        p0 = None if self.p0 is None else max(1 - float(self.any_of(probability)), self.p0)
        return type(self)(**self.parameters | {self._size: self.parameters[self._size] * probability, "p0": p0})


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Poisson(PanjerCount):
    """The Poisson law with this mean, before any `p0`. The attribute `mean` is the mean after it.

    Parameters
    ----------
    mean : float
        Above 0.
    p0 : float, optional
        Replaces P(N = 0); 0 truncates.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Poisson(4).variance
    4.0
    """

    family = "poisson"
    _size = "mean"
    rate: float

    def __init__(self, mean: float, *, p0: float | None = None) -> None:
        self._set("rate", number("mean", mean, above=0))
        self._set("p0", p0)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"Poisson(mean={self.rate!r}, p0={self.p0!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"rate": self.rate, "p0": self.p0}

    @property
    def parameters(self) -> dict[str, Any]:
        return {"mean": self.rate, "p0": self.p0}

    @property
    def panjer(self) -> tuple[float, float]:
        return 0.0, self.rate

    def _log_none(self, chance: Any) -> Any:
        return -self.rate * chance

    def _log_slope(self, chance: float) -> float:
        return math.log(self.rate) - self.rate * chance

    def _log_masses(self, k: Floats) -> Floats:
        return k * math.log(self.rate) - self.rate - special.gammaln(k + 1)

    @property
    def _factorial_moments(self) -> tuple[float, float]:
        return self._weight * self.rate, self._weight * self.rate**2


@dataclass(frozen=True, eq=False)
class Binomial(PanjerCount):
    """The number of claims among `trials` risks, each with this probability of one.

    Parameters
    ----------
    trials : int
        At least 1.
    probability : float
        Above 0, and at most 1.
    p0 : float, optional
        Replaces P(N = 0); 0 truncates.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Binomial(8, 0.25).mean
    2.0
    """

    family = "binomial"
    _size = "probability"
    trials: float
    probability: float

    def __post_init__(self) -> None:
        self._check("trials", at_least=1)
        if not self.trials.is_integer():
            raise InputError(f"trials must be a whole number, not {self.trials:g}.")
        self._check("probability", above=0, at_most=1)
        super().__post_init__()

    @property
    def panjer(self) -> tuple[float, float]:
        odds = self.probability / (1 - self.probability) if self.probability < 1 else math.inf
        return -odds, (self.trials + 1) * odds

    def _log_none(self, chance: Any) -> Any:
        hit = self.probability * chance
        # A certain claim would give log 0, which complex arithmetic turns into NaN.
        return np.where(hit == 1, -800.0, self.trials * special.log1p(np.where(hit == 1, 0, -hit)))[()]

    def _log_slope(self, chance: float) -> float:
        return math.log(self.trials * self.probability) + special.xlog1py(self.trials - 1, -self.probability * chance)

    def _log_masses(self, k: Floats) -> Floats:
        misses = np.maximum(self.trials - k, 0)
        ways = -special.betaln(k + 1, misses + 1) - math.log1p(self.trials)
        masses = ways + k * math.log(self.probability) + special.xlog1py(misses, -self.probability)
        return np.where(k <= self.trials, masses, -np.inf)

    @property
    def _factorial_moments(self) -> tuple[float, float]:
        first = self._weight * self.trials * self.probability
        return first, first * (self.trials - 1) * self.probability


@dataclass(frozen=True, eq=False)
class _PascalForm(PanjerCount):
    """g(w) = 1 − (1 + beta w)^−r."""

    _size = "beta"

    def __post_init__(self) -> None:
        self._check("beta", above=0)
        super().__post_init__()

    @property
    @abstractmethod
    def _form(self) -> tuple[float, float]:
        """r and beta."""

    @property
    def panjer(self) -> tuple[float, float]:
        r, beta = self._form
        return beta / (1 + beta), (r - 1) * beta / (1 + beta)

    def _log_none(self, chance: Any) -> Any:
        r, beta = self._form
        return -r * special.log1p(beta * chance)

    def _log_slope(self, chance: float) -> float:
        r, beta = self._form
        return math.log(abs(r or 1) * beta) - (r + 1) * math.log1p(beta * chance)

    def _log_masses(self, k: Floats) -> Floats:
        r, beta = self._form
        ways = math.log(abs(r or 1)) - special.betaln(r + 1, k) - np.log(k * (k + r))
        return ways - k * math.log1p(1 / beta) - r * math.log1p(beta)

    @property
    def _factorial_moments(self) -> tuple[float, float]:
        r, beta = self._form
        first = self._weight * (r or 1) * beta
        return first, first * (r + 1) * beta


@dataclass(frozen=True, eq=False, init=False)
class NegativeBinomial(_PascalForm):
    """Mean r·beta and variance r·beta·(1 + beta). With `p0`, r may lie between −1 and 0: the extended truncated law.

    Parameters
    ----------
    r, beta : float
        Above 0, apart from the extended law's r.
    mean, variation : float, optional
        In place of those two: the mean, and the standard deviation as a share of it. Both are before any `p0`.
    p0 : float, optional
        Replaces P(N = 0); 0 truncates.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.NegativeBinomial(r=2, beta=3).variance
    24.0
    """

    family = "negative_binomial"
    r: float
    beta: float

    def __init__(
        self,
        r: float | None = None,
        beta: float | None = None,
        *,
        mean: float | None = None,
        variation: float | None = None,
        p0: float | None = None,
    ) -> None:
        self._set_either(self._of_moments, mean, variation, r=r, beta=beta)
        self._set("p0", p0)
        self.__post_init__()

    @staticmethod
    def _of_moments(mean: float, variation: float) -> tuple[float, float]:
        if (beta := mean * variation**2 - 1) < 1e-12:
            raise InputError(
                f"variation must be above {mean**-0.5:.6g}, that of a Poisson count of mean {mean:g}, not "
                f"{variation:g}. It is the count's standard deviation as a share of its mean."
            )
        return mean / beta, beta

    def __post_init__(self) -> None:
        self._check("r", above=-1)
        if self.r == 0:
            raise InputError("r must not be 0; that limit is the family 'logarithmic'.")
        if self.r < 0 and self.p0 is None:
            raise InputError(f"r must be above 0, not {self.r:g}, unless p0 is given (p0 = 0 truncates).")
        super().__post_init__()

    @property
    def _form(self) -> tuple[float, float]:
        return self.r, self.beta


@dataclass(frozen=True, eq=False)
class Geometric(_PascalForm):
    """The negative binomial law with r = 1, and so with mean `beta`.

    Parameters
    ----------
    beta : float
        Above 0.
    p0 : float, optional
        Replaces P(N = 0); 0 truncates.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Geometric(3).mean
    3.0
    """

    family = "geometric"
    beta: float

    @property
    def _form(self) -> tuple[float, float]:
        return 1.0, self.beta


@dataclass(frozen=True, eq=False)
class Logarithmic(_PascalForm):
    """P(N = k) proportional to (beta / (1 + beta))^k / k for k ≥ 1: the truncated law's limit at r = 0.

    Parameters
    ----------
    beta : float
        Above 0.
    p0 : float, default 0
        P(N = 0).

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Logarithmic(1).mean, 4)  # 1 / log 2
    1.4427
    """

    family = "logarithmic"
    beta: float

    def __post_init__(self) -> None:
        self._set("p0", 0.0 if self.p0 is None else self.p0)
        super().__post_init__()

    @property
    def _form(self) -> tuple[float, float]:
        return 0.0, self.beta

    def _any(self, chance: Any) -> Any:
        return special.log1p(self.beta * chance)
