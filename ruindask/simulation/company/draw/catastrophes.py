"""A year of the lines that read one table of events or of years."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.company.loss_table import CERTAIN, LossTable, beta_shapes
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.drawn import Claims, Drawn, Factors, Sampler
from ruindask.simulation.company.draw.points import Points, as_levels
from ruindask.simulation.kernels import company_claims as kernels

#: With both shapes above this, a beta law is normal but for a slight skew, and SciPy's quantile is slow or fails.
NEARLY_NORMAL = 1e5


def _scores(keys: np.ndarray) -> Floats:
    return special.ndtri(np.maximum(as_levels(keys), 2.0**-54))


def _beta_at(scores: Floats, means: Floats, deviations: Floats, maxima: Floats) -> Floats:
    """The quantiles at these normal scores: exact, or by Cornish and Fisher's expansion."""
    hit, spared = beta_shapes(means, deviations, maxima)
    skew = 2 * (spared - hit) / (hit + spared) * np.sqrt(1 / hit + 1 / spared)
    losses, exact = means + deviations * (scores + skew * (scores**2 - 1) / 6), np.minimum(hit, spared) < NEARLY_NORMAL
    losses[exact] = maxima[exact] * special.betaincinv(hit[exact], spared[exact], special.ndtr(scores[exact]))
    return losses


def _with_uncertainty(table: LossTable, entries: np.ndarray, keys: np.ndarray) -> Floats:
    """`keys` are those of the entries' events. Entries with a loading are joined by a Gaussian copula."""
    entry_keys = kernels.salted(keys, table.salts[entries].astype(np.uint64))
    means, deviations, maxima = table.losses[entries], table.deviations[entries], table.maxima[entries]
    if not table.loadings.size:
        return kernels.beta_losses(entry_keys, means, deviations, maxima)
    joined = (table.loadings[entries] > 0) & (deviations > CERTAIN * means)
    losses = kernels.beta_losses(entry_keys, means, np.where(joined, 0, deviations), maxima)
    loadings = table.loadings[entries[joined]].astype(float)
    # The event's own key gives its time of the year.
    common = _scores(kernels.salted(~keys[joined], keys[joined]))
    scores = loadings * common + np.sqrt(1 - loadings**2) * _scores(entry_keys[joined])
    losses[joined] = _beta_at(scores, means[joined], deviations[joined], maxima[joined])
    return losses


class TableSampler(Sampler):
    @cached_property
    def _sources(self) -> list[Any]:
        return [self.design.book.lines[line].source for line in self.lines]

    @property
    def uses(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("first",) if self._sources[0].table.of_years else ("first", "claims")

    @property
    def amounts_drawn(self) -> float:  # type: ignore[override]
        """A loss from a table costs about as much as eight others, and one that needs a beta quantile far more."""
        cost = 100 if self._sources[0].table.loadings.size else 8
        return cost * sum(self.design.book.lines[line].claims(self.year).frequency.mean for line in self.lines)

    def _outcomes(self, points: Points, table: LossTable, busier: Floats | None) -> tuple[np.ndarray, np.ndarray]:
        """The row and the word of each event that comes, or of each row's year."""
        if table.of_years:
            return np.arange(points.size, dtype=np.uint32), points.words("first", self.line)
        rate = table.cumulative[-1] * self.design.book.lines[self.line].volume(self.year)
        rates = np.full(points.size, rate) if busier is None else rate * busier
        return points.arrivals(("first", "claims"), self.line, rates)[:2]

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        design, table = self.design, self._sources[0].table
        arrived, words = self._outcomes(points, table, factors[self.line].on_count)
        outcomes = kernels.outcomes_at(table.cumulative, table.guide, words)

        firsts = table.offsets[outcomes]
        lengths = table.offsets[outcomes + 1] - firsts
        entries = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
        rows, columns, continues = np.repeat(arrived, lengths), table.columns[entries], table.continues[entries]
        starts = np.flatnonzero(~np.roll(continues, 1))
        widths, amounts = np.diff(starts, append=entries.size), table.losses[entries]
        timed, times = not set(self.lines).isdisjoint(design.ordered), None
        if table.deviations.size or timed:
            # An event is known by its first entry.
            events = np.repeat(entries[starts], widths).astype(np.uint64)
            keys = kernels.salted(np.repeat(points.keys(self.line, arrived, words), lengths), events)
            amounts = _with_uncertainty(table, entries, keys) if table.deviations.size else amounts
            if timed:
                times = (
                    table.times[entries] + table.time_step * as_levels(keys) if table.times.size else as_levels(keys)
                )

        drawn, owners = Drawn({}, {}, largest := np.zeros(points.size)), np.empty(entries.size, np.int32)
        for line, source in zip(self.lines, self._sources, strict=True):
            mine, factor = np.flatnonzero(columns == source.column), factors[line].on_amount
            sizes = amounts[mine] * design.book.lines[line].prices(self.year)
            drawn.rare[line] = self.rare_claims(line, rows[mine], sizes, factor)
            amounts[mine], owners[mine] = sizes if factor is None else sizes * factor[rows[mine]], line
            drawn.totals[line] = np.bincount(rows[mine], amounts[mine], points.size).astype(float)
        costs = np.add.reduceat(amounts, starts) if entries.size else amounts
        kernels.add_by_row(rows[starts], costs, np.zeros(points.size), largest)
        if (threshold := min(design.listed_above[line] for line in self.lines)) < math.inf:
            listed = np.repeat(costs > threshold, widths)
            drawn.claims = Claims(
                frozenset(self.lines), rows[listed], amounts[listed], owners[listed], continues[listed]
            )
            drawn.times = None if times is None else times[listed]
        return drawn
