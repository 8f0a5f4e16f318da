"""Claims whose survival function falls as a power: Burr, its Lomax and loglogistic cases, and Pareto."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.models.severity import Severity
from ruindask.models.value import Floats


class HazardForm(Severity):
    """A family that is given by its cumulative hazard and its inverse."""

    @abstractmethod
    def _cumulative_hazard(self, x: Floats) -> Floats:
        """−log P(X > x)."""

    @abstractmethod
    def _amount_at(self, hazard: Floats) -> Floats:
        """The inverse of `_cumulative_hazard`."""

    def _survival(self, x: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(x))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(x))

    def _quantile(self, p: Floats) -> Floats:
        return self._amount_at(-np.log1p(-p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return self._amount_at(-np.log(s))


@dataclass(frozen=True, eq=False)
class _BurrForm(HazardForm):
    """P(X > x) = (1 + (x / scale)^inner)^−outer."""

    def __post_init__(self) -> None:
        self._check(*self.parameters, above=0)

    @property
    @abstractmethod
    def _form(self) -> tuple[float, float, float]:
        """outer, inner and scale."""

    def _cumulative_hazard(self, x: Floats) -> Floats:
        outer, inner, scale = self._form
        if inner == 1:
            return outer * np.log1p(x / scale)
        return outer * np.logaddexp(0, inner * np.log(x / scale))

    def _amount_at(self, hazard: Floats) -> Floats:
        outer, inner, scale = self._form
        return scale * np.exp(hazard / (outer * inner)) * (-np.expm1(-hazard / outer)) ** (1 / inner)

    def log_density(self, x: Floats) -> Floats:
        outer, inner, scale = self._form
        rise = special.xlogy(inner - 1, x / scale)
        return math.log(outer * inner / scale) + rise - (1 + 1 / outer) * self._cumulative_hazard(x)

    def _moment(self, order: float) -> float:
        outer, inner, scale = self._form
        return scale**order * special.gamma(1 + order / inner) / special.poch(outer - order / inner, order / inner)

    @property
    def tail_index(self) -> float:
        return self._form[0] * self._form[1]


@dataclass(frozen=True, eq=False)
class Burr(_BurrForm):
    """P(X > x) = (1 + (x / scale)^shape2)^−shape1.

    Parameters
    ----------
    shape1, shape2 : float
        Above 0. Only the moments below the order shape1 × shape2 are finite.
    scale : float
        An amount above 0, which every claim is proportional to.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Burr(1, 1.5, 1000).variance
    inf
    """

    family = "burr"
    shape1: float
    shape2: float
    scale: float

    @property
    def _form(self) -> tuple[float, float, float]:
        return self.shape1, self.shape2, self.scale


@dataclass(frozen=True, eq=False)
class Lomax(_BurrForm):
    """P(X > x) = (1 + x / scale)^−shape, which many actuarial texts call Pareto.

    Parameters
    ----------
    shape : float
        Above 0. Only the moments below this order are finite.
    scale : float
        An amount above 0, which every claim is proportional to.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Lomax(3, 2000).mean)
    1000
    """

    family = "lomax"
    shape: float
    scale: float

    @property
    def _form(self) -> tuple[float, float, float]:
        return self.shape, 1.0, self.scale

    def ladder_height(self) -> Severity:
        return Lomax(self.shape - 1, self.scale) if self.shape > 1 else super().ladder_height()


@dataclass(frozen=True, eq=False)
class Loglogistic(_BurrForm):
    """P(X > x) = 1 / (1 + (x / scale)^shape).

    Parameters
    ----------
    shape : float
        Above 0. Only the moments below this order are finite.
    scale : float
        The median, above 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.Loglogistic(3, 1000).quantile(0.5))
    1000
    """

    family = "loglogistic"
    shape: float
    scale: float

    @property
    def _form(self) -> tuple[float, float, float]:
        return 1.0, self.shape, self.scale


@dataclass(frozen=True, eq=False)
class Pareto(Severity):
    """P(X > x) = (x / scale)^−shape from x = scale on.

    Parameters
    ----------
    shape : float
        Above 0. Only the moments below this order are finite.
    scale : float
        The smallest claim, above 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Pareto(2, 500).mean
    1000.0
    """

    family = "pareto"
    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check("shape", "scale", above=0)

    def log_density(self, x: Floats) -> Floats:
        density = math.log(self.shape / self.scale) - (self.shape + 1) * np.log(x / self.scale)
        return np.where(x >= self.scale, density, -np.inf)

    def _survival(self, x: Floats) -> Floats:
        return np.maximum(x / self.scale, 1) ** -self.shape

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.shape * np.log1p(np.maximum(x - self.scale, 0) / self.scale))

    def _quantile(self, p: Floats) -> Floats:
        return self.scale * np.exp(-np.log1p(-p) / self.shape)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.scale * s ** (-1 / self.shape)

    def _moment(self, order: float) -> float:
        return self.scale**order * self.shape / (self.shape - order)

    @property
    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    @property
    def tail_index(self) -> float:
        return self.shape
