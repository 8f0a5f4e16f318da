"""A line's claims in a year: the large ones singly, and the rest as one sum, so that small claims cost nothing."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ruindask.models.aggregate import Line
from ruindask.models.company.counts import poisson_mixing
from ruindask.models.company.dependence import gamma_with_mean_one
from ruindask.models.company.restricted import restricted
from ruindask.models.value import Floats
from ruindask.simulation.company.drawing.design import Design
from ruindask.simulation.company.drawing.points import Drawn, Losses, Points, as_levels, as_words
from ruindask.simulation.company.drawing.tails import Giants
from ruindask.simulation.kernels import company_claims as kernels
from ruindask.simulation.tables import quantile_table
from ruindask.solvers.company.small_claims import FEW_CLAIMS_POWER, SmallClaims
from ruindask.solvers.company.sums import LatticeLaw


class Factors(NamedTuple):
    """What the factors make of a line's expected count and of its payments, in each row; None for nothing."""

    on_count: Floats | None
    on_amount: Floats | None


def lattice_table(law: LatticeLaw) -> kernels.LatticeTable:
    reached = np.maximum.accumulate(np.clip(np.round(np.cumsum(law.masses) * kernels.WORDS), 0, kernels.WORDS))
    reached[-1] = kernels.WORDS
    first, last = np.searchsorted(reached, [1, kernels.WORDS])
    reached = reached[first : last + 1]
    guide = np.searchsorted(reached - 1, np.arange(0, kernels.WORDS, kernels.WORDS / 2**kernels.GUIDE_BITS))
    origin = law.step * (law.first + first)
    return kernels.LatticeTable(float(origin), law.step, (reached - 1).astype(np.uint32), guide.astype(np.uint32))


class ClaimsSampler:
    """The tables for a line's claims in one year."""

    def __init__(self, claims: Line, small: SmallClaims) -> None:
        self.count, law, threshold = claims.frequency, claims.severity, small.threshold
        self.mixing, self.share = poisson_mixing(self.count), float(law.survival(threshold))
        self.large = quantile_table(restricted(law, threshold, math.inf)) if self.share else None
        self.small = quantile_table(restricted(law, 0.0, threshold)) if threshold else None
        if self.mixing is None:
            counts = self.count.tabulated
            masses = np.bincount((counts.values - counts.values[0]).astype(int), counts.probabilities).astype(float)
            self.counts = lattice_table(LatticeLaw(int(counts.values[0]), 1.0, masses))
        self.steady, self.slack, self.sums = small.steady, small.slack, list(map(lattice_table, small.sums))
        #: The power of two that leads the usual number of small claims, counted from the first table.
        self.usual = max(int(self.count.mean * (1 - self.share)).bit_length() - 1 - FEW_CLAIMS_POWER, 0)
        #: About the probability by which the quantile tables may be off.
        self.error = (
            4 * sum(own.error for own in (self.large, self.small) if own) * math.sqrt(self.count.mean * self.share + 32)
        )

    def _sizes(self, points: Points, line: int, factor: Floats | None) -> Floats:
        """The expected number of claims in each row; for a count that is not Poisson, the number itself."""
        if self.mixing is None:
            sizes = np.zeros(points.size)
            kernels.add_lattice_amounts(self.counts, points.words("count", line), np.ones(points.size, bool), sizes)
            return sizes
        sizes = np.full(points.size, self.count.mean) if factor is None else self.count.mean * factor
        return sizes * points.draw(gamma_with_mean_one(self.mixing), "count", line) if self.mixing else sizes

    def _small_sums(self, points: Points, line: int, sizes: Floats) -> Floats:
        """A draw from the table of 2ᵏ claims for each binary digit of their number, and the last few one by one."""
        assert self.small is not None
        sums = np.zeros(points.size)
        lots = np.ones(points.size, np.int64) if self.steady else sizes.astype(np.int64) >> FEW_CLAIMS_POWER
        by_weight = sorted(range(len(self.sums)), key=lambda power: abs(power - self.usual + 0.25))
        for position, power in enumerate(by_weight):
            if (wanted := (lots >> power & 1).astype(bool)).any():
                words = points.words("more sums", line, position - 1) if position else points.words("sum", line)
                kernels.add_lattice_amounts(self.sums[power], words, wanted, sums)
        # A sum of claims is positive, also where its lattice is too coarse to show that.
        np.maximum(sums, (lots > 0) * 1e-9 * self.slack, out=sums)
        if not self.steady:
            rest = sizes - (lots << FEW_CLAIMS_POWER)
            rows, words, _ = points.arrivals(("rest",), line, rest, poisson=self.mixing is not None)
            kernels.add_by_row(rows, kernels.amounts_at(self.small.table, words), sums, np.zeros(points.size))
        return sums

    def draw(self, points: Points, line: int, factors: Factors, giants: Giants, timed: bool) -> Drawn:
        sizes, poisson = self._sizes(points, line, factors.on_count), self.mixing is not None
        rows, words, firsts = points.arrivals(("first", "claims"), line, sizes, self.share, poisson)
        amounts = kernels.amounts_at(self.large.table, words) if self.large else np.empty(0)
        gross, largest = np.zeros((2, points.size))
        kernels.add_by_row(rows, amounts, gross, largest)
        losses = [
            Losses(frozenset([line]), rows, amounts, times=as_levels(points.keys(line, rows, words)) if timed else None)
        ]
        if self.small:
            small = sizes * (1 - self.share) if poisson else sizes - np.bincount(rows, minlength=points.size)
            sums = self._small_sums(points, line, small)
            gross += sums
            losses.append(Losses(frozenset([line]), np.arange(points.size, dtype=np.uint32), sums, single=False))
            # Where no claim is large, the first arrival still tells the largest.
            quiet = np.flatnonzero((firsts >= self.share) & (firsts < 1))
            largest[quiet] = kernels.amounts_at(self.small.table, as_words((1 - firsts[quiet]) / (1 - self.share)))
        return _with_factor(Drawn(losses, {line: gross}, largest), line, giants, factors.on_amount)


def _with_factor(drawn: Drawn, line: int, giants: Giants, factor: Floats | None) -> Drawn:
    """Note the giants among the first losses, and then multiply all amounts by the factor."""
    first = drawn.losses[0]
    found = np.flatnonzero(first.amounts > giants.start)
    rows, surplus = first.rows[found], first.amounts[found] - giants.mean
    if factor is not None:
        surplus *= factor[rows]
        drawn.gross[line] *= factor
        drawn.largest *= factor
        for losses in drawn.losses:
            losses.amounts *= factor[losses.rows]
    drawn.giants[line] = rows, surplus
    return drawn


@lru_cache(maxsize=128)
def claims_sampler(design: Design, line: int, year: int) -> ClaimsSampler:
    return ClaimsSampler(design.book.lines[line].claims(year), design.small_claims(line, year))


def draw_total(points: Points, line: int, words: np.ndarray, factors: Factors, giants: Giants) -> Drawn:
    own = points.design.book.lines[line]
    amounts = kernels.amounts_at(quantile_table(own.claims(0).severity).table, words)
    amounts *= own.volume(points.year) * own.prices(points.year)
    losses = Losses(frozenset([line]), np.arange(points.size, dtype=np.uint32), amounts, single=False)
    return _with_factor(Drawn([losses], {line: amounts.copy()}, np.zeros(points.size)), line, giants, factors.on_amount)
