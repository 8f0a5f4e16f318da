"""What the inverse questions share: from the interval of ψ to that of the capital or loading that meets a target."""

import dataclasses
import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ruindask.methods.method import Answer, Grid, Method, Solver, Summary, Values, with_interval
from ruindask.models.value import Floats

ENDS = ("", "_lower", "_upper")


class Found(NamedTuple):
    value: float
    lower: float
    upper: float
    #: Whether ψ met its tolerance there.
    met: bool = True


def crossing(x: Floats, curve: Floats, target: float) -> tuple[float, float, float]:
    """Where a falling curve, known at ascending x, reaches the target, and an interval that holds that point.

    The interval runs from the last x that is surely above the target to the first that is surely not.
    """
    value, lower, upper = curve
    high = float(x[upper <= target].min(initial=math.inf))
    low = float(x[(lower > target) & (x < high)].max(initial=x[0]))
    reached = np.flatnonzero(value <= target)
    if not reached.size:
        return high, low, high
    after = reached[0]
    if after == 0:
        return float(x[0]), low, high
    above, below = np.log(np.maximum(value[after - 1 : after + 1], target * 1e-6))
    share = (above - math.log(target)) / (above - below) if above > below else 1.0
    return min(max(x[after - 1] + share * (x[after] - x[after - 1]), low), high), low, high


def unresolved(values: Values, smallest: float = 0.0) -> tuple[str, ...]:
    """A warning if an interval is wide against its value. Below `smallest` in size, all values count as that."""
    name = next(iter(values))
    lower, upper = values[f"{name}_lower"], values[f"{name}_upper"]
    with np.errstate(invalid="ignore"):
        wide = upper - lower > 0.25 * np.maximum(np.minimum(np.abs(lower), np.abs(upper)), smallest)
    warning = f"this method cannot tell ψ from the target over a wide range, so {name} is uncertain: see its interval."
    return (warning,) if wide.any() else ()


class Inverse(Solver[Any]):
    """Asks a method for ψ until it has found each target. Only the ends of ψ's interval decide where that is."""

    interval = "Every value at which the interval of ψ holds the target."
    result: str
    #: The result's axes, of which `horizon` may be absent.
    axes: tuple[str, ...]

    def __init__(self, ruin: Method[Any], grid: Grid) -> None:
        super().__init__(ruin.model, grid, ruin.settings)
        self.ruin, self.name, self.sampled = ruin, ruin.name, ruin.sampled

    @property
    @abstractmethod
    def smallest(self) -> float:
        """A size of the result that is as good as 0."""

    @abstractmethod
    def find_all(self, targets: Floats, **fixed: float) -> list[Found]:
        """For ascending targets, at one point of the other axes."""

    @property
    def memory(self) -> float:
        return self.ruin.memory

    def tolerance_at(self, target: float) -> float:
        absolute, relative = self.ruin.tolerances
        if not self.settings.has_tolerance:
            # A default tolerance is meant for ψ near 1, and would leave a small target no digits.
            absolute = min(absolute, 100 * absolute * target)
        return min(max(absolute, relative * target), 0.01 * target)

    def psi(self, target: float | Floats, rough: bool, **axes: Any) -> Floats:
        """ψ and the ends of its interval, as three rows, accurate enough for each target."""
        settings, targets = self.settings, np.atleast_1d(target)
        tolerances = 0.02 * targets if rough else np.array([self.tolerance_at(each) for each in targets])
        if not self.sampled or settings.has_tolerance:
            absolute, relative = float(tolerances.min()), float((tolerances / targets).min())
            settings = dataclasses.replace(settings, tolerance=absolute, relative_tolerance=relative)
        grid = {name: np.atleast_1d(values) for name, values in axes.items()}
        method = type(self.ruin)(self.model, grid, settings)
        values = method.solve() if isinstance(method, Solver) else method.run().values
        return np.array([values[f"psi{end}"].ravel() for end in ENDS])

    def is_within_tolerance(self, target: float, psi: Floats) -> bool:
        """For one column of `psi`. Only a tolerance that the user set is reported as missed."""
        allowed = self.ruin.allowed_error(np.array([max(psi[0], target)]))[0]
        return not self.settings.has_tolerance or bool(psi[2] - psi[1] <= 2 * allowed)

    def solve(self) -> Values:
        axes = [axis for axis in self.axes if axis in self.grid]
        found = np.empty((4, *(self.grid[axis].size for axis in axes)))
        by_target, others = np.moveaxis(found, (1 + axes.index("target"), 0), (-2, -1)), axes.copy()
        others.remove("target")
        for index in np.ndindex(by_target.shape[:-2]):
            fixed = {axis: float(self.grid[axis][i]) for axis, i in zip(others, index, strict=True)}
            by_target[index] = self.find_all(self.grid["target"], **fixed)
        return with_interval(self.result, *found[:3]) | {"met": found[3]}

    def finish(self, total: Summary) -> Answer:
        values = {name: total[name] for name in (self.result + end for end in ENDS)}
        return Answer(values, bool(total["met"].all()), unresolved(values, self.smallest))
