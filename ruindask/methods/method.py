"""The one shape of every method: split into blocks, compute a block, merge, finish."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ruindask.models.value import NEGLIGIBLE, Floats, Value

Model = TypeVar("Model")
#: Axes by name. A method sees each in ascending order, without repeats, and may see only a piece of it.
#: An axis of names keeps its order.
Grid = Mapping[str, Floats]
#: What a block hands on: plain arrays by name.
Summary = dict[str, np.ndarray]
#: Results by the names of `job.variables`, with that registry's dimensions less `scenario`.
Values = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Settings(Value):
    """The `[method]` table of a job, already checked."""

    name: str = "auto"
    tolerance: float | None = None
    relative_tolerance: float | None = None
    confidence: float = 0.99
    fit_confidence: float = 0.95
    samples: int | None = None
    max_samples: int | None = None
    replicates: int = 16
    seed: int = 0
    block_size: int | None = None
    scramble: bool = True
    orders: int | None = None
    start: float | None = None
    reflect: bool = False

    @property
    def has_tolerance(self) -> bool:
        return self.tolerance is not None or self.relative_tolerance is not None


@dataclass(frozen=True)
class Answer:
    values: Values
    tolerance_met: bool = True
    #: Sentences that reach the user as warnings, and are recorded in the store.
    warnings: tuple[str, ...] = ()
    #: Sentences that explain a result, such as a NaN, and are shown and recorded with it.
    notes: tuple[str, ...] = ()
    #: Where one method serves several scenarios, the answer for each. `values` are then the first one's.
    several: tuple["Answer", ...] = ()

    @classmethod
    def of_several(cls, answers: Sequence["Answer"]) -> "Answer":
        return cls(answers[0].values, all(answer.tolerance_met for answer in answers), several=tuple(answers))

    @property
    def by_scenario(self) -> tuple["Answer", ...]:
        return self.several or (self,)

    @property
    def values_by_place(self) -> dict[int, Values]:
        return {place: answer.values for place, answer in enumerate(self.by_scenario)}


class Method(ABC, Generic[Model]):
    """One model on one piece of a grid.

    The driver makes one for every scenario in order to plan, so the constructor, `objection`, `stages` and
    `seconds` must be cheap. Results depend on model, grid and settings alone, never on a clock or a machine.
    """

    name: str
    #: What the intervals mean, as a sentence for the store's attributes.
    interval: str
    #: The results to which the tolerance applies. Each comes with `_lower` and `_upper`.
    judged: tuple[str, ...] = ("psi",)
    #: Whether the method reads `scramble`, `orders`, `start` and `reflect`.
    has_published_setting: ClassVar[bool] = False
    #: The absolute and relative tolerance that hold when the user gives neither.
    default_tolerances: ClassVar[tuple[float, float]] = (1e-8, 0.0)
    #: Whether the results come from random or scrambled points.
    sampled = False
    #: Whether the intervals are proven bounds, which nothing built on them may interpolate.
    certain = False
    #: A second method that runs beside this one, such as a check.
    companion: "Method[Any] | None" = None

    def __init__(self, model: Model, grid: Grid, settings: Settings) -> None:
        self.model, self.grid, self.settings = model, grid, settings

    def __getstate__(self) -> dict[str, Any]:
        # Cached tables stay behind; a worker rebuilds them.
        return {k: v for k, v in vars(self).items() if not isinstance(getattr(type(self), k, None), cached_property)}

    def objection(self) -> str | None:
        """Why the method does not fit this model and grid, as a clause such as "it needs Poisson arrivals"."""
        return None

    def suits_auto(self) -> bool:
        """Whether `auto` should take the method, given that it fits: it expects to meet the tolerance in good time."""
        return True

    @property
    def largest_piece(self) -> Mapping[str, int]:
        """How many values of an axis one task should take at most. An axis not named here is never split."""
        return {}

    @property
    def stages(self) -> tuple[int, ...]:
        """The ascending numbers of blocks after which the run stops if the tolerance is met. The last ends it."""
        return (1,)

    @property
    @abstractmethod
    def seconds(self) -> float:
        """A rough CPU time for all blocks, from a formula. It sizes tasks."""

    @property
    def memory(self) -> float:
        """A rough peak of the bytes that one task allocates."""
        return 100e6

    @abstractmethod
    def compute(self, block: int) -> Summary: ...

    def merge(self, summaries: Iterable[Summary]) -> Summary:
        """Add the arrays of one name. They are integers, so that no order of merging changes a bit."""
        total: Summary = {}
        for summary in summaries:
            for name, counts in summary.items():
                total[name] = total[name] + counts if name in total else counts
        return total

    def can_finish(self, total: Summary) -> bool:
        """Whether these first blocks give an answer already."""
        return bool(total)

    @abstractmethod
    def finish(self, total: Summary) -> Answer: ...

    def preview(self, total: Summary, names: Sequence[str]) -> dict[int, Values]:
        """What a long run shows as it goes: at least these results, by the place of each scenario that has them yet."""
        return self.finish(total).values_by_place if self.can_finish(total) else {}

    def run(self) -> Answer:
        """All the blocks that are needed, one after another in this thread."""
        total: Summary = {}
        for first, stop in zip((0, *self.stages), self.stages, strict=False):
            for block in range(first, stop):
                total = self.merge([total, self.compute(block)])
            answer = self.finish(total)
            if answer.tolerance_met:
                break
        return answer

    @property
    def tolerances(self) -> tuple[float, float]:
        """The absolute and the relative tolerance in force."""
        if self.settings.has_tolerance:
            return self.settings.tolerance or 0.0, self.settings.relative_tolerance or 0.0
        return self.default_tolerances

    def allowed_error(self, value: Floats) -> Floats:
        """How far each end of an interval may lie from `value`. Of two tolerances, meeting one is enough."""
        absolute, relative = self.tolerances
        return np.maximum(max(absolute, NEGLIGIBLE), relative * np.where(np.isfinite(value), np.abs(value), 0.0))

    def meets_tolerance(self, values: Values) -> bool:
        return all(np.all(error_of(values, name) <= self.allowed_error(values[name])) for name in self.judged)


class Solver(Method[Model]):
    """A deterministic method: one block, whose summary is the result."""

    @abstractmethod
    def solve(self) -> Values: ...

    def compute(self, block: int) -> Summary:
        return self.solve()

    def finish(self, total: Summary) -> Answer:
        return Answer(total, self.meets_tolerance(total))


def with_interval(name: str, value: Floats, lower: Floats, upper: Floats) -> Values:
    return {name: value, f"{name}_lower": lower, f"{name}_upper": upper}


def probability_within(name: str, value: Floats, error: Floats | float) -> Values:
    """`value` ± `error`, kept inside [0, 1]."""
    return with_interval(
        name, *(np.minimum(np.maximum(chance, 0.0), 1.0) for chance in (value, value - error, value + error))
    )


def amount_within(name: str, value: Floats, error: Floats) -> Values:
    """`value` ± `error`, kept at or above 0."""
    return with_interval(name, np.maximum(value, 0), np.maximum(value - error, 0), np.maximum(value + error, 0))


def error_of(values: Values, name: str) -> Floats:
    """The distance from each value to the farther end of its interval; 0 where all three are infinite."""
    value, lower, upper = values[name], values[f"{name}_lower"], values[f"{name}_upper"]
    with np.errstate(invalid="ignore"):
        error = np.where(np.isnan(value), upper - lower, np.maximum(upper - value, value - lower))
        return np.where(lower == upper, 0.0, error)


def conditional(part: Values, whole: Values) -> tuple[Floats, Floats, Floats]:
    """The `psi` of `part`, which has one more axis, as a share of that of `whole`, and the ends of its interval."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share, lower, upper = (
            np.minimum(part[f"psi{above}"] / whole[f"psi{below}"][..., None], 1)
            for above, below in (("", ""), ("_lower", "_upper"), ("_upper", "_lower"))
        )
    lower, upper = np.nan_to_num(lower, nan=0.0), np.nan_to_num(upper, nan=1.0)
    # Where ψ is lost in its own error, so is the share.
    return np.where(upper - lower < 1, np.clip(share, lower, upper), np.nan), lower, upper
