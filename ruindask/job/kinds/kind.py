"""What a kind of job provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.job.axes import ascending
from ruindask.job.builder import Builder
from ruindask.methods.method import Answer, Grid, Method, Settings, Solver, Summary, Values
from ruindask.models.errors import located

Dimensions = tuple[str, ...]


@dataclass(frozen=True)
class Request:
    """What a job asks of every scenario."""

    #: In the user's order.
    grid: Grid
    settings: Settings
    #: The settings that the user wrote.
    options: frozenset[str]
    check: str | None
    extras: tuple[str, ...]
    #: Whether it was written as the tables of a job, which errors then name. A verb's arguments need no such address.
    has_tables: bool = True

    def at(self, table: str) -> AbstractContextManager[None]:
        return located(table * self.has_tables)

    @cached_property
    def ascending(self) -> Grid:
        return {name: ascending(values) for name, values in self.grid.items()}


@dataclass(frozen=True)
class Calculation:
    """Some variables, and how one method computes them for a scenario on any piece of their axes.

    The variables may differ in their dimensions. They all come from one pass over the method's blocks, which is
    repeated only for the pieces of an axis that the method itself names in `largest_piece`.
    """

    #: One word, which names the tasks.
    name: str
    #: The dimensions of each variable, less `scenario`.
    variables: Mapping[str, Dimensions]
    #: From a scenario's index and a piece of the axes, the method.
    method: Callable[[int, Grid], Method[Any]]
    #: How many scenarios one method serves, from that index on, since they share their work.
    together: int = 1
    #: Where they differ from those of `job.variables`.
    meanings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Outline:
    """A job's calculations, the main one first, with the axes and labels that they add."""

    calculations: list[Calculation]
    #: Text along `scenario`.
    labels: dict[str, list[str]]
    #: Axes beyond the grid's. One of names, such as `line`, is an array of objects, and reaches a method as it is.
    axes: dict[str, np.ndarray] = field(default_factory=dict)


class Kind(ABC):
    scenario_keys: tuple[str, ...]
    axes: tuple[str, ...]
    extras: tuple[str, ...] = ()
    #: The axes whose values may be negative here, though not in every kind.
    signed_axes: tuple[str, ...] = ()
    #: Whether `samples` counts Sobol points, which come in powers of two.
    draws_sobol_points = True

    @abstractmethod
    def check(self, request: Request) -> None:
        """Refuse a request that no scenario could meet."""

    @abstractmethod
    def model(self, scenario: Mapping[str, Any], builder: Builder, request: Request) -> Any: ...

    @abstractmethod
    def outline(self, scenarios: Sequence[tuple[str, Any]], request: Request) -> Outline:
        """Each model comes with the place by which an error names it."""

    def cells(self, grid: Grid) -> int:
        """About how many cells one scenario has."""
        return math.prod(values.size for name, values in grid.items() if name != "target")


class Formulas(Solver[Any]):
    """Values in closed form, which are known when the job is planned."""

    name = "formula"
    interval = "Closed forms, good to rounding."
    judged = ()
    seconds = 1e-5
    memory = 0.0

    def __init__(self, values: Mapping[str, Any], notes: tuple[str, ...] = ()) -> None:
        super().__init__(None, {}, Settings())
        self.values, self.notes = {name: np.asarray(value, dtype=float) for name, value in values.items()}, notes

    def solve(self) -> Values:
        return self.values

    def finish(self, total: Summary) -> Answer:
        return Answer(total, notes=self.notes)
