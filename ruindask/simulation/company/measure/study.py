"""One programme at known prices, and its paths on a run of points."""

from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.errors import RunError
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.cede import NetYear, cede
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.giants import Giants
from ruindask.simulation.company.pricing import Prices
from ruindask.simulation.kernels.company_results import capital_needed, surplus_by_year

if TYPE_CHECKING:
    from ruindask.simulation.company.passes import Pass


class Study:
    """A grid without a loading has one all the same."""

    def __init__(self, company: Company, prices: Prices, sampling: "Pass") -> None:
        self.company, self.programme, self.prices = company, company.programme, prices
        self.sampling, self.grid, self.scale = sampling, sampling.grid, sampling.scale
        self.loadings = self.grid.get("loading", np.zeros(1))
        self.giants = Giants(self.programme, sampling.design, 0, sampling.first_unseen)
        #: By end of its interval, loading and year, where a counter needs it.
        self.requirement = np.empty(0)

    @cached_property
    def premiums(self) -> Floats:
        """By year and treaty, those of which its charges are a multiple."""
        years = range(self.sampling.horizon)
        return self.prices.premiums + [self.company.programme_in(year).charged_on for year in years]

    @cached_property
    def incomes(self) -> Floats:
        """By loading and year: what the premiums leave after expenses and the treaties' premiums."""
        years = list(enumerate(self.prices.premiums))
        agreed = [[self.company.income(year, loading, loaded) for year, loaded in years] for loading in self.loadings]
        return np.array(agreed) - self.prices.premiums.sum(axis=1)

    def slack(self, year: int, with_premiums: bool = False) -> float:
        """How far lattices and the errors of prices may move a year's net claims, or its whole result."""
        multiples = [with_premiums + terms.most_charged for terms in self.programme.terms]
        return self.sampling.design.slack(year) + float((self.prices.errors[year] * multiples).sum())

    @cached_property
    def shifts(self) -> list[Floats]:
        """By year: no change to the income, and if it is in doubt, the most and the least that it can be."""
        slack = np.array([self.slack(year, with_premiums=True) for year in range(self.sampling.horizon)])
        return [0 * slack, slack, -slack] if slack.any() else [slack]


class Paths:
    """Nothing is worked out until a counter asks for it."""

    def __init__(self, study: Study, gross: GrossPaths) -> None:
        self.study, self.gross = study, gross

    def year(self, number: int) -> NetYear:
        study = self.study
        by_line = bool(study.company.patterns) or (study.sampling.by_line and not number)
        year = cede(self.gross.year(number), study.company.programme_in(number), study.premiums[number], by_line)
        if np.isnan(year.claims.max()):
            raise RunError("some years' claims came out as NaN, so no result can be trusted. Check the laws' sizes.")
        return year

    @cached_property
    def first(self) -> NetYear:
        return self.year(0)

    @cached_property
    def segments(self) -> Floats:
        """The first year's net claims, by segment and row."""
        lines, segments = self.first.lines, self.study.company.segments.values()
        return lines if len(segments) == len(lines) else np.array([lines[some].sum(axis=0) for some in segments])

    def with_unpaid(self, years: Iterable[NetYear]) -> Iterator[tuple[NetYear, Floats | None]]:
        """Each year, from the first on, with all that is unpaid at its opening; None for nothing."""
        patterns, later = self.study.company.patterns, dict[int, Floats]()
        for number, year in enumerate(years):
            unpaid = [np.maximum(reserve, 0) for reserve in year.gross.unpaid.values()]
            unpaid += [later.pop(number)] if number in later else []
            yield year, reduce(np.add, unpaid) if unpaid else None
            for line, shares in patterns.items() if number + 1 < self.study.sampling.horizon else ():
                claims = year.lines[line]
                for opening, share in zip(range(number + 1, self.study.sampling.horizon), shares, strict=False):
                    later[opening] = later.get(opening, 0.0) + share * claims

    def outgo_of(self, years: Iterable[NetYear]) -> Floats:
        horizon, returns = self.study.sampling.horizon, self.study.company.returns
        outgo = np.empty((horizon, self.gross.points.size))
        for number, (year, unpaid) in enumerate(self.with_unpaid(years)):
            outgo[number] = year.claims
            if unpaid is not None:
                outgo[number] -= (self.gross.growth(returns, horizon)[number] - 1) * unpaid
        return outgo

    @cached_property
    def outgo(self) -> Floats:
        """By year and row: the net claims, less the return on what is unpaid."""
        years = range(self.study.sampling.horizon)
        return self.outgo_of(self.year(number) if number else self.first for number in years)

    def needs(
        self, income: Floats, horizon: int, rows: np.ndarray | None = None, floors: Floats | None = None
    ) -> Floats:
        """The least capital with which each path stays above the floor of each year, by default the company's.

        A result that only rounding makes a loss is none.
        """
        company = self.study.company
        floors = np.full(income.size, company.floor) if floors is None else floors
        growth = self.gross.growth(company.returns, self.study.sampling.horizon)
        barrier = company.dividend_barrier + TIE * abs(company.dividend_barrier)
        income = income + TIE * (np.abs(income) + np.abs(np.nan_to_num(floors, posinf=0.0)))
        claims = self.outgo[:horizon]
        if rows is not None:
            claims, growth = claims.take(rows, axis=1), growth[:horizon].take(rows, axis=1)
        return capital_needed(claims, income, growth, company.tax, barrier, floors)

    def surplus(self, income: Floats, capital: float) -> Floats:
        """By year and row, at the year's end. A path goes on after ruin."""
        company = self.study.company
        growth = self.gross.growth(company.returns, self.study.sampling.horizon)
        return surplus_by_year(self.outgo, income, growth, company.tax, company.dividend_barrier, capital)
