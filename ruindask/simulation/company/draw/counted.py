"""A line's counted claims in a year: the large ones singly, and the rest as one sum, so small ones cost nothing."""

import math
from functools import cached_property, lru_cache

import numpy as np

from ruindask.models.aggregate import Collective
from ruindask.models.company.counts import low_count, poisson_mixing
from ruindask.models.company.dependence import gamma_with_mean_one
from ruindask.models.company.restricted import restricted
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.drawn import Claims, Drawn, Factors, RareClaims, Sampler
from ruindask.simulation.company.draw.points import GAPS, Points, as_levels, as_words
from ruindask.simulation.kernels import company_claims as kernels
from ruindask.simulation.tables import quantile_table
from ruindask.solvers.company.small_claims import (
    FEW_CLAIMS_POWER,
    LARGE_CLAIMS,
    RAREST,
    SELDOM,
    CountRange,
    small_claims,
)
from ruindask.solvers.company.smooth_sums import BEYOND, FARTHEST_SCORE
from ruindask.solvers.company.sums import LatticeLaw

NO_FACTORS = np.empty(0)
#: Where so many claims are expected, there is one in all but 2e-9 of the years.
SURE = 20
#: A whole year without a large claim has up to so many small ones drawn one by one.
MOST_SINGLY = 4096
JUST_BELOW = 1 - 1e-9


def _seldom_quiet(claims: Collective, factors: CountRange) -> float:
    """A threshold that some claim reaches in nearly all years with more than `MOST_SINGLY`, if that is affordable."""
    count, law = claims.frequency, claims.severity
    fewest = max(factors.quietest * low_count(count, 1e-3), MOST_SINGLY)
    large = min(max(SURE * count.mean / fewest, LARGE_CLAIMS[0]), LARGE_CLAIMS[-1])
    threshold = float(law.inverse_survival(min(large / count.mean, 1)))
    # The claims at a policy limit count as large, unless they are so many that the largest is surely one of them.
    are_few = count.mean * law.survival(JUST_BELOW * threshold) <= large + 3 * SURE
    return JUST_BELOW * threshold if are_few else threshold


def lattice_table(law: LatticeLaw) -> kernels.LatticeTable:
    reached = np.maximum.accumulate(np.clip(np.round(np.cumsum(law.masses) * kernels.WORDS), 0, kernels.WORDS))
    reached[-1] = kernels.WORDS
    first, last = np.searchsorted(reached, [1, kernels.WORDS])
    reached = reached[first : last + 1]
    guide = np.searchsorted(reached - 1, np.arange(0, kernels.WORDS, kernels.WORDS / 2**kernels.GUIDE_BITS))
    origin = law.step * (law.first + first)
    return kernels.LatticeTable(float(origin), law.step, (reached - 1).astype(np.uint32), guide.astype(np.uint32))


@lru_cache(maxsize=512)
class ClaimTables:
    """For claims that are cut into large and small ones as `small_claims` says."""

    def __init__(self, claims: Collective, at_most: float, factors: CountRange) -> None:
        small = small_claims(claims, at_most, factors)
        self.count, law, threshold = claims.frequency, claims.severity, small.threshold
        self.mixing, self.share = poisson_mixing(self.count), float(law.survival(threshold))
        self.at_threshold_or_above = float(law.survival(JUST_BELOW * threshold))
        self.large = quantile_table(restricted(law, threshold, math.inf)) if self.share else None
        self.small = quantile_table(restricted(law, 0.0, threshold)) if threshold else None
        if self.mixing is None:
            counts = self.count.tabulated
            masses = np.bincount((counts.values - counts.values[0]).astype(int), counts.probabilities).astype(float)
            self.counts = lattice_table(LatticeLaw(int(counts.values[0]), 1.0, masses))
        self.steady, self.slack, self.sums = small.steady, small.slack, list(map(lattice_table, small.sums))
        self.smooth = small.smooth
        #: The power of two that leads the usual number of small claims, counted from the first table.
        self.usual = max(int(self.count.mean * (1 - self.share)).bit_length() - 1 - FEW_CLAIMS_POWER, 0)
        errors = sum(table.error for table in (self.large, self.small) if table)
        self.error = 4 * errors * math.sqrt(self.count.mean * self.share + 32) + (BEYOND + 2 * SELDOM) * bool(
            self.smooth
        )

    def sizes(self, points: Points, line: int, factor: Floats | None) -> Floats:
        """The expected number of claims in each row; for a count that is not Poisson, the number itself."""
        if self.mixing is None:
            sizes = np.zeros(points.size)
            kernels.add_lattice_amounts(self.counts, points.words("count", line), np.ones(points.size, bool), sizes)
            return sizes
        sizes = np.full(points.size, self.count.mean) if factor is None else self.count.mean * factor
        return sizes * points.draw(gamma_with_mean_one(self.mixing), "count", line) if self.mixing else sizes

    def small_sums(self, points: Points, line: int, sizes: Floats) -> Floats:
        """Unless they are smooth: a draw from the table of 2ᵏ claims for each binary digit of their number, and the
        last few one by one.
        """
        assert self.small is not None
        if self.smooth:
            sums = points.normals("sum", line)
            kernels.smooth_sums(*self.smooth[:3], FARTHEST_SCORE, sizes.astype(float, copy=False), sums)
            return sums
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
            sums += self.small_singly(points, line, rest)[0]
        return sums

    def small_singly(self, points: Points, line: int, sizes: Floats) -> Floats:
        """The sums of small claims that are drawn one by one, and the largest of each."""
        assert self.small is not None
        added, poisson = np.zeros((3, points.size)), self.mixing is not None
        points.add_claims(self.small, ("rest",), line, sizes, 1.0, poisson, NO_FACTORS, (math.inf,) * 2, 0, added)
        return added[:2]


