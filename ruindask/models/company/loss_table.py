"""A catastrophe model's events or years, with the losses that each brings to some lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ruindask.models.aggregate import Line
from ruindask.models.families import Discrete
from ruindask.models.frequency import Poisson
from ruindask.models.value import Floats, Value


@dataclass(frozen=True, eq=False)
class LossTable(Value):
    """Outcomes, the costliest first. Each is an event that comes at its own rate, or a whole year with its probability.

    The entries of outcome i run from `offsets[i]` to `offsets[i + 1]`. An entry is one loss to one column, and each
    line that reads the table has a column.
    """

    shipped_once: ClassVar[bool] = True

    #: The lines of its columns. Two tables that hold the same numbers are so still two.
    lines: tuple[str, ...]
    of_years: bool
    #: The running sum of the rates or probabilities.
    cumulative: Floats
    offsets: np.ndarray
    columns: np.ndarray
    losses: Floats
    #: Whether the next entry belongs to the same event.
    continues: np.ndarray
    #: With secondary uncertainty, a loss is beta on [0, maximum] with this deviation. Entries with one salt come from
    #: one cell of a file, and get the same draw. All three are empty without it.
    deviations: Floats
    maxima: Floats
    salts: np.ndarray
    #: The share of the year that has passed at each entry; empty in a table without dates. Within `time_step`, the
    #: order is open.
    times: np.ndarray
    time_step: float
    #: For each column, the expected loss of a year, and a summary of its entries' sizes that errs on the high side.
    means: tuple[float, ...]
    sizes: tuple[Line, ...]

    @cached_property
    def bytes(self) -> int:
        return sum(value.nbytes for value in self.parameters.values() if isinstance(value, np.ndarray))

    @cached_property
    def guide(self) -> np.ndarray:
        """For each of many equal shares of the whole rate, the first outcome in it."""
        shares = 2 ** self.cumulative.size.bit_length()
        return np.searchsorted(self.cumulative, np.arange(shares) / shares * self.cumulative[-1]).astype(np.uint32)


def summary_of_sizes(sizes: Floats, rates: Floats) -> Line:
    """Sizes rounded up by at most 5%, so that ten million entries leave a few hundred amounts."""
    if not sizes.size:
        return Line(Poisson(1.0), Discrete(np.zeros(1), np.ones(1)))
    steps = np.ceil(16 * np.log2(sizes)).astype(np.int32)
    by_step = np.bincount(steps - steps.min(), rates).astype(float)
    amounts = 2.0 ** ((steps.min() + np.arange(by_step.size)) / 16)
    return Line(Poisson(by_step.sum()), Discrete(amounts, by_step / by_step.sum()))
