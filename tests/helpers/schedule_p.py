"""Real triangles whose outcomes are known: the squares of the CAS loss reserve database."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ruindask.models.reserves.triangle import Triangle
from ruindask.simulation.reserves.risk import reserve_risk_of
from ruindask.solvers.reserves.chain_ladder import chain_ladder

KINDS = ("paid", "incurred", "incurred alone")
#: The year in which a cell becomes known, from 0 for today's diagonal.
YEARS = np.add.outer(np.arange(10), np.arange(10)) - 9


class Case(NamedTuple):
    triangle: Triangle
    #: The real development in one year, and to the last lag.
    outcomes: np.ndarray
    #: Whether even the range of its premiums is under 0.8 of their mean.
    steady: bool
    company: int


def known_after(years, square):
    return np.where(years >= YEARS, square, np.nan)


def case(company, premium, square, paid=None):
    origins = tuple(map(str, range(10)))
    today = Triangle(origins, known_after(0, square), paid=None if paid is None else known_after(0, paid))
    ultimates = [chain_ladder(Triangle(origins, known_after(years, square))).square[:, -1].sum() for years in (0, 1, 9)]
    return Case(today, np.array(ultimates[1:]) - ultimates[0], np.ptp(premium) < 0.8 * premium.mean(), company)


def cases(path):
    """By kind: those of four lines with positive cells, and premiums whose deviation is under 0.8 of their mean."""
    table = pd.read_csv(path).sort_values(["origin", "development"])
    table = table[table.line.isin(["ppauto", "comauto", "wkcomp", "othliab"])]
    found = {kind: [] for kind in KINDS}
    for (_, company), rows in table.groupby(["line", "company"]):
        paid, incurred, premium = (rows[key].to_numpy(float).reshape(10, 10) for key in ("paid", "incurred", "premium"))
        if premium.min() > 20 and premium[:, 0].std() < 0.8 * premium.mean():
            for kind, squares in zip(KINDS, [(paid,), (incurred, paid), (incurred,)], strict=True):
                if (squares[0][YEARS <= 0] > 0).all():
                    found[kind].append(case(company, premium, *squares))
    return found


def levels_reached(some_cases, model):
    """By case: the law's distribution function at the outcome, in one year and to the end."""
    risks = ((reserve_risk_of(each.triangle, model), *each.outcomes) for each in some_cases)
    return np.array([(risk.one_year.cdf(year).value, risk.to_the_end.cdf(end).value) for risk, year, end in risks])
