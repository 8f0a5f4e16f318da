"""Giant claims, and what keeps the intervals of means honest under heavy tails.

Past the programme's last finite term, each result is linear in a claim. So wherever a result is summed, what the claims
of the sample exceed some far amount by is taken out, and its exact expectation is put in. That changes no mean, and
leaves the sum a variance. What a sample may have missed besides is bounded from the laws.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ruindask.models.company.counts import far_count
from ruindask.models.company.lines import Line
from ruindask.models.company.programme import Programme
from ruindask.models.company.treaties.terms import Terms
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.design import Design
from ruindask.simulation.company.draw.drawn import RareClaims
from ruindask.simulation.company.draw.years import GrossYear

# Where a treaty's terms must be passed for sure, a factor on amounts is taken at this level.
LOWEST_FACTOR = 1e-6


def capped(year: GrossYear, programme: Programme) -> GrossYear:
    """Where the programme takes all of a giant with no mean, its size could only round away what is kept."""
    totals, claims = list(year.totals), list(year.claims)
    for line in (line for line in programme.book.without_mean if not programme.far_shares[line].kept):
        cap = 4 * (
            programme.far_shares[line].linear_from or programme.book.lines[line].claims(0).severity.typical_amount
        )
        totals[line] = year.unlisted[line] if line in year.unlisted else np.minimum(totals[line], cap)
        for index, lot in enumerate(claims):
            if line in lot.lines:
                mine = lot.owners == line if lot.owners.size else np.ones(lot.rows.size, bool)
                claims[index] = lot.with_amounts(np.where(mine, np.minimum(lot.amounts, cap), lot.amounts))
                totals[line] = totals[line] + np.bincount(lot.rows, claims[index].amounts * mine, totals[line].size)
        year = dataclasses.replace(year, totals=list(totals), claims=list(claims))
    return year


def _excess_over(start: float, claims: RareClaims) -> float:
    _, sizes, factors = claims
    return float((np.maximum(sizes - start, 0) * factors).sum())


def _power_of_two_above(amount: float) -> float:
    """Programmes of a sweep then ask the laws the same questions."""
    return 2.0 ** math.ceil(math.log2(amount)) if 0 < amount < 1e300 else amount


class Rarity(NamedTuple):
    """Of a line's years that are so rare that a sample may miss them."""

    #: The size from which claims are that rare, before any factor; and what factors can make of a claim, and of a mean.
    size: float
    larger: float
    surge: float
    #: How far such a year lies above the mean without such a claim.
    spread: float
    #: What such a claim takes the place of: a total's median, or nothing.
    usual: float


@lru_cache(maxsize=4096)
def _rarity(line: Line, year: int, unseen: float, larger: float, busier: float, most: float) -> Rarity:
    """Of each claim, only the amount up to `most` counts."""
    count, law = line.claims(year).frequency, line.claims(year).severity
    # Claims are capped for the mean and the deviation, which they may lack.
    cap = min(float(law.inverse_survival(min(1e-3 / count.mean, 0.5))), most)
    mean = float(law.limited_moment(cap))
    deviation = math.sqrt(count.mean * cap * mean if count.variance else 0.0) + math.sqrt(count.variance) * mean
    surge = far_count(count, unseen) / count.mean * larger * busier
    size = float(law.inverse_survival(min(unseen / count.mean, 1)))
    usual = 0.0 if line.source.has_single_claims else float(law.quantile(0.5))
    return Rarity(size, larger, surge, (surge - 1) * count.mean * mean + 2 * deviation * larger, usual)


@lru_cache(maxsize=4096)
def _expected_between(line: Line, year: int, low: float, high: float) -> float:
    if high == math.inf:
        return line.excess(year, low) if line.has_mean else math.inf
    claims = line.claims(year)
    return claims.frequency.mean * float(claims.severity.layer_mean(low, high)) if low < high else 0.0


@lru_cache(maxsize=4096)
def _far_layer(line: Line, year: int, retention: float, top: float, larger: float, surge: float) -> tuple[float, float]:
    """Under far factors and counts: how many claims reach a layer, and their losses to it."""
    claims = line.claims(year)
    count, low = claims.frequency.mean * surge / larger, retention / larger
    losses = larger * float(claims.severity.layer_mean(low, top / larger)) if low < math.inf else 0.0
    return count * float(claims.severity.survival(low)), count * losses


