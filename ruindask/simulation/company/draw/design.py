"""How a book's claims are drawn: which come one by one, and which coordinate of a point decides what."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.company.book import Book
from ruindask.models.company.counts import rough_deviation
from ruindask.models.value import Value
from ruindask.simulation.company.draw.drawn import Sampler
from ruindask.simulation.company.draw.plausible import PlausibleSampler
from ruindask.simulation.company.draw.samplers import SAMPLERS
from ruindask.solvers.company.small_claims import RAREST

NET_DIMENSIONS = 1024
#: What a source of claims draws in a year, and how many Sobol coordinates each use gets. The first ones matter most.
LEADING = {"count": 1, "first": 1, "sum": 1}
TRAILING = {"claims": 11, "more sums": 2, "rest": 0}
# Each use also has a range of counter-based random dimensions, of this length.
STREAM = 2**32


@dataclass(frozen=True, eq=False)
class Design(Value):
    """Designs with the same book and `singly_above` draw the same years. The rest only says what is told of them."""

    book: Book
    #: For each line, the amount above which claims are drawn one by one; and above which they are listed, no lower.
    singly_above: tuple[float, ...]
    listed_above: tuple[float, ...]
    #: The lines whose listed claims are put in their order.
    ordered: tuple[int, ...] = ()
    #: The expected number of a line's claims in a year that count as rare.
    seldom: float = 1e-4
    #: How many years are paired with a copula at a time.
    ranked_together: int = 2**16
    #: Whether a year's largest claim must fit its total. That changes the draw, and results need only the law of each.
    whole_years: bool = False

    @cached_property
    def _samplers(self) -> dict[int, list[Sampler]]:
        return {}

    def samplers(self, year: int) -> list[Sampler]:
        book, year = self.book, self.book.law_year(year)
        if year not in self._samplers:
            self._samplers[year] = [self._sampler(lines, year) for lines in book.sharing]
        return self._samplers[year]

    def _sampler(self, lines: tuple[int, ...], year: int) -> Sampler:
        line = self.book.lines[lines[0]]
        fitted = SAMPLERS[type(line.planned.source)](self, lines, year, line.planned.source)
        return PlausibleSampler(fitted) if line.source.plausible else fitted

    @cached_property
    def _fewest_ranked(self) -> float:
        """Years are ranked only among those of one law."""
        laws = max(len(self.book.lines[line].source.plausible) or 1 for line in self.ranked)
        return max(self.ranked_together / laws, 1)

    @cached_property
    def _rare_above(self) -> dict[tuple[int, int], float]:
        return {}

    def rare_above(self, line: int, year: int) -> float:
        if (line, year) not in self._rare_above:
            claims = self.book.lines[line].claims(year)
            level = min(self.seldom / claims.frequency.mean, 1)
            self._rare_above[line, year] = float(claims.severity.inverse_survival(level)) if level < 1 else 0.0
        return self._rare_above[line, year]

    @cached_property
    def _slacks(self) -> dict[int, float]:
        return {}

    def slack(self, year: int) -> float:
        """How far the lattices of the small claims' sums, and the blur of ranks, may move a year's claims."""
        if year not in self._slacks:
            self._slacks[year] = math.hypot(*(sampler.slack for sampler in self.samplers(year))) + self._blur(year)
        return self._slacks[year]

    def _blur(self, year: int) -> float:
        """Ranks misplace a total by some 1 / √m of its deviation. That shows only where lines nearly cancel."""
        if not self.ranked or (left := min(copula.uncancelled for copula in self.book.copulas)) == 1:
            return 0.0
        deviations = (
            rough_deviation(self.book.lines[line].claims(year)) * self.book.factor_at("amount", line, 0.999)
            for line in self.ranked
        )
        together = self._fewest_ranked
        return math.hypot(*deviations) * min(10 / math.sqrt(together), 20 / together / max(left, 1e-9))

    def table_error(self, year: int) -> float:
        """About the probability by which the quantile tables may be off in a year."""
        return 1e-8 + sum(sampler.table_error for sampler in self.samplers(year))

    @cached_property
    def ranked(self) -> tuple[int, ...]:
        """The lines of the copula whose years are paired with it by rank."""
        inverted = {sampler.line for sampler in self.samplers(0) if sampler.inverts}
        book = self.book
        plain = {line for line in inverted if book.factors_on("amount", line) == book.outer_factors(line)}
        return tuple(line for line in book.joined if line not in plain)

    def listed_from(self, line: int) -> float:
        """The amount above which a sampler lists claims, which the factors after a copula may still raise."""
        factors = (self.book.factors[index] for index in self.book.outer_factors(line))
        return self.listed_above[line] / math.prod(factor.quantile(1 - RAREST) for factor in factors)

    @cached_property
    def _places(self) -> dict[tuple[str, int], tuple[int, range]]:
        """For each use and its owner, its number, and its coordinates among those of a year."""
        sizes = {("factor", index): 1 for index in range(len(self.book.factors))}
        sizes["copula", 0] = 0
        sizes |= {("copula", index): copula.size + 2 for index, copula in enumerate(self.book.copulas)}
        for uses in (LEADING, TRAILING):
            for use, sampler in itertools.product(uses, self.samplers(0)):
                # A use that only a stress brings takes no coordinate, so that all others keep theirs.
                sizes[use, sampler.line] = uses[use] * (use in sampler.uses)
            sizes["investment", 0] = 1
        ends = enumerate(itertools.accumulate(sizes.values()))
        return {
            place: (number, range(end - sizes[place], end)) for place, (number, end) in zip(sizes, ends, strict=True)
        }

    def net_dimensions(self, horizon: int) -> int:
        """The Sobol coordinates that so many years use. Those past the most are pseudo-random."""
        return min(horizon * next(reversed(self._places.values()))[1].stop, NET_DIMENSIONS)

    def dimensions(self, use: str, owner: int, year: int) -> np.ndarray:
        """The Sobol coordinates of a use, and then the first of its random dimensions."""
        (number, coordinates), (_, last) = self._places[use, owner], next(reversed(self._places.values()))
        stream = STREAM * (1 + number + year * len(self._places))
        return np.array([*(year * last.stop + coordinate for coordinate in coordinates), stream])

    def ranking_bias(self, probability: np.ndarray | float) -> np.ndarray | float:
        """How far pairing by rank can move the probability of an event of one year.

        Among m years, a rank leaves a level u uncertain by √(u (1 − u) / m). A smooth copula averages that out to the
        order of 1 / m, by less the stronger it is; a perfect one keeps all of it. benchmarks/bench_ranks.py measures
        the constants.
        """
        if not self.ranked:
            return 0.0
        lines, together = len(self.ranked), self._fewest_ranked
        smooth = (0.3 + 1.5 * np.sqrt(probability)) * lines**0.25 / max(1 - self.book.strength, 1e-9)
        return np.minimum(smooth / together, np.sqrt(lines * (probability + 1 / together) / together))
