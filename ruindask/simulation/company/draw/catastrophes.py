"""A year of the lines that read one table of events or of years."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.company.loss_table import CERTAIN, LossTable, beta_shapes
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.drawn import Claims, Drawn, Factors, Sampler
from ruindask.simulation.company.draw.points import NORMAL, Points, as_levels
from ruindask.simulation.kernels import catastrophes as kernels
from ruindask.simulation.kernels.company_claims import salted
from ruindask.simulation.tables import quantile_table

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


def _with_uncertainty(
    table: LossTable, rows: np.ndarray, entries: np.ndarray, keys: np.ndarray, leading: np.ndarray
) -> Floats:
    """`keys` are those of the entries' events. Entries with a loading are joined by a Gaussian copula."""
    entry_keys, laws = keys.copy(), (table.losses, table.deviations, table.maxima)
    words = kernels.loss_words(entry_keys, rows, table.salts.take(entries), leading)
    losses = kernels.beta_losses(quantile_table(NORMAL).table, NORMAL.shift, entry_keys, words, entries, *laws)
    if table.loadings.size:
        joined = (table.loadings[entries] > 0) & (table.deviations[entries] > CERTAIN * table.losses[entries])
        loadings = table.loadings[entries[joined]].astype(float)
        # The event's own key gives its time of the year.
        common = _scores(salted(~keys[joined], keys[joined]))
        scores = loadings * common + np.sqrt(1 - loadings**2) * _scores(entry_keys[joined])
        losses[joined] = _beta_at(scores, *(values[entries[joined]] for values in laws))
    return losses


class TableSampler(Sampler):
    @cached_property
    def _sources(self) -> list[Any]:
        return [self.design.book.lines[line].source for line in self.lines]

    @property
    def uses(self) -> tuple[str, ...]:  # type: ignore[override]
        table = self._sources[0].table
        return ("first", *["sum"] * bool(table.deviations.size), *["claims"] * (not table.of_years))

    @property
    def amounts_drawn(self) -> float:  # type: ignore[override]
        """A loss from a table costs about as much as three others, and one that needs a beta quantile far more."""
        cost = 100 if self._sources[0].table.loadings.size else 3
        return cost * sum(self.design.book.lines[line].claims(self.year).frequency.mean for line in self.lines)

    def _outcomes(self, points: Points, table: LossTable, busier: Floats | None) -> tuple[np.ndarray, np.ndarray]:
        """The row and the word of each event that comes, or of each row's year."""
        if table.of_years:
            return np.arange(points.size, dtype=np.uint32), points.words("first", self.line)
        rate = table.cumulative[-1] * self.design.book.lines[self.line].volume(self.year)
        rates = np.full(points.size, rate) if busier is None else rate * busier
        return points.arrivals(self.line, rates)

    def _entries(self, points: Points, table: LossTable, busier: Floats | None) -> tuple[Any, Any, Any]:
        """The row and index of each entry that comes; and the key of its event, where one is needed."""
        rows, words = self._outcomes(points, table, busier)
        entries = kernels.outcomes_at(table.cumulative, table.guide, words)
        if not table.is_flat:
            entries, arrivals = kernels.entries_of(table.offsets, entries)
            rows, words = rows.take(arrivals), words.take(arrivals)
        if not table.deviations.size and set(self.lines).isdisjoint(self.design.ordered):
            return rows, entries, None
        kernels.event_keys(keys := points.keys(self.line, rows, words), entries, table.continues)
        return rows, entries, keys

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        design, table = self.design, self._sources[0].table
        rows, entries, keys = self._entries(points, table, factors[self.line].on_count)
        if table.deviations.size:
            amounts = _with_uncertainty(table, rows, entries, keys, points.words("sum", self.line))
        else:
            amounts = table.losses.take(entries)
        columns = table.columns.take(entries) if self.lines[1:] else table.columns[:0]
        continues = table.continues[:0] if table.is_flat else table.continues.take(entries)

        totals, largest, rare = np.zeros((len(self.lines), points.size)), np.zeros(points.size), {}
        for line, source in zip(self.lines, self._sources, strict=True):
            factor, prices = factors[line].on_amount, design.book.lines[line].prices(self.year)
            mine = np.flatnonzero(columns == source.column) if self.lines[1:] else slice(None)
            sizes = amounts[mine] if prices == 1 else amounts[mine] * prices
            rare[line] = self.rare_claims(line, rows[mine], sizes, factor)
            if prices != 1 or factor is not None:
                amounts[mine] = sizes if factor is None else sizes * factor[rows[mine]]
        threshold = min(map(design.listed_from, self.lines))
        listed = kernels.add_events(rows, columns, continues, amounts, threshold, totals, largest)
        line_of = {source.column: line for line, source in zip(self.lines, self._sources, strict=True)}
        drawn = Drawn({line: totals[column] for column, line in line_of.items()}, rare, largest)
        if threshold < math.inf:
            owners = np.array([line_of[column] for column in sorted(line_of)], np.int32)
            continues = continues.take(listed) if continues.any() else continues[:0]
            owners = owners.take(columns.take(listed)) if columns.size else owners.repeat(continues.size)
            lines = frozenset(self.lines)
            drawn.claims = Claims(lines, rows.take(listed), amounts.take(listed), owners, continues, threshold)
            if not lines.isdisjoint(design.ordered):
                levels = as_levels(keys[listed])
                drawn.times = table.times[entries[listed]] + table.time_step * levels if table.times.size else levels
        return drawn
