"""One programme at known prices, and its paths on a run of points."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.errors import RunError
from ruindask.models.value import TIE, Floats
from ruindask.simulation.company.cede import NetYear, cede
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.giants import Giants
from ruindask.simulation.company.pricing import Prices
from ruindask.simulation.kernels.company_results import capital_needed

if TYPE_CHECKING:
    from ruindask.simulation.company.passes import Pass


class Study:
    """A grid without a loading has one all the same."""

    def __init__(self, company: Company, prices: Prices, sampling: "Pass") -> None:
        self.company, self.programme, self.prices = company, company.programme, prices
        self.sampling, self.grid, self.scale = sampling, sampling.grid, sampling.scale
        self.loadings = self.grid.get("loading", np.zeros(1))
        self.giants = Giants(self.programme, sampling.design, 0, sampling.first_unseen)

    @cached_property
    def premiums(self) -> Floats:
        """By year and treaty, those of which its charges are a multiple."""
        return self.prices.premiums + [treaty.fixed_premium or 0.0 for treaty in self.company.treaties]

    @cached_property
    def incomes(self) -> Floats:
        """By loading and year: what the premiums leave after expenses and the treaties' premiums."""
        years = range(self.sampling.horizon)
        agreed = [[self.company.income(year, loading) for year in years] for loading in self.loadings]
        return np.array(agreed) - self.prices.premiums.sum(axis=1)

    def slack(self, year: int, with_premiums: bool = False) -> float:
        """How far lattices and the errors of prices may move a year's net claims, or its whole result."""
        multiples = [with_premiums + treaty.terms.most_charged for treaty in self.company.treaties]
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
        year = cede(self.gross.year(number), self.study.programme, self.study.premiums[number])
        if np.isnan(year.claims.max()):
            raise RunError("some years' claims came out as NaN, so no result can be trusted. Check the laws' sizes.")
        return year

    @cached_property
    def first(self) -> NetYear:
        return self.year(0)

    @cached_property
    def net_claims(self) -> Floats:
        """By year and row."""
        if self.study.sampling.horizon == 1:
            return self.first.claims[None].copy() if not self.first.cessions else self.first.claims[None]
        claims = np.empty((self.study.sampling.horizon, self.gross.points.size))
        for number in range(len(claims)):
            claims[number] = (self.year(number) if number else self.first).claims
        return claims

    def needs(self, income: Floats, horizon: int, rows: np.ndarray | None = None) -> Floats:
        """The least capital with which each path survives. A result that only rounding makes a loss is none."""
        company = self.study.company
        growth = self.gross.growth(company.returns, self.study.sampling.horizon)
        barrier = company.dividend_barrier + TIE * abs(company.dividend_barrier)
        income = income + TIE * (np.abs(income) + abs(company.floor))
        claims = self.net_claims[:horizon]
        if rows is not None:
            claims, growth = claims.take(rows, axis=1), growth[:horizon].take(rows, axis=1)
        return capital_needed(claims, income, growth, company.tax, barrier, company.floor)