class Giants:
    """Those of one programme in one year, for a sample that can miss an event of the probability `unseen`."""

    def __init__(self, programme: Programme, design: Design, year: int, unseen: float) -> None:
        self.programme, self.book, self.shares = programme, programme.book, programme.far_shares
        self.design, self.year, self.unseen = design, self.book.law_year(year), min(unseen, 0.1)
        self.lines = range(len(self.book.lines))
        #: The lines whose giants are ceded whole, so that their size does not decide whether their year is a bad one.
        #: There the mean giant stands in for each, in its own year.
        self.in_place = [
            line
            for line in self.lines
            if not self.shares[line].kept and line not in self.book.joined and self.book.lines[line].source.has_law
        ]

    @cached_property
    def starts(self) -> list[float]:
        """By line, the payment before any factor above which it is a giant. A line with no mean has none."""
        starts = []
        for line in self.lines:
            factor = self.book.factor_at("amount", line, LOWEST_FACTOR) if line in self.in_place else 1.0
            prices = self.book.lines[line].prices(self.year)
            linear = prices * _power_of_two_above(self.shares[line].linear_from / max(factor, 1e-100) / prices)
            starts.append(max(self.design.rare_above(line, self.year), linear))
        return [math.inf if line in self.book.without_mean else start for line, start in enumerate(starts)]

    def _expected_excess(self, line: int) -> float:
        return _expected_between(self.book.lines[line], self.year, self.starts[line], math.inf)

    def excess(self, year: GrossYear, lines: Iterable[int]) -> Floats:
        """By line, and 0 but for these: what the giants exceed their start by, summed over the rows, less its mean."""
        excess = np.zeros(len(self.lines))
        for line in set(lines) - self.book.without_mean:
            found = year.sum_once((line, self.starts[line]), partial(_excess_over, self.starts[line], year.rare[line]))
            excess[line] = found - year.total.size * self._expected_excess(line)
        return excess

    @cached_property
    def _means(self) -> dict[int, float]:
        """The mean giant of each line that is evened out in place, and has any."""
        means = {}
        for line in set(self.in_place) - self.book.without_mean:
            claims, start = self.book.lines[line].claims(self.year), self.starts[line]
            if (count := claims.frequency.mean * float(claims.severity.survival(start))) > 1e-100:
                means[line] = start + self._expected_excess(line) / count
        return means

    def above_their_mean(self, year: GrossYear) -> dict[int, Floats]:
        """For those lines, by row."""
        found: dict[int, np.ndarray] = {}
        for line, mean in self._means.items():
            rows, sizes, factors = year.rare[line]
            found[line] = np.bincount(rows, (sizes > self.starts[line]) * (sizes - mean) * factors, year.total.size)
        return found

    def _rarity(self, line: int, most: float = math.inf) -> Rarity:
        larger, busier = (max(self.book.factor_at(what, line, 1 - self.unseen), 1) for what in ("amount", "count"))
        return _rarity(self.book.lines[line], self.year, self.unseen, larger, busier, _power_of_two_above(most))

    @cached_property
    def _rarities(self) -> list[Rarity]:
        return list(map(self._rarity, self.lines))

    def _at_once(self, amounts: Mapping[int, float], groups: Iterable[Iterable[int]]) -> float:
        """The most that comes in one year, if lines have their amounts together in these groups, and by the copula."""
        joined = [amounts.get(line, 0.0) for line in self.book.joined] or [0.0]
        strength = self.book.strength
        by_group = (sum(amounts.get(line, 0.0) for line in lines) for lines in groups)
        return max(*by_group, max(joined) + strength * (sum(joined) - max(joined)))

    def _spread(self, rarities: Mapping[int, Rarity]) -> float:
        groups = [*self.book.sharing, *(self.book.indices(factor.lines) for factor in self.book.factors)]
        return self._at_once({line: rarity.spread for line, rarity in rarities.items()}, groups)

    def _claims(self, caps: Mapping[int, float]) -> float:
        """What the claims that a sample may miss add to a year, as a mean over such years. Each up to its cap."""
        sizes, beyond = {}, 0.0
        for line, cap in caps.items():
            rarity, cap = self._rarities[line], _power_of_two_above(cap)
            sizes[line] = max(min(rarity.size, cap) - rarity.usual, 0) * rarity.larger
            beyond += _expected_between(self.book.lines[line], self.year, rarity.size, cap) * rarity.larger
        return self._at_once(sizes, self.book.sharing) + beyond / self.unseen

    def _crowded(self, lines: Iterable[int]) -> float:
        """The same for the years of a year table, whose many events may make a giant between them."""
        tables = ((line, self.book.lines[line].source.shared) for line in lines)
        return max(
            (
                table.worst_years(self.unseen) * self.book.lines[line].prices(self.year) * self._rarities[line].larger
                for line, table in tables
                if table
            ),
            default=0.0,
        )

    def _linear_from(self, line: int) -> float:
        return self.shares[line].linear_from if line in self.book.without_mean else self.starts[line]

    def _lost(self, line: int) -> float:
        """The mean of the giants that a sample may miss among those which a failed reinsurer leaves unpaid."""
        lost, insured = 0.0, self.book.lines[line]
        for treaty, ceded in zip(self.programme.treaties, self.shares[line].ceded, strict=True):
            if ceded and (fails := treaty.failure) and fails.probability and insured.has_mean:
                rate, claims = self.unseen / fails.probability, insured.claims(self.year)
                size = float(claims.severity.inverse_survival(min(rate / claims.frequency.mean, 1)))
                share = ceded * (1 - fails.recovery) / (1 - fails.probability * (1 - fails.recovery))
                lost += share * self._rarities[line].larger * (size + insured.excess(self.year, size) / rate)
        return lost

    def missed_squares(self, treaty: int) -> float:
        """What the giants that a sample may miss add to the mean square of a treaty's recoveries."""
        rare = ((line, self._rarities[line]) for line in self.lines if self.shares[line].ceded[treaty])
        return sum(
            rarity.larger**2
            * (self.book.lines[line].squares_above(self.year, rarity.size) + self.unseen * rarity.size**2)
            for line, rarity in rare
        )

    def net_surprise(self, depth: float, lines: Iterable[int] | None = None) -> float:
        """What a missed year adds to the net claims, of these lines or of all. A giant counts in the tail only once it
        has covered `depth`.
        """
        kept = {
            line: math.inf if self.shares[line].kept else self.shares[line].linear_from for line in lines or self.lines
        }
        claims = self._claims({line: min(self._linear_from(line) + depth, most) for line, most in kept.items()})
        claims += sum(map(self._lost, kept))
        return max(claims, self._crowded(kept)) + self._spread(
            {line: self._rarity(line, most) for line, most in kept.items()}
        )

    def _cap_in_the_tail(self, line: int, depth: float) -> float:
        """Up to where nothing evens out a giant's part in the years of the tail."""
        if self.shares[line].kept or line in self.book.without_mean:
            return self._linear_from(line) + depth
        return self._means.get(line, self.starts[line]) if line in self.in_place else math.inf

    def line_surprise(self, line: int, depth: float) -> float:
        claims = self._claims({line: self._cap_in_the_tail(line, depth)})
        return max(claims, self._crowded([line])) + self._rarities[line].spread

    def _many_claims(self, terms: Terms, lines: Iterable[int], one: float) -> float:
        """The losses to a layer in a year of far factors and counts, where one claim can bring so much."""
        retention = _power_of_two_above(terms.retention) / 2
        losses = 0.0
        for line in lines:
            top = _power_of_two_above(min(terms.retention + terms.limit, terms.retention + self._linear_from(line)))
            rarity = self._rarities[line]
            reaching, brought = _far_layer(
                self.book.lines[line], self.year, retention, top, rarity.larger, rarity.surge
            )
            losses += min(brought, reaching * terms.limit)
        # A Poisson count lies so many deviations above its mean as seldom as a year is missed.
        return losses + math.sqrt(-2 * math.log(self.unseen) * losses * one)

    def treaty_surprise(self, treaty: int, depth: float | None = None) -> float:
        """The recoveries of a missed year. With a `depth`, as they count in the tail."""
        _, terms, lines = self.programme.covers[treaty]
        in_the_tail = [line for line in lines if depth is not None and self.shares[line].ceded[treaty]]
        caps = {line: self._linear_from(line) for line in lines}
        claims = self._claims(caps | {line: self._cap_in_the_tail(line, depth or 0.0) for line in in_the_tail})
        if terms.per_claim:
            one = min(terms.limit, claims)
            used = one + self._many_claims(terms, lines, one)
        else:
            used = claims + self._spread({line: self._rarities[line] for line in lines})
        return terms.share * min(max(used, self._crowded(lines)), terms.annual_limit) if terms.share else 0.0