class CountedSampler(Sampler):
    @property
    def uses(self) -> tuple[str, ...]:  # type: ignore[override]
        line = self.design.book.lines[self.line]
        count = self.source.claims(1.0, 1.0).frequency
        sums = ("sum", "more sums", "rest") if count.mean > 2**FEW_CLAIMS_POWER or line.growth > 0 else ()
        return (*["count"] * (poisson_mixing(count) != 0), "first", "claims", *sums)

    @cached_property
    def _cut(self) -> tuple[Collective, float, CountRange]:
        """The arguments of `small_claims`. Its threshold is a payment before any factor."""
        book, line = self.design.book, self.line
        threshold = self.design.singly_above[line] / book.factor_at("amount", line, 1 - RAREST)
        counts = CountRange(*(book.factor_at("count", line, level) for level in (SELDOM, 1 - RAREST)))
        claims = self.source.claims(book.lines[line].volume(self.year), book.lines[line].prices(self.year))
        return claims, min(threshold, _seldom_quiet(claims, counts)) if self.design.whole_years else threshold, counts

    @cached_property
    def _tables(self) -> ClaimTables:
        return ClaimTables(*self._cut)

    @cached_property
    def amounts_drawn(self) -> float:  # type: ignore[override]
        claims, small = self._cut[0], small_claims(*self._cut)
        for_the_sum = 2 if small.smooth or small.steady else 16 * (small.threshold > 0)
        return claims.frequency.mean * float(claims.severity.survival(small.threshold)) + for_the_sum

    @property
    def slack(self) -> float:  # type: ignore[override]
        return self._tables.slack * self.design.book.factor_at("amount", self.line, 0.999)

    @property
    def table_error(self) -> float:  # type: ignore[override]
        return self._tables.error

    @cached_property
    def _listed(self) -> tuple[float, float]:
        """The amount above which claims are listed, and about the share of the large ones that are."""
        if self.line in self.design.book.without_mean:
            return 0.0, 1.0
        threshold = self.design.listed_from(self.line)
        return threshold, min(float(self._cut[0].severity.survival(threshold)) / max(self._tables.share, 1e-300), 1)

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        line, tables, design, (threshold, listed) = self.line, self._tables, self.design, self._listed
        (on_count, on_amount), sums = factors[line], np.zeros((3, points.size))
        sizes, poisson, share = tables.sizes(points, line, on_count), tables.mixing is not None, tables.share
        # Where the count is fixed, the large claims must be counted, and so all are listed at first.
        thresholds = threshold if poisson or not tables.small else -math.inf, design.rare_above(line, self.year)
        room = int(1.02 * listed * share * sizes.sum() + kernels.LONG_TILE * (1 + 2 * share * sizes.mean()))
        rows, amounts, words, rare_rows, rare_sizes = points.add_claims(
            *(tables.large or tables.small or quantile_table(GAPS), ("first", "claims"), line, sizes, share, poisson),
            *(NO_FACTORS if on_amount is None else on_amount, thresholds, room * (thresholds[0] < math.inf), sums),
        )
        (totals, largest, firsts), small = sums, np.zeros(0)
        if tables.small:
            counts = sizes * (1 - share) if poisson else sizes - np.bincount(rows, minlength=points.size)
            small = tables.small_sums(points, line, counts)
            # Where no claim is large, the first arrival still tells the largest.
            quiet = np.flatnonzero((firsts >= share) & (firsts < 1))
            largest[quiet] = kernels.amounts_at(tables.small.table, as_words((1 - firsts[quiet]) / (1 - share)))
            if design.whole_years:
                # That largest knows nothing of the sum, so both are drawn anew, unless it is surely the threshold.
                quiet = np.flatnonzero(firsts >= share)
                in_doubt = (firsts >= share) & (sizes * tables.at_threshold_or_above < SURE)
                singly = in_doubt & (counts <= MOST_SINGLY)
                largest[in_doubt] = np.nan
                small[singly], largest[singly] = tables.small_singly(points, line, counts * singly)[:, singly]
            if on_amount is not None:
                small *= on_amount
                largest[quiet] *= on_amount[quiet]
            totals += small
        drawn = Drawn({line: totals}, {line: RareClaims.under(on_amount, rare_rows, rare_sizes)}, largest)
        if line in design.book.without_mean:
            drawn.unlisted[line] = small if small.size else np.zeros(points.size)
        if threshold < math.inf:
            if thresholds[0] < threshold:
                rows, amounts, words = (values[amounts > threshold] for values in (rows, amounts, words))
            drawn.claims = Claims(frozenset([line]), rows, amounts, floor=threshold)
            drawn.times = as_levels(points.keys(line, rows, words)) if line in design.ordered else None
        return drawn
