"""What makes lines have their bad years together: shared factors, and a copula."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.checks import given, number, numbers, require_flag, require_table
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.families import Gamma
from ruindask.models.keyed import Keyed, keyed, line_names
from ruindask.models.value import Floats

#: The parameters of each copula.
COPULAS = {
    "gaussian": ("correlation",),
    "t": ("correlation", "degrees"),
    "clayton": ("theta",),
    "gumbel": ("theta",),
    "frank": ("theta",),
}
LARGEST_THETA, MOST_TAU = 500, 0.99
# What rounding, or a matrix that was typed to ten digits, may leave of a zero.
ROUNDING = 1e-9


def gamma_with_mean_one(variation: float) -> Gamma:
    return Gamma(variation**-2, variation**2)


@keyed
class Factor(Keyed):
    """A gamma variable with mean 1 that some lines of a company share.

    Parameters
    ----------
    name : str, optional
        For messages and sweeps.
    variation : float
        Its coefficient of variation.
    lines : list of str, optional
        Their names; all by default.
    on : {"count", "amount"}, default "count"
        Whether it multiplies the expected number of claims, or the payments.
    persistent : bool, default False
        Whether it is drawn once for a whole path, and not each year.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Factor("weather", variation=0.05, lines=["motor", "property"])
    Factor(name='weather', variation=0.05, lines=[motor, property])
    """

    noun = "factor"

    name: str | None = None
    _: KW_ONLY
    variation: float
    lines: Sequence[str] | None = None
    on: str = "count"
    persistent: bool = False

    def __post_init__(self) -> None:
        self._set("lines", line_names(self.lines))
        self._check("variation", at_least=0, at_most=10)
        if self.on not in ("count", "amount"):
            raise InputError(f"on is {self.on!r}. {suggestion(self.on, ['count', 'amount'])}")
        require_flag("persistent", self.persistent)

    @lru_cache(maxsize=1024)  # noqa: B019
    def quantile(self, level: float) -> float:
        return float(gamma_with_mean_one(self.variation).quantile(level)) if self.variation else 1.0


def _tau(copula: str, theta: float) -> float:
    if copula != "frank":
        return 1 - 1 / theta if copula == "gumbel" else theta / (theta + 2)
    if abs(theta) < 0.01:
        return theta / 9 - theta**3 / 900
    # Debye's function, from the dilogarithm.
    rest = -math.expm1(-(size := abs(theta)))
    debye = (math.pi**2 / 6 + size * math.log(rest) - special.spence(rest)) / size
    return math.copysign(1 - 4 * (1 - debye) / size, theta)


def _theta(copula: str, tau: float) -> float:
    if copula != "frank":
        return 1 / (1 - tau) if copula == "gumbel" else 2 * tau / (1 - tau)
    from scipy.optimize import brentq

    return brentq(lambda theta: _tau(copula, theta) - tau, -LARGEST_THETA, LARGEST_THETA, xtol=1e-13)


@keyed
class Copula(Keyed):
    """Joins the gross yearly totals of some lines of a company. It is drawn anew each year.

    Parameters
    ----------
    copula : {"gaussian", "t", "clayton", "gumbel", "frank"}
        Its family.
    lines : list of str, optional
        Their names; all by default.
    correlation : float or matrix, optional
        For "gaussian" and "t": one number for all pairs, or a matrix in the order of `lines`.
    degrees : float, optional
        For "t", its degrees of freedom.
    theta : float, optional
        For the other three.
    kendall : float or matrix, optional
        Kendall's tau, in place of `theta` or `correlation`.
    survival : bool, default False
        Turns it round, so that Clayton's joins the bad years and not the good ones.

    Examples
    --------
    >>> import ruindask as rd
    >>> rd.Copula("gumbel", theta=1.5)
    Copula(copula='gumbel', theta=1.5)
    """

    noun = "dependence"

    copula: str
    _: KW_ONLY
    lines: Sequence[str] | None = None
    correlation: Any = None
    degrees: float | None = None
    theta: float | None = None
    kendall: Any = None
    survival: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.copula, str) or self.copula not in COPULAS:
            raise InputError(f"unknown copula {self.copula!r}. {suggestion(self.copula, COPULAS)}")
        parameters, keys = COPULAS[self.copula], given(self.parameters)
        if {"kendall", parameters[0]} <= keys.keys():
            raise InputError(f"give {parameters[0]} or kendall, not both: each sets the other.")
        required = parameters["kendall" in keys :]
        require_table(keys, ["copula", "lines", "survival", "kendall", *parameters], required)
        require_flag("survival", self.survival)
        self._set("lines", line_names(self.lines))
        if self.kendall is not None:
            _ = self.by_parameter
            return
        if self.size < 2:
            raise InputError("a copula joins at least two lines.")
        if self.degrees is not None:
            self._check("degrees", at_least=0.1)
        if self.theta is None:
            _ = self.matrix
            return
        # Frank's copula is the only one of the three with negative dependence, and has it only for two lines.
        least = {"gumbel": 1, "clayton": 0, "frank": -LARGEST_THETA if self.size == 2 else 0}[self.copula]
        self._check("theta", at_least=least, at_most=LARGEST_THETA)

    @cached_property
    def by_parameter(self) -> "Copula":
        """With `theta` or `correlation` in place of `kendall`. All that follows needs that form."""
        if self.kendall is None:
            return self
        if "correlation" in COPULAS[self.copula]:
            is_matrix = np.ndim(self.kendall) > 0
            taus = (partial(numbers, dimensions=2) if is_matrix else number)(
                "kendall", self.kendall, at_least=-1, at_most=1
            )
            with located("kendall"):
                return self.replace(kendall=None, correlation=np.sin(math.pi / 2 * taus).tolist())
        may_be_negative = self.copula == "frank" and self.size == 2
        tau = number("kendall", self.kendall, at_least=-MOST_TAU * may_be_negative + 0.0, at_most=MOST_TAU)
        return self.replace(kendall=None, theta=_theta(self.copula, tau))

    @cached_property
    def tau(self) -> Any:
        """Kendall's, as a number or a matrix."""
        if self.theta is None:
            return (2 / math.pi * np.arcsin(self.correlation)).tolist()
        return _tau(self.copula, self.theta)

    @property
    def size(self) -> int:
        """The number of its lines. Until a company has named them, the fewest that its keys allow."""
        if self.lines is not None:
            return len(self.lines)
        return max(len(self.correlation), 2) if isinstance(self.correlation, list | tuple | np.ndarray) else 2

    @cached_property
    def matrix(self) -> Floats:
        size = self.size
        if np.isscalar(self.correlation):
            matrix = np.full((size, size), number("correlation", self.correlation, at_least=-1, at_most=1))
            np.fill_diagonal(matrix, 1.0)
        else:
            matrix = numbers("correlation", self.correlation, dimensions=2, at_least=-1, at_most=1)
        if matrix.shape != (size, size):
            raise InputError(f"correlation must have {size} rows of {size} numbers, one for each line of the copula.")
        if np.abs(np.diag(matrix) - 1).max() > ROUNDING:
            row = int(np.abs(np.diag(matrix) - 1).argmax())
            raise InputError(f"correlation must have 1 on its diagonal, and row {row + 1} has {matrix[row, row]:g}.")
        if np.abs(matrix - matrix.T).max() > ROUNDING:
            row, column = divmod(int(np.abs(matrix - matrix.T).argmax()), size)
            raise InputError(
                f"correlation must be symmetric, but row {row + 1}, column {column + 1} has {matrix[row, column]:g}, "
                f"and row {column + 1}, column {row + 1} has {matrix[column, row]:g}."
            )
        if (least := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING:
            raise InputError(
                f"correlation is not positive semidefinite (its least eigenvalue is {least:.3g}), so no lines can have "
                "these correlations. Bring them closer to each other, or to 0."
            )
        return matrix

    @cached_property
    def loadings(self) -> Floats:
        """Cholesky's factor of the correlations. A line that the earlier ones fix gets no variable of its own."""
        factor = np.zeros_like(self.matrix)
        for column in range(len(factor)):
            rest = self.matrix[column:, column] - (factor[column:] * factor[column]).sum(axis=1)
            factor[column:, column] = rest / math.sqrt(rest[0]) if rest[0] > ROUNDING else 0.0
        return factor

    @cached_property
    def strength(self) -> float:
        """About the largest size of Kendall's tau between two lines: 0 for no dependence, and 1 for a perfect one."""
        if self.theta is None:
            tau = 2 / math.pi * math.asin(min(np.abs(self.matrix - np.eye(self.size)).max(), 1))
            # Even without correlation, a t copula has its extremes together.
            return max(tau, 1 / (1 + self.degrees)) if self.degrees else tau
        if self.copula == "gumbel":
            return 1 - 1 / self.theta
        return abs(self.theta) / (abs(self.theta) + (2 if self.copula == "clayton" else 4))

    @cached_property
    def uncancelled(self) -> float:
        """The least share of their deviations that lines can leave to their sum; 1 if none moves against another."""
        if self.theta is not None:
            return 1 - self.strength if self.theta < 0 else 1.0
        return math.sqrt(max(np.linalg.eigvalsh(self.matrix)[0], 0)) if self.matrix.min() < 0 else 1.0
