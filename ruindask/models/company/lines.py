"""A company's lines of business, each with one source of claims."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

from ruindask.models.aggregate import EXACTLY_ONE, Line
from ruindask.models.company.counts import grown
from ruindask.models.company.loss_table import LossTable
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError, NoMean
from ruindask.models.frequency import Frequency
from ruindask.models.payment import Layer, payment
from ruindask.models.severity import Severity
from ruindask.models.value import Value


def scaled(law: Severity, factor: float) -> Severity:
    return payment(law, Layer(0.0, math.inf, factor))


@dataclass(frozen=True, eq=False)
class Source(Value, ABC):
    """`volume` and `prices` are what growth and inflation have made of 1 since the first year."""

    @abstractmethod
    def claims(self, volume: float, prices: float) -> Line:
        """The count of a year's payments and the law of each, before any factor."""


@dataclass(frozen=True, eq=False)
class CountedClaims(Source):
    frequency: Frequency
    severity: Severity
    coverage: Coverage | None = None

    def claims(self, volume: float, prices: float) -> Line:
        coverage = self.coverage or Coverage()
        if prices != 1:
            coverage = dataclasses.replace(coverage, inflation=(1 + coverage.inflation) * prices - 1)
        count, paid = grown(self.frequency, volume), coverage.payment_probability(self.severity)
        if paid == 0:
            return Line(count, coverage.per_loss(self.severity))
        return Line(count if paid == 1 else count.thinned(paid), coverage.per_payment(self.severity))


@dataclass(frozen=True, eq=False)
class Total(Source):
    """One amount a year, which no excess of loss sees."""

    law: Severity

    def claims(self, volume: float, prices: float) -> Line:
        return Line(EXACTLY_ONE, scaled(self.law, volume * prices))


@dataclass(frozen=True, eq=False)
class TableColumn(Source):
    """Lines with the same table share its events or years."""

    table: LossTable
    column: int

    def claims(self, volume: float, prices: float) -> Line:
        """Only a summary, which serves to judge sizes."""
        sizes = self.table.sizes[self.column]
        return Line(grown(sizes.frequency, volume), scaled(sizes.severity, prices))


# Laws keep their integrals and tables, and so years and scenarios that are alike must get the same objects.
_claims = lru_cache(maxsize=1024)(lambda source, volume, prices: source.claims(volume, prices))


@dataclass(frozen=True, eq=False)
class CompanyLine(Value):
    """Years are counted from 0. Without a `premium`, it is (1 + loading) × the first year's expected gross claims."""

    name: str
    source: Source
    premium: float | None = None
    expenses: float = 0.0
    growth: float = 0.0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        self._check("expenses", at_least=0, at_most=1)
        self._check("growth", "inflation", above=-1, at_most=100)
        if self.premium is not None:
            self._check("premium", at_least=0)
        elif math.isinf(self.expected(0)):
            raise NoMean("its claims have an infinite mean, which no loading can be put on. Give it a premium.")
        if self.growth and isinstance(self.source, TableColumn) and self.source.table.of_years:
            raise InputError("a year table has no count that could grow. Use inflation, which raises its losses.")

    def volume(self, year: int) -> float:
        return (1 + self.growth) ** year

    def prices(self, year: int) -> float:
        return (1 + self.inflation) ** year

    def claims(self, year: int) -> Line:
        if isinstance(self.source, TableColumn):
            return self.source.claims(self.volume(year), self.prices(year))
        return _claims(self.source, self.volume(year), self.prices(year))

    def expected(self, year: int) -> float:
        if isinstance(self.source, TableColumn):
            return self.source.table.means[self.source.column] * self.volume(year) * self.prices(year)
        return self.claims(year).mean

    @cached_property
    def has_mean(self) -> bool:
        return math.isfinite(self.expected(0))

    def premium_in(self, year: int, loading: float) -> float:
        first = (1 + loading) * self.expected(0) if self.premium is None else self.premium
        return first * self.volume(year) * self.prices(year)
