"""A catastrophe model's events or years, with the losses that each brings to some lines."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from ruindask.models.aggregate import Collective
from ruindask.models.families import Discrete
from ruindask.models.frequency import Poisson
from ruindask.models.value import Floats, Value

#: A deviation below this share of its loss counts as none.
CERTAIN = 1e-9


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
    #: Or, of years, their probabilities.
    rates: Floats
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
    sizes: tuple[Collective, ...]

    @cached_property
    def bytes(self) -> int:
        return sum(value.nbytes for value in self.parameters.values() if isinstance(value, np.ndarray))

    @cached_property
    def cumulative(self) -> Floats:
        return np.cumsum(self.rates)

    @cached_property
    def _excesses(self) -> dict[tuple[int, float], float]:
        return {(column, 0.0): mean for column, mean in enumerate(self.means)}

    def excess(self, column: int, amount: float) -> float:
        """The expected sum of what a year's entries in one column exceed this amount by."""
        if (column, amount) not in self._excesses:
            largest = self.maxima if self.maxima.size else self.losses
            entries = np.flatnonzero((self.columns == column) & (largest > amount))
            outcomes = np.searchsorted(self.offsets, entries, side="right") - 1
            above = np.maximum(self.losses[entries] - amount, 0)
            if self.maxima.size:
                uncertain = self.deviations[entries] > CERTAIN * self.losses[entries]
                entries = entries[uncertain]
                above[uncertain] = _beta_excess(
                    self.losses[entries], self.deviations[entries], largest[entries], amount
                )
            self._excesses[column, amount] = float((above * self.rates[outcomes]).sum())
        return self._excesses[column, amount]

    @cached_property
    def guide(self) -> np.ndarray:
        """For each of many equal shares of the whole rate, the first outcome in it."""
        shares = 2 ** self.cumulative.size.bit_length()
        return np.searchsorted(self.cumulative, np.arange(shares) / shares * self.cumulative[-1]).astype(np.uint32)


def beta_shapes(means: Floats, deviations: Floats, maxima: Floats) -> tuple[Floats, Floats]:
    weight = means * (maxima - means) / deviations**2 - 1
    return weight * means / maxima, weight * (1 - means / maxima)


def _beta_excess(means: Floats, deviations: Floats, maxima: Floats, amount: float) -> Floats:
    hit, spared = beta_shapes(means, deviations, maxima)
    share = 1 - amount / maxima
    return np.maximum(means * special.betainc(spared, hit + 1, share) - amount * special.betainc(spared, hit, share), 0)


def summary_of_sizes(sizes: Floats, rates: Floats) -> Collective:
    """Sizes rounded up by at most 5%, so that ten million entries leave a few hundred amounts."""
    if not sizes.size:
        return Collective(Poisson(1.0), Discrete(np.zeros(1), np.ones(1)))
    steps = np.ceil(16 * np.log2(sizes)).astype(np.int32)
    by_step = np.bincount(steps - steps.min(), rates).astype(float)
    amounts = 2.0 ** ((steps.min() + np.arange(by_step.size)) / 16)
    return Collective(Poisson(by_step.sum()), Discrete(amounts, by_step / by_step.sum()))
