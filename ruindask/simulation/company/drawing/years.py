"""A company's years: gross claims from factors, lines and the copula, and what each layer takes of them."""

import math
from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.company.dependence import gamma_with_mean_one
from ruindask.models.company.lines import CountedClaims, TableColumn
from ruindask.models.value import Floats
from ruindask.simulation.company.drawing.catastrophes import draw_catastrophes
from ruindask.simulation.company.drawing.copulas import draw_scores, rows_by_rank
from ruindask.simulation.company.drawing.design import Design
from ruindask.simulation.company.drawing.lines import ClaimsSampler, Factors, claims_sampler, draw_total
from ruindask.simulation.company.drawing.points import Drawn, Points, as_words
from ruindask.simulation.company.drawing.programme import Programme
from ruindask.simulation.company.drawing.tails import Tails
from ruindask.simulation.tables import quantile_table

# Where the programme takes all of a giant, more than this many times its terms would only round away what is kept.
FAR_PAST_THE_TERMS = 1e6


class Year(NamedTuple):
    """One year in each row."""

    #: By line.
    gross: list[Floats]
    largest: Floats
    #: By treaty and row, the losses to the layer before its annual terms.
    used: Floats
    #: The claims that the treaties saw.
    claims: Floats
    #: For each line that has any, the rows of its giants and what each exceeds the mean giant by.
    giants: dict[int, tuple[np.ndarray, Floats]]

    @property
    def gross_claims(self) -> Floats:
        return reduce(np.add, self.gross)

    def evened(self, values: Floats, slopes: dict[int, float]) -> Floats:
        """These values with the giants at their mean, for a result that takes `slopes` of each line's."""
        moved = [(rows, slopes[line] * excess) for line, (rows, excess) in self.giants.items() if slopes.get(line)]
        values = values.copy() if moved else values
        for rows, excess in moved:
            np.subtract.at(values, rows, excess)
        return values


class Simulator:
    """Draws years of one company. It keeps the tables of each year, and is not changed by drawing."""

    def __init__(self, company: Company, design: Design, seldom: float, unseen: float) -> None:
        self.company, self.design, self.programme = company, design, Programme(company)
        self.tails = cache(lambda year: Tails(company, 0 if company.book.is_steady else year, seldom, unseen))
        self._samplers = cache(self._claims_samplers)

    def _claims_samplers(self, year: int) -> dict[int, ClaimsSampler]:
        counted = (i for i, line in enumerate(self.company.book.lines) if isinstance(line.source, CountedClaims))
        year = 0 if self.company.book.is_steady else year
        return {line: claims_sampler(self.design, line, year) for line in counted}

    def slack(self, year: int) -> float:
        """How far the lattices of the small claims' sums may move a year's claims."""
        book = self.company.book
        return math.hypot(*(own.slack * book.factor_at("amount", i, 0.999) for i, own in self._samplers(year).items()))

    def table_error(self, year: int) -> float:
        """About the probability by which the quantile tables may be off in a year."""
        book = self.company.book
        of_totals = sum(4 * quantile_table(book.lines[line].claims(0).severity).error for line in book.totals)
        return 1e-8 + of_totals + sum(own.error for own in self._samplers(year).values())

    def _factors(self, points: Points) -> list[Factors]:
        book = self.company.book
        values = {
            index: (points._replace(year=0) if own.persistent else points).draw(
                gamma_with_mean_one(own.variation), "factor", index
            )
            for index, own in enumerate(book.factors)
            if own.variation
        }

        def product(what: str, line: int) -> Floats | None:
            own = [values[index] for index in book.factors_on(what, line)]
            return reduce(np.multiply, own) if own else None

        return [Factors(product("count", line), product("amount", line)) for line in range(len(book.lines))]

    def _draw(self, points: Points, lines: tuple[int, ...], factors: list[Factors], words: np.ndarray | None) -> Drawn:
        """Lines that are drawn together. `words` are those that a copula has chosen for a total."""
        line, timed = lines[0], not self.programme.timed.isdisjoint(lines)
        source, giants = self.company.book.lines[line].source, self.tails(points.year).lines[line].giants
        if isinstance(source, TableColumn):
            return draw_catastrophes(points, lines, [factors[own] for own in lines], timed)
        if isinstance(source, CountedClaims):
            return self._samplers(points.year)[line].draw(points, line, factors[line], giants, timed)
        return draw_total(points, line, points.words("first", line) if words is None else words, factors[line], giants)

    def _gross(self, points: Points) -> Iterator[Drawn]:
        book, factors = self.company.book, self._factors(points)
        scores = draw_scores(points, book.dependence) if book.dependence else None
        for lines in book.sharing:
            own = scores.by_line[book.joined.index(lines[0])] if scores and lines[0] in book.joined else None
            if scores is None or own is None:
                yield self._draw(points, lines, factors, None)
            elif lines[0] in self.design.ranked:
                drawn = self._draw(points, lines, factors, None)
                drawn.move(rows_by_rank(drawn.gross[lines[0]], own))
                yield drawn
            else:
                yield self._draw(points, lines, factors, as_words(scores.level(own)))

    def _capped_claims(self, drawn: Drawn, line: int, year: int) -> Floats:
        """A line's total, after cutting off what is so large that it could only hide the net claims in its rounding."""
        giant = self.company.giant_claims[line]
        if self.company.book.lines[line].has_mean or giant.kept:
            return drawn.gross[line]
        cap = FAR_PAST_THE_TERMS * (giant.linear_from or self.tails(year).lines[line].scale)
        for losses in drawn.losses:
            np.minimum(losses.amounts, cap, out=losses.amounts)
        return np.sum([np.bincount(own.rows, own.amounts, drawn.largest.size) for own in drawn.losses], axis=0)

    def year(self, points: Points) -> Year:
        """Losses go through the programme as they are drawn. Only those whose order matters are held together."""
        gross: dict[int, Floats] = {}
        giants: dict[int, tuple[np.ndarray, Floats]] = {}
        timed = []
        (claims, largest), used = np.zeros((2, points.size)), np.zeros((len(self.company.treaties), points.size))
        for drawn in self._gross(points):
            gross |= drawn.gross
            giants |= {line: own for line, own in drawn.giants.items() if own[0].size}
            np.maximum(largest, drawn.largest, out=largest)
            for line in drawn.gross:
                claims += self._capped_claims(drawn, line, points.year)
            for losses in drawn.losses:
                if self.programme.timed & losses.lines:
                    timed.append(losses)
                else:
                    self.programme.use(losses, used)
        self.programme.use_in_order(timed, used)
        return Year([gross[line] for line in sorted(gross)], largest, used, claims, giants)

    def growth(self, points: Points) -> Floats | float:
        """1 + the year's return."""
        investment = self.company.finances.investment
        return points.draw(investment.growth, "investment", 0) if investment.volatility else 1 + investment.mean
