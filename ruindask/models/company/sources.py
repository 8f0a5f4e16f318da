"""Where a line's claims come from. Every source answers the same questions, so that no caller asks which it has."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from ruindask.models.aggregate import EXACTLY_ONE, Collective
from ruindask.models.company.counts import grown, poisson_mixing
from ruindask.models.company.loss_table import LossTable
from ruindask.models.coverage import Coverage
from ruindask.models.frequency import Frequency
from ruindask.models.payment import Layer, payment
from ruindask.models.severity import Severity
from ruindask.models.value import Value, label


def scaled(law: Severity, factor: float) -> Severity:
    return payment(law, Layer(0.0, math.inf, factor))


@dataclass(frozen=True, eq=False)
class Source(Value, ABC):
    """`volume` and `prices` are what growth and inflation have made of 1 since the first year."""

    #: Whether an excess of loss sees its claims.
    has_single_claims: ClassVar[bool] = True
    #: Whether `claims` is their true law. Otherwise it only serves to judge sizes, and errs on the high side.
    has_law: ClassVar[bool] = True

    @abstractmethod
    def _claims(self, volume: float, prices: float) -> Collective: ...

    # Laws keep their integrals and tables, and so years and scenarios that are alike must get the same objects.
    @lru_cache(maxsize=1024)  # noqa: B019
    def claims(self, volume: float, prices: float) -> Collective:
        """The count of a year's payments and the law of each, before any factor."""
        return self._claims(volume, prices)

    def excess(self, amount: float, volume: float, prices: float) -> float:
        """The expected sum of what a year's payments exceed this amount by."""
        claims = self.claims(volume, prices)
        return claims.frequency.mean * float(claims.severity.stop_loss(amount)) if amount else claims.mean

    @property
    def has_rate(self) -> bool:
        """Whether its claims come at a rate, which a factor can multiply."""
        return False

    @property
    def shared(self) -> LossTable | None:
        """What it draws together with other lines."""
        return None


@dataclass(frozen=True, eq=False)
class CountedClaims(Source):
    frequency: Frequency
    severity: Severity
    coverage: Coverage | None = None

    def _claims(self, volume: float, prices: float) -> Collective:
        coverage = self.coverage or Coverage()
        if prices != 1:
            coverage = dataclasses.replace(coverage, inflation=(1 + coverage.inflation) * prices - 1)
        count, paid = grown(self.frequency, volume), coverage.payment_probability(self.severity)
        if paid == 0:
            return Collective(count, coverage.per_loss(self.severity))
        return Collective(count if paid == 1 else count.thinned(paid), coverage.per_payment(self.severity))

    @property
    def has_rate(self) -> bool:
        return poisson_mixing(self.frequency) is not None

    def __str__(self) -> str:
        return f"{self.frequency.mean:,.4g} claims of {label(self.severity)}"


@dataclass(frozen=True, eq=False)
class Total(Source):
    """One amount a year."""

    has_single_claims = False
    law: Severity

    def _claims(self, volume: float, prices: float) -> Collective:
        return Collective(EXACTLY_ONE, scaled(self.law, volume * prices))

    def __str__(self) -> str:
        return f"a total of {label(self.law)}"


@dataclass(frozen=True, eq=False)
class TableColumn(Source):
    """Lines with the same table share its events or years."""

    has_law = False
    table: LossTable
    column: int

    def claims(self, volume: float, prices: float) -> Collective:  # type: ignore[override]
        # Not through the cache, which would keep a large table alive.
        return self._claims(volume, prices)

    def _claims(self, volume: float, prices: float) -> Collective:
        sizes = self.table.sizes[self.column]
        return Collective(grown(sizes.frequency, volume), scaled(sizes.severity, prices))

    def excess(self, amount: float, volume: float, prices: float) -> float:
        return self.table.excess(self.column, amount / prices) * volume * prices

    @property
    def has_rate(self) -> bool:
        return not self.table.of_years

    @property
    def shared(self) -> LossTable:
        return self.table

    def __str__(self) -> str:
        return f"a table of {'years' if self.table.of_years else 'events'}"
