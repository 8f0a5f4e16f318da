"""Draw: a book's gross claims in a year, from its factors, its lines and its copula."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeVar, cast

import numpy as np

from ruindask.models.company.dependence import gamma_with_mean_one
from ruindask.models.company.investment import Investment
from ruindask.models.company.lines import Line
from ruindask.models.reserves.run_off import RunOff
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.copulas import draw_scores, rows_by_rank
from ruindask.simulation.company.draw.drawn import Claims, Drawn, Factors, RareClaims
from ruindask.simulation.company.draw.points import Points, as_words

#: Times of the year are told apart to some seconds.
TIME_BITS = 22
Sum = TypeVar("Sum")


@dataclass(frozen=True)
class GrossYear:
    """One year in each row, as `Drawn` has it for some lines. Its arrays are read-only."""

    totals: list[Floats]
    claims: list[Claims]
    largest_claim: Floats
    largest_event: Floats
    rare: dict[int, RareClaims]
    unlisted: dict[int, Floats]
    #: Of each line of reserves, at the year's opening.
    unpaid: Mapping[int, Floats]
    #: For any name, such as a reinsurer's, a uniform level in each row that is independent of all else.
    levels: Callable[[str], Floats]

    def __post_init__(self) -> None:
        listed = (array for lot in self.claims for array in lot.arrays)
        for array in (*self.totals, *listed, self.largest_claim, self.largest_event):
            array.flags.writeable = False

    @cached_property
    def total(self) -> Floats:
        return reduce(np.add, self.totals)

    @cached_property
    def _sums(self) -> dict[Hashable, Any]:
        return {}

    def sum_once(self, question: Hashable, add_up: Callable[[], Sum]) -> Sum:
        """A few numbers over all rows, which many programmes ask for."""
        if question not in self._sums:
            self._sums[question] = add_up()
        return self._sums[question]


def _factor_values(points: Points) -> dict[int, Floats]:
    return {
        index: (points._replace(year=0) if factor.persistent else points).draw(
            gamma_with_mean_one(factor.variation), "factor", index
        )
        for index, factor in enumerate(points.design.book.factors)
        if factor.variation
    }


def _paired(totals: Floats, scores: Floats, groups: list[np.ndarray]) -> np.ndarray:
    """`rows_by_rank`, within each group of rows if there are any."""
    if not groups:
        return rows_by_rank(totals, scores)
    moved = np.empty(totals.size, np.uint32)
    for rows in groups:
        moved[rows] = rows[rows_by_rank(totals[rows], scores[rows])]
    return moved


def _joined(points: Points) -> Iterator[tuple[int, Drawn]]:
    """What each sampler draws, with its first line, and in the rows that a copula gives it."""
    design, book, values = points.design, points.design.book, _factor_values(points)

    def product(indices: list[int]) -> Floats | None:
        return reduce(np.multiply, (values[index] for index in indices)) if indices else None

    def inner(line: int) -> Factors:
        on_amount = [index for index in book.factors_on("amount", line) if index not in book.outer_factors(line)]
        return Factors(product(book.factors_on("count", line)), product(on_amount))

    factors, scores = list(map(inner, range(len(book.lines)))), dict[int, tuple[Floats, Callable]]()
    for index, copula in enumerate(book.copulas):
        by_line, level = draw_scores(points, index)
        scores |= {line: (score, level) for line, score in zip(book.indices(copula.lines), by_line, strict=True)}
    for sampler in design.samplers(points.year):
        line = sampler.line
        if line in scores and line not in design.ranked:
            drawn = sampler.draw(points, factors, as_words(scores[line][1](scores[line][0])))
        else:
            drawn = sampler.draw(points, factors, None)
        if line in design.ranked:
            drawn.move(_paired(drawn.totals[line], scores[line][0], sampler.rows_by_law(points)))
        if (outer := product(book.outer_factors(line))) is not None:
            drawn.multiply(outer)
        yield line, drawn


def _in_order_of_time(lots: list[Claims], times: list[Floats], size: int) -> Claims:
    """Row by row. An event's entries have one time, and so stay together."""
    rows, spare = np.concatenate([lot.rows for lot in lots]), 63 - TIME_BITS - (size - 1).bit_length()
    keys = rows.astype(np.int64) << TIME_BITS | (np.minimum(np.concatenate(times), 1) * (2**TIME_BITS - 1)).astype(int)
    keys = keys << spare | np.arange(rows.size)
    keys.sort()
    order = keys & (1 << spare) - 1
    owners = [lot.owners if lot.owners.size else np.full(lot.rows.size, min(lot.lines), np.int32) for lot in lots]
    continues = [lot.continues if lot.continues.size else np.zeros(lot.rows.size, bool) for lot in lots]
    insured = (lot.sums_insured if lot.sums_insured.size else np.full(lot.rows.size, np.nan) for lot in lots)
    return Claims(
        frozenset().union(*(lot.lines for lot in lots)),
        rows.take(order),
        np.concatenate([lot.amounts for lot in lots]).take(order),
        np.concatenate(owners).take(order),
        np.concatenate(continues).take(order) if any(lot.continues.size for lot in lots) else np.empty(0, bool),
        min(lot.floor for lot in lots),
        np.concatenate(list(insured)).take(order) if any(lot.sums_insured.size for lot in lots) else np.empty(0),
    )


