"""Whole paths of a company, to be looked at or handed on. They are independent, so that any of them are a sample."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ruindask.methods.method import Settings
from ruindask.models.company.company import Company
from ruindask.models.value import Floats
from ruindask.simulation.company.cede import NetYear
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.company.draw.years import GrossPaths
from ruindask.simulation.company.measure.measuring import Measuring
from ruindask.simulation.company.measure.study import Paths, Study
from ruindask.simulation.company.passes import Group, pools
from ruindask.simulation.company.pricing import Pricing
from ruindask.simulation.points import random_net
from ruindask.simulation.sampling import power_of_two_below

#: What the paths that are handed on together may take.
BYTES_AT_ONCE = 64e6


class Column(NamedTuple):
    meaning: str
    #: Its dimension after path and year, if it has one.
    by: str | None = None


COLUMNS = {
    "gross_claims": Column("the line's claims before reinsurance", "line"),
    "recoveries": Column("what the treaty pays", "treaty"),
    "treaty_charges": Column("what the treaty costs beyond its premium, such as reinstatement premiums", "treaty"),
    "net_claims": Column("gross claims less recoveries, plus treaty charges"),
    "largest_claim": Column(
        "largest gross claim of the lines with counted claims; 0 if there is none; "
        "NaN if it is lost among over 4,096 small ones"
    ),
    "largest_event": Column("largest gross event of the catastrophe tables, over all its lines; 0 if there is none"),
    "profit": Column("premiums less expenses, treaty premiums and net claims; before investment and tax"),
    "investment_return": Column("the year's rate of return"),
    "unpaid": Column("the reserves and net claims that are unpaid at the year's opening, and earn its return"),
    "surplus": Column("at the end of the year, after tax and any dividend; a path goes on after ruin"),
}


class PathMaker:
    """Without a premium for every line, or a loading, there is no profit. Without a capital there is no surplus."""

    def __init__(
        self, company: Company, horizon: int, capital: float | None, loading: float | None, settings: Settings
    ) -> None:
        grid = {"horizon": np.array([horizon]), "loading": np.array([loading or 0.0])}
        group = Group.of(pools([company], horizon)[0], [company], grid)
        whole = group._replace(design=dataclasses.replace(group.design, whole_years=True))
        sampling = Measuring(whole, grid, settings, (), {})
        self.study, self.capital = (
            Study(company, Pricing(group.planned, grid, settings).prices_here()[0], sampling),
            capital,
        )
        self.has_profit = loading is not None or not company.unpriced()
        self.has_unpaid = bool(company.patterns or company.book.run_offs)
        numbers = horizon * (len(company.lines) + 2 * len(company.treaties) + len(COLUMNS))
        self.rows = min(sampling.rows_at_once, power_of_two_below(max(BYTES_AT_ONCE / 8 / numbers, 1024)))

    def _columns(self, year: NetYear, unpaid: Floats | None) -> dict[str, Floats]:
        gross, size = year.gross, year.claims.size
        recoveries = np.reshape([cession.recoveries() for cession in year.cessions], (-1, size))
        for line, shares in enumerate(self.study.programme.far_shares):
            if year.seen.totals[line] is not gross.totals[line]:
                recoveries += np.outer(shares.ceded, gross.totals[line] - year.seen.totals[line])
        return {
            "gross_claims": np.transpose(gross.totals),
            "recoveries": recoveries.T,
            "treaty_charges": np.reshape([cession.charges() for cession in year.cessions], (-1, size)).T,
            "net_claims": year.claims,
            "largest_claim": gross.largest_claim,
            "largest_event": gross.largest_event,
        } | ({"unpaid": np.zeros(size) if unpaid is None else unpaid} if self.has_unpaid else {})

    def _run(self, first: int) -> dict[str, Floats]:
        study, sampling = self.study, self.study.sampling
        points = Points(sampling.design, random_net(sampling.settings.seed, 0), first, first + self.rows, 0)
        paths = Paths(study, GrossPaths(points, keeps=False))
        years = [self._columns(*year) for year in paths.with_unpaid(map(paths.year, range(sampling.horizon)))]
        columns = {name: np.stack([year.pop(name) for year in years], axis=1) for name in list(years[0])}
        columns |= {"profit": study.incomes[0] - columns["net_claims"]} if self.has_profit else {}
        columns["investment_return"] = paths.gross.growth(study.company.returns, sampling.horizon).T - 1
        if self.capital is not None:
            earned = columns["investment_return"] * columns.get("unpaid", 0.0)
            paths.outgo = np.ascontiguousarray((columns["net_claims"] - earned).T)
            columns["surplus"] = paths.surplus(study.incomes[0], self.capital).T
        return columns

    def runs(self, paths: int) -> Iterator[dict[str, Floats]]:
        """The columns, by path and year, `rows` paths at a time. Asking for more paths does not change the first."""
        for first in range(0, paths, self.rows):
            yield {name: values[: paths - first] for name, values in self._run(first).items()}
