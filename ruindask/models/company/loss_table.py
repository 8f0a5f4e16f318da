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
#: A summary of sizes has so many amounts to each doubling, and follows at most so many shapes of beta laws.
STEPS, MOST_SHAPES = 16, 2048
#: The survival levels at which it follows them.
LADDER = 2.0 ** -np.append(np.arange(0.5, 16, 0.5), np.arange(16, 45))
#: With a deviation below this share of its mean, a loss ends within ten deviations for all that the ladder can tell.
NARROW = 0.004
#: A second shape at which a beta law is a gamma law, but for its scale.
GAMMA_LIMIT = 2.0**30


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
    #: The weight in each entry's normal score of one that its whole event shares. Empty if no event shares one.
    loadings: np.ndarray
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
    def _worst_years(self) -> dict[float, float]:
        return {}

    def worst_years(self, probability: float) -> float:
        """The mean total of the costliest years with this probability in all, of those that are about as rare.

        A year can crowd many events, which their sizes alone do not show. In a table of events it cannot.
        """
        if probability not in self._worst_years and self.of_years:
            years = np.flatnonzero(self.rates < 4 * probability)
            shares = np.diff(np.minimum(np.cumsum(self.rates[years]), probability), prepend=0.0) / probability
            years, shares = years[shares > 0], shares[shares > 0]
            sums = np.append(0.0, np.cumsum(self.losses[: self.offsets[years.max(initial=-1) + 1]]))
            totals = sums[self.offsets[years + 1]] - sums[self.offsets[years]]
            self._worst_years[probability] = float((shares * totals).sum())
        return self._worst_years.get(probability, 0.0)

    @cached_property
    def guide(self) -> np.ndarray:
        return guide_to(self.cumulative)

    @cached_property
    def is_flat(self) -> bool:
        """Whether each outcome is one entry."""
        return bool((np.diff(self.offsets) == 1).all())


def guide_to(cumulative: Floats) -> np.ndarray:
    """For each of many equal shares of the whole rate, the first outcome in it; and then the last outcome."""
    shares = max(2 ** cumulative.size.bit_length(), min(4 * 2 ** cumulative.size.bit_length(), 2**17))
    starts = np.arange(shares + 1) / shares * cumulative[-1]
    return np.minimum(np.searchsorted(cumulative, starts), cumulative.size - 1).astype(np.uint32)


def beta_shapes(means: Floats, deviations: Floats, maxima: Floats) -> tuple[Floats, Floats]:
    weight = means * (maxima - means) / deviations**2 - 1
    return weight * means / maxima, weight * (1 - means / maxima)


def _beta_excess(means: Floats, deviations: Floats, maxima: Floats, amount: float) -> Floats:
    hit, spared = beta_shapes(means, deviations, maxima)
    share = 1 - amount / maxima
    return np.maximum(means * special.betainc(spared, hit + 1, share) - amount * special.betainc(spared, hit, share), 0)


def _steps(amounts: Floats, per_doubling: float = STEPS) -> np.ndarray:
    return np.ceil(per_doubling * np.log2(amounts)).astype(np.int64)


def _rounded_shapes(hit: Floats, spared: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """For each law its bin, and for each bin the shapes of a law that is stochastically larger than all in it."""
    per_doubling = 2.0 * STEPS
    while True:
        up, down = _steps(hit, per_doubling), _steps(1 / spared, per_doubling)
        width = np.ptp(down) + 1
        cells = (up - up.min()) * width + down - down.min()
        is_used = np.bincount(cells) > 0
        if np.count_nonzero(is_used) <= MOST_SHAPES:
            rows, columns = np.divmod(np.flatnonzero(is_used), width)
            exponents = (up.min() + rows) / per_doubling, -(down.min() + columns) / per_doubling
            return (np.cumsum(is_used) - 1)[cells], 2.0 ** exponents[0], 2.0 ** exponents[1]
        per_doubling /= 2


def _beta_steps(means: Floats, deviations: Floats, maxima: Floats, rates: Floats) -> tuple[np.ndarray, Floats]:
    """Steps of size and their rates. What lies between two levels of the ladder is put at the larger quantile."""
    hit, spared = beta_shapes(means, deviations, maxima)
    # (b − 1) × beta(a, b) grows stochastically with b, so one large b serves all losses far below their maximum.
    is_far = spared > 100 * (1 + hit)
    scales = _steps(maxima * np.where(is_far, GAMMA_LIMIT / np.maximum(spared - 1, 1), 1))
    bins, hit, spared = _rounded_shapes(hit, np.where(is_far, GAMMA_LIMIT, spared))
    # Most quantiles of a very skewed law underflow.
    floors = hit / (hit + spared) / 64
    quantiles = np.nan_to_num(special.betainccinv(hit[:, None], spared[:, None], LADDER), nan=1.0)
    rungs = _steps(np.maximum(quantiles, floors[:, None]))

    width, lowest = np.ptp(scales) + 1, scales.min() + rungs.min()
    by_cell = np.bincount(bins * width + scales - scales.min(), rates)
    cells = np.flatnonzero(by_cell)
    bins, scales = np.divmod(cells, width)
    by_step = np.zeros(width + np.ptp(rungs))
    for rung, share in zip((rungs - rungs.min()).T, -np.diff(LADDER[:-1], prepend=1, append=0), strict=True):
        by_step += share * np.bincount(scales + rung[bins], by_cell[cells], by_step.size)
    steps = np.flatnonzero(by_step)
    return np.minimum(lowest + steps, _steps(maxima.max(keepdims=True))), by_step[steps]


def summary_of_sizes(losses: Floats, deviations: Floats, maxima: Floats, rates: Floats) -> Collective:
    """A few hundred amounts, also for ten million entries, that exceed any size at least as often as the entries do.

    Certain losses are rounded up by at most 5%. A beta loss is followed until 6e-14 of its law is left.
    """
    if not losses.size:
        return Collective(Poisson(1.0), Discrete(np.zeros(1), np.ones(1)))
    if deviations.size:
        wide = deviations > NARROW * losses
        steps = _steps(np.maximum(np.minimum(losses + 10 * deviations, maxima), losses)[~wide])
        if wide.any():
            beta_steps, beta_rates = _beta_steps(losses[wide], deviations[wide], maxima[wide], rates[wide])
            steps, rates = np.append(steps, beta_steps), np.append(rates[~wide], beta_rates)
    else:
        steps = _steps(losses)
    by_step = np.bincount(steps - steps.min(), rates).astype(float)
    amounts = 2.0 ** ((steps.min() + np.arange(by_step.size)) / STEPS)
    return Collective(Poisson(by_step.sum()), Discrete(amounts, by_step / by_step.sum()))