def _develop(drawn: Drawn, reserves: Line, line: int, year: int, unpaid: Floats) -> None:
    """Fit a year's development to what is really unpaid, which prices may also raise."""
    rise = reserves.revaluation(year)
    if (
        size := cast(RunOff, reserves.source.run_off).size(year, unpaid * (1 + rise) / reserves.prices(year))
    ) is not None:
        drawn.multiply(size)
    if rise:
        drawn.totals[line] = drawn.totals[line] + rise * unpaid


def _sure_event(losses: dict[int, float], size: int) -> Claims:
    """With these losses by line, in every row."""
    lines, rows = np.array(list(losses), np.int32), np.arange(size, dtype=np.uint32).repeat(len(losses))
    amounts = np.tile(np.array(list(losses.values())), size)
    if len(losses) == 1:
        return Claims(frozenset(losses), rows, amounts)
    return Claims(frozenset(losses), rows, amounts, np.tile(lines, size), np.tile(lines != lines[-1], size))


def draw(points: Points, unpaid: Mapping[int, Floats] | None = None) -> GrossYear:
    """`unpaid` is what the last year left of the reserves; by default the expected amounts."""
    book, year = points.design.book, Drawn({}, {})
    unpaid = unpaid or {
        line: np.full(points.size, run_off.expected_unpaid(points.year)) for line, run_off in book.run_offs.items()
    }
    (largest_claim, largest_event), claims, timed, times = np.zeros((2, points.size)), [], [], []
    for line, drawn in _joined(points):
        if line in unpaid:
            _develop(drawn, book.lines[line], line, points.year, unpaid[line])
        year.totals |= drawn.totals
        year.rare |= drawn.rare
        year.unlisted |= drawn.unlisted
        if drawn.largest is not None:
            largest = largest_event if book.lines[line].source.shared else largest_claim
            np.maximum(largest, drawn.largest, out=largest)
        if drawn.claims and drawn.times is not None:
            timed.append(drawn.claims)
            times.append(drawn.times)
        elif drawn.claims:
            claims.append(drawn.claims)
    claims += [_in_order_of_time(timed, times, points.size)] if timed else []
    totals = [year.totals[line] for line in range(len(book.lines))]
    losses = {line: loss for line in book.struck if (loss := book.lines[line].event_loss(points.year))}
    for line, loss in losses.items():
        totals[line] = totals[line] + loss
    if losses := {line: loss for line, loss in losses.items() if line not in book.totals}:
        claims.insert(0, _sure_event(losses, points.size))
        np.maximum(largest_event, sum(losses.values()), out=largest_event)
    return GrossYear(
        totals, claims, largest_claim, largest_event, year.rare, year.unlisted, unpaid, points.named_levels
    )


class GrossPaths:
    """The years of a run of points. Unless it `keeps` them, those after the first are drawn each time they are read."""

    def __init__(self, points: Points, keeps: bool) -> None:
        self.points, self.keeps = points, keeps
        self._years: dict[int, GrossYear] = {}
        self._unpaid: dict[int, dict[int, Floats]] = {}
        self._growth: dict[tuple[Investment, int], Floats] = {}

    def year(self, number: int) -> GrossYear:
        if number in self._years:
            return self._years[number]
        run_offs = self.points.design.book.run_offs
        if run_offs and number and number not in self._unpaid:
            self.year(number - 1)
        year = draw(self.points._replace(year=number), self._unpaid.get(number))
        self._unpaid[number + 1] = {}
        for line, run_off in run_offs.items():
            prices = self.points.design.book.lines[line].prices(number)
            developed = (year.unpaid[line] + year.totals[line]) / prices
            self._unpaid[number + 1][line] = prices * run_off.closing(number, developed)
        return self._years.setdefault(number, year) if self.keeps or not number else year

    def growth(self, investment: Investment, horizon: int) -> Floats:
        """1 + the return, by year and row."""
        if (investment, horizon) not in self._growth:
            growth = np.empty((horizon, self.points.size))
            for number in range(horizon):
                points, certain = self.points._replace(year=number), investment.certain(number)
                growth[number] = points.draw(investment.growth, "investment", 0) if certain is None else 1 + certain
            self._growth = {(investment, horizon): growth}
        return self._growth[investment, horizon]
