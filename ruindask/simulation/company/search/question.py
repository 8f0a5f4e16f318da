"""What a search is asked: the terms and their ranges, the cost of capital and the bounds."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.value import Floats
from ruindask.simulation.company.search.trial import Weights


class Term(NamedTuple):
    """A searched term. A place runs from 0 to 1 through its range: evenly for a share, and by ratios for an amount."""

    treaty: str
    key: str
    low: float
    high: float
    #: The size of a usual claim. Amounts far below it, and far below `high`, are all much like 0.
    usual: float

    @property
    def _bend(self) -> float:
        ratio = min(self.high / self.low if self.low else 1e300, max(1e4, 10 * self.high / self.usual))
        return 1e-6 if self.key in ("cession", "share") else math.log(ratio)

    def at(self, place: float) -> float:
        share = math.expm1(self._bend * place) / math.expm1(self._bend)
        return self.high if place >= 1 else self.low + (self.high - self.low) * max(share, 0)

    def place_of(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return math.log1p(share * math.expm1(self._bend)) / self._bend


class Goal(NamedTuple):
    cost_of_capital: float
    most_capital: float = math.inf
    most_premium: float = math.inf

    def excess(self, capital: float, premium: float) -> float:
        pairs = (capital, self.most_capital), (premium, self.most_premium)
        return sum(amount - bound for amount, bound in pairs if amount > bound)

    def may_allow(self, found: Weights) -> bool:
        """Whether the results might show it within the bounds."""
        return found.least_capital < math.inf and not self.excess(
            found.least_capital, found.premium - 5 * found.premium_error
        )


class Question(NamedTuple):
    #: With some terms within the ranges, at which no layers overlap.
    company: Company
    terms: tuple[Term, ...]
    goal: Goal

    def with_terms(self, values: Iterable[float]) -> Company:
        changes: dict[str | None, dict[str, float]] = {}
        for term, value in zip(self.terms, values, strict=True):
            changes.setdefault(term.treaty, {})[term.key] = value
        treaties = [one.replace(**changes[one.name]) if one.name in changes else one for one in self.company.treaties]
        return self.company.with_treaties(treaties)

    @property
    def start(self) -> Floats:
        treaties = {treaty.name: treaty for treaty in self.company.treaties}
        return np.array([term.place_of(getattr(treaties[term.treaty], term.key)) for term in self.terms])

    def values(self, places: Iterable[float]) -> tuple[float, ...]:
        return tuple(term.at(place) for term, place in zip(self.terms, places, strict=True))
