"""What makes lines have their bad years together: shared factors, and a copula. Lines are named by their index."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.models.checks import number, numbers
from ruindask.models.errors import InputError, suggestion
from ruindask.models.families import Gamma
from ruindask.models.value import Floats, Value

#: The parameters of each copula.
COPULAS = {
    "gaussian": ("correlation",),
    "t": ("correlation", "degrees"),
    "clayton": ("theta",),
    "gumbel": ("theta",),
    "frank": ("theta",),
}
LARGEST_THETA = 500
# What rounding, or a matrix that was typed to ten digits, may leave of a zero.
ROUNDING = 1e-9


def gamma_with_mean_one(variation: float) -> Gamma:
    return Gamma(variation**-2, variation**2)


def _require_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")


@dataclass(frozen=True, eq=False)
class Factor(Value):
    """A gamma variable with mean 1, on its lines' expected counts or on their payments."""

    name: str
    lines: tuple[int, ...]
    variation: float
    on: str = "count"
    #: Drawn once for the whole path, and not each year.
    persistent: bool = False

    def __post_init__(self) -> None:
        self._check("variation", at_least=0, at_most=10)
        if self.on not in ("count", "amount"):
            raise InputError(f"on is {self.on!r}. {suggestion(self.on, ['count', 'amount'])}")
        _require_flag("persistent", self.persistent)

    def quantile(self, level: float) -> float:
        return float(gamma_with_mean_one(self.variation).quantile(level)) if self.variation else 1.0


@dataclass(frozen=True, eq=False)
class Dependence(Value):
    """A copula on the gross yearly totals of some lines."""

    copula: str
    lines: tuple[int, ...]
    #: One number for every pair, or a matrix in the order of `lines`.
    correlation: Any = None
    degrees: float | None = None
    theta: float | None = None
    survival: bool = False

    def __post_init__(self) -> None:
        _require_flag("survival", self.survival)
        if len(self.lines) < 2:
            raise InputError("a copula joins at least two lines.")
        if self.copula == "t":
            self._check("degrees", at_least=0.1)
        if self.copula in ("gaussian", "t"):
            self._set("correlation", self._matrix())
            return
        # Frank's copula is the only one of the three with negative dependence, and has it only for two lines.
        least = {"gumbel": 1, "clayton": 0, "frank": -LARGEST_THETA if len(self.lines) == 2 else 0}[self.copula]
        self._check("theta", at_least=least, at_most=LARGEST_THETA)

    def _matrix(self) -> Floats:
        size = len(self.lines)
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
        factor = np.zeros_like(self.correlation)
        for column in range(len(factor)):
            rest = self.correlation[column:, column] - (factor[column:] * factor[column]).sum(axis=1)
            factor[column:, column] = rest / math.sqrt(rest[0]) if rest[0] > ROUNDING else 0.0
        return factor

    @cached_property
    def strength(self) -> float:
        """About the largest size of Kendall's tau between two lines: 0 for no dependence, and 1 for a perfect one."""
        if self.theta is None:
            tau = 2 / math.pi * math.asin(min(np.abs(self.correlation - np.eye(len(self.lines))).max(), 1))
            # Even without correlation, a t copula has its extremes together.
            return max(tau, 1 / (1 + self.degrees)) if self.degrees else tau
        if self.copula == "gumbel":
            return 1 - 1 / self.theta
        return abs(self.theta) / (abs(self.theta) + (2 if self.copula == "clayton" else 4))
