"""The result that a run is about, and the one cell of its grid whose estimate it shows as it goes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ruindask.methods.method import Grid, Values

#: The first of these that a store holds is its answer.
ANSWERS = ("required_capital", "required_loading", "psi", "value_at_risk", "cdf")
#: A value and the two ends of its interval.
Estimate = list[float]


def featured_index(axis: str, values: np.ndarray) -> int:
    """The middle premium and capital, the strictest target or level, and the longest horizon."""
    order = np.argsort(values)
    return int(order[0 if axis == "target" else -1 if axis in ("horizon", "level") else (order.size - 1) // 2])


class Featured(NamedTuple):
    name: str
    #: The index on each of the result's axes.
    cell: Mapping[str, int]

    @classmethod
    def among(cls, variables: Mapping[str, tuple[str, ...]], axes: Grid) -> "Featured | None":
        name = next((name for name in (*ANSWERS, *variables) if f"{name}_lower" in variables), None)
        return cls(name, {axis: featured_index(axis, axes[axis]) for axis in variables[name]}) if name else None

    def within(self, piece: Mapping[str, slice], positions: Mapping[str, np.ndarray]) -> "Featured | None":
        """As the methods of a part see it, if their piece of the grid has the cell."""
        if not all(piece[axis].start <= index < piece[axis].stop for axis, index in self.cell.items()):
            return None
        cell = {axis: index - piece[axis].start for axis, index in self.cell.items()}
        return self._replace(cell=cell | {axis: int(positions[axis][cell[axis]]) for axis in cell.keys() & positions})

    def estimate(self, values: Values) -> Estimate:
        at = tuple(self.cell.values())
        return [float(np.asarray(values[self.name + end])[at]) for end in ("", "_lower", "_upper")]

    def conditions(self, axes: Grid) -> list[str]:
        values = {axis.replace("_", " "): axes[axis][index] for axis, index in self.cell.items()}
        return [f"{axis} {value:{'' if isinstance(value, str) else ',.15g'}}" for axis, value in values.items()]
