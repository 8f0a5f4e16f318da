"""How a book's claims are drawn: which come one by one, and which coordinate of a point decides what.

Scenarios that differ only in their treaties share one design, and so see the same claims.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ruindask.models.company.book import Book
from ruindask.models.company.company import Company
from ruindask.models.company.counts import poisson_mixing
from ruindask.models.company.lines import CountedClaims, TableColumn
from ruindask.models.value import Value
from ruindask.solvers.company.small_claims import FEW_CLAIMS_POWER, NONE, RAREST, SmallClaims, small_claims

NET_DIMENSIONS = 1024

#: What a source of claims draws in a year, and how many Sobol coordinates each use gets. The first ones matter most.
LEADING = {"count": 1, "first": 1, "sum": 1}
TRAILING = {"claims": 11, "more sums": 2, "rest": 0}
# Each use also has a range of counter-based random dimensions, of this length.
STREAM = 2**32


@dataclass(frozen=True, eq=False)
class Design(Value):
    book: Book
    #: For each line, the amount above which some scenario needs a claim by itself.
    least_claims: tuple[float, ...]
    most_treaties: int

    @classmethod
    def serving(cls, companies: Sequence[Company]) -> "Design":
        """For companies with the same claims. It serves the lowest retention among them."""
        book = companies[0].book.claims_only
        least = (min(own.least_claim_that_matters(line) for own in companies) for line in range(len(book.lines)))
        return cls(book, tuple(least), max(len(own.treaties) for own in companies))

    def small_claims(self, line: int, year: int) -> SmallClaims:
        """Those that are only summed. Their threshold is a payment before any factor."""
        book = self.book
        if not isinstance(book.lines[line].source, CountedClaims):
            return NONE
        larger, busier = (book.factor_at(what, line, 1 - RAREST) for what in ("amount", "count"))
        return small_claims(book.lines[line].claims(year), self.least_claims[line] / larger, busier)

    @lru_cache(maxsize=1024)  # noqa: B019
    def single_claims(self, year: int) -> float:
        """About how many losses of a year are drawn one by one."""
        return sum(
            line.claims(year).frequency.mean
            * float(line.claims(year).severity.survival(self.small_claims(index, year).threshold))
            for index, line in enumerate(self.book.lines)
        )

    @lru_cache(maxsize=1024)  # noqa: B019
    def summed_lines(self, year: int) -> int:
        return sum(self.small_claims(line, year).threshold > 0 for line in range(len(self.book.lines)))

    @cached_property
    def ranked(self) -> tuple[int, ...]:
        """The lines of the copula whose years are paired with it by rank. A plain `total` is inverted instead."""
        book = self.book
        return tuple(line for line in book.joined if line not in book.totals or book.factors_on("amount", line))

    def _uses(self, line: int) -> list[str]:
        source = self.book.lines[line].source
        if not isinstance(source, CountedClaims):
            return ["first", "claims"] if isinstance(source, TableColumn) and not source.table.of_years else ["first"]
        many = source.frequency.mean > 2**FEW_CLAIMS_POWER or self.book.lines[line].growth > 0
        count = ["count"] if poisson_mixing(source.frequency) != 0 else []
        sums = ["sum", "more sums", "rest"] if many else []
        return [*count, "first", "claims", *sums]

    @cached_property
    def _places(self) -> dict[tuple[str, int], range]:
        """For each use and its owner, its coordinates among those of a year."""
        owners = [lines[0] for lines in self.book.sharing]
        sizes = {("factor", index): 1 for index in range(len(self.book.factors))}
        sizes["copula", 0] = len(self.book.joined) + 2 * bool(self.book.joined)
        for uses in (LEADING, TRAILING):
            sizes |= {(use, line): size for use, size in uses.items() for line in owners if use in self._uses(line)}
            sizes["investment", 0] = 1
        ends = itertools.accumulate(sizes.values())
        return {place: range(end - size, end) for (place, size), end in zip(sizes.items(), ends, strict=True)}

    @lru_cache(maxsize=4096)  # noqa: B019
    def dimensions(self, use: str, owner: int, year: int) -> np.ndarray:
        """The Sobol coordinates of a use, and then the first of its random dimensions."""
        places = self._places
        stride, stream = max(own.stop for own in places.values()), list(places).index((use, owner))
        own = places[use, owner]
        return np.array(
            [*range(year * stride + own.start, year * stride + own.stop), STREAM * (1 + stream + year * len(places))]
        )

    def ranking_bias(self, probability: np.ndarray | float, together: int) -> np.ndarray | float:
        """How far pairing by rank can move the probability of an event of one year.

        Among m years, a rank leaves a level u uncertain by √(u (1 − u) / m). A smooth copula averages that out to the
        order of 1 / m, by less the stronger it is; a perfect one keeps all of it.
        """
        if not self.ranked or self.book.dependence is None:
            return 0.0
        smooth = math.sqrt(len(self.ranked)) / max(1 - self.book.dependence.strength, 1e-9) / together
        return np.minimum(smooth, np.sqrt(len(self.ranked) * (probability + 1 / together) / together))
