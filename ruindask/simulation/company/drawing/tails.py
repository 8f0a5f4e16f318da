"""What keeps the intervals of means honest under heavy tails.

A claim above some far amount is a giant. Each result is linear in a giant's size, so wherever one is summed, its excess
over the mean giant is taken out again. That changes no expectation, and leaves the sum a variance. What a sample may
have missed altogether is bounded from the laws.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.company.counts import far_count, mean_of_top
from ruindask.models.company.lines import TableColumn
from ruindask.models.value import Floats
from ruindask.solvers.company.small_claims import RAREST

# Where a treaty's terms must be passed for sure, a factor on amounts is taken at this level.
LOWEST_FACTOR = 1e-6
#: How many times its scale a term of a sum may be, with some to spare.
ROOM = 2.0**20


class Giants(NamedTuple):
    """Of a line's payments before any factor."""

    start: float = math.inf
    mean: float = 0.0


class LineTail(NamedTuple):
    giants: Giants
    #: The mean size of the claims that are so rare that a sample may miss them; with giants at their mean, and as they
    #: are.
    evened: float
    rare: float
    #: How far a rare year lies above the mean without such a claim.
    spread: float
    #: What factors can make of a mean.
    surge: float
    #: A finite amount on the scale of a bad year.
    scale: float


class Tails:
    """For one year.

    Giants come with the probability `seldom`, and a sample can miss an event of the probability `unseen`.
    """

    def __init__(self, company: Company, year: int, seldom: float, unseen: float) -> None:
        self.company, self.year, self.seldom, self.unseen = company, year, seldom, min(unseen, 0.1)
        self.lines = list(map(self._line, range(len(company.book.lines))))

    def _giants(self, line: int) -> Giants:
        book = self.company.book
        claims = book.lines[line].claims(self.year)
        law = claims.severity
        if isinstance(book.lines[line].source, TableColumn) or law.support[1] < math.inf or math.isinf(law.mean):
            return Giants()
        linear = self.company.giant_claims[line].linear_from / max(
            book.factor_at("amount", line, LOWEST_FACTOR), 1e-100
        )
        start = max(float(law.inverse_survival(min(self.seldom / claims.frequency.mean, 0.5))), linear)
        chance = float(law.survival(start))
        return Giants(start, start + float(law.stop_loss(start)) / chance) if chance > 1e-100 else Giants()

    def _line(self, line: int) -> LineTail:
        book, giants = self.company.book, self._giants(line)
        claims = book.lines[line].claims(self.year)
        count, law = claims.frequency, claims.severity
        larger, busier = (max(book.factor_at(what, line, 1 - self.unseen), 1) for what in ("amount", "count"))
        rare = mean_of_top(law, self.unseen / count.mean)
        # Claims are capped for the mean and the deviation, which they may lack.
        cap = float(law.inverse_survival(min(1e-3 / count.mean, 0.5)))
        mean = float(law.limited_moment(cap))
        deviation = math.sqrt(count.mean * cap * mean if count.variance else 0.0) + math.sqrt(count.variance) * mean
        spread = (far_count(count, self.unseen) * larger * busier - count.mean) * mean + 2 * deviation * larger
        evened = min(rare, giants.mean) if giants.start < math.inf else rare
        scale = max((count.mean * mean + cap) * larger * busier + spread, 1e-100)
        if math.isfinite(law.mean):
            # Sums in units of the scale must have room for the largest year that can be drawn.
            largest = (
                float(law.inverse_survival(RAREST / max(count.mean, 1) / 100)) + far_count(count, RAREST) * law.mean
            )
            factors = math.prod(max(book.factor_at(what, line, 1 - RAREST), 1) for what in ("amount", "count"))
            scale = max(scale, claims.mean, largest * factors / ROOM)
        return LineTail(giants, evened * larger, rare * larger, spread, larger * busier, scale)

    def surprise(self, line: int, slope: float, at_least: float = 0.0) -> float:
        """What a year that the sample may have missed adds to a result which takes `slope` of this line's giants.

        Up to the programme's last finite term, and up to `at_least`, the result may take all of a claim.
        """
        tail, linear = self.lines[line], self.company.giant_claims[line].linear_from
        return max(slope * tail.evened if slope else 0.0, min(tail.rare, max(linear, at_least)))

    def treaty_surprise(self, treaty: int, expected: float) -> float:
        """The recoveries of such a year, given the expected ones."""
        own = self.company.treaties[treaty]
        terms, lines = own.terms, self.company.lines_seen(own)
        claim = max(self.surprise(line, self.company.giant_claims[line].ceded[treaty] > 0) for line in lines)
        if terms.per_claim:
            used = 3 * min(terms.limit, claim) * terms.share + expected * max(self.lines[line].surge for line in lines)
        else:
            used = terms.share * (claim + sum(self.lines[line].spread for line in lines))
        return min(used, terms.share * terms.annual_limit) if terms.share else 0.0

    @cached_property
    def treaty_scales(self) -> Floats:
        """For each treaty, an amount above its mean recoveries, and not far above its large ones."""
        scales = [sum(self.lines[line].scale for line in own.lines) for own in self.company.treaties]
        return np.minimum(scales, [own.terms.annual_limit for own in self.company.treaties])

    @cached_property
    def scale(self) -> float:
        return sum(line.scale for line in self.lines)
