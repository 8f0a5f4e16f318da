"""The sources of a line's claims. All answer the same questions, so that no caller asks which it has."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

from ruindask.models.aggregate import EXACTLY_ONE, Collective
from ruindask.models.company.counts import grown, poisson_mixing
from ruindask.models.company.loss_table import LossTable
from ruindask.models.coverage import Coverage
from ruindask.models.families import Mixture
from ruindask.models.frequency import Frequency, NegativeBinomial, Poisson
from ruindask.models.payment import Layer, payment
from ruindask.models.reserves.run_off import NOTHING, RunOff, Shifted
from ruindask.models.severity import Severity
from ruindask.models.value import Value, label


def scaled(law: Severity, factor: float) -> Severity:
    return payment(law, Layer(0.0, math.inf, factor))


@dataclass(frozen=True, eq=False)
class Plausible(Value):
    """A fitted law, and equally likely ones that its data allow. Those of one line go together by their positions."""

    fitted: Any
    laws: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Source(Value, ABC):
    """`volume` and `prices` are what growth and inflation have made of 1 since the first year."""

    #: Whether an excess of loss sees its claims.
    has_single_claims: ClassVar[bool] = True

    @property
    def run_off(self) -> RunOff | None:
        """Of earlier years' claims. They need no premium, and only a treaty that names their line covers them."""
        return None

    @property
    def has_law(self) -> bool:
        """Whether `claims` is their true law. Otherwise it only serves to judge sizes, and errs on the high side."""
        return True

    @property
    def is_signed(self) -> bool:
        """Whether a year's claims can be negative."""
        return False

    @property
    def plausible(self) -> tuple["Source", ...]:
        """The sources of which each path takes one for all its years, if it is not certain."""
        return ()

    @property
    def largest_sum_insured(self) -> float:
        """0 if its claims have no sums insured."""
        return 0.0

    def share_of_premium(self, retention: float, limit: float) -> float:
        """The mean, by premium, of the share of a risk's sum insured that lies in this layer."""
        return 0.0

    def in_year(self, year: int) -> "Source":
        """What it is in that year, before growth and inflation."""
        return self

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

    def mean(self, volume: float, prices: float) -> float:
        return self.excess(0.0, volume, prices)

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
            # A smaller factor would round to an inflation of -1.
            factor = max((1 + coverage.inflation) * prices, math.ulp(1.0))
            coverage = dataclasses.replace(coverage, inflation=factor - 1)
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
    """One amount a year. Its `claims` are its part above 0."""

    has_single_claims = False
    amount: Shifted

    @classmethod
    def of(cls, total: Severity | Shifted, shift: float | None) -> "Total":
        law, least = (total.law, total.shift) if isinstance(total, Shifted) else (total, 0.0)
        return cls(Shifted(law, least + (shift or 0.0)))

    @property
    def has_law(self) -> bool:
        return not self.amount.shift

    @property
    def is_signed(self) -> bool:
        return self.amount.law.support[0] + self.amount.shift < 0

    def _claims(self, volume: float, prices: float) -> Collective:
        law, shift, size = self.amount.law, self.amount.shift, volume * prices
        return Collective(EXACTLY_ONE, payment(law, Layer(max(0.0, -shift), math.inf, size, size * max(0.0, shift))))

    def excess(self, amount: float, volume: float, prices: float) -> float:
        if self.has_law:
            return super().excess(amount, volume, prices)
        return volume * prices * float(self.amount.law.stop_loss(amount / (volume * prices) - self.amount.shift))

    def mean(self, volume: float, prices: float) -> float:
        return super().mean(volume, prices) if self.has_law else volume * prices * self.amount.mean

    def __str__(self) -> str:
        return f"a total of {label(self.amount.law)}" + f" {self.amount.shift:+,.7g}" * bool(self.amount.shift)


@dataclass(frozen=True, eq=False)
class PredictiveClaims(Source):
    """Its `claims` have the right mean count and the right law of a claim. But those of a year are not independent."""

    sources: tuple[Source, ...]

    @property
    def plausible(self) -> tuple[Source, ...]:
        return self.sources

    @property
    def has_law(self) -> bool:
        return False

    @property
    def has_rate(self) -> bool:
        return all(source.has_rate for source in self.sources)

    def _claims(self, volume: float, prices: float) -> Collective:
        each = [source.claims(volume, prices) for source in self.sources]
        means, variances = np.array([(claims.frequency.mean, claims.frequency.variance) for claims in each]).T
        mean, laws = float(means.mean()), tuple(claims.severity for claims in each)
        beta = float(variances.mean() + means.var()) / mean - 1
        count = NegativeBinomial(mean / beta, beta) if beta > 1e-6 else Poisson(mean)
        return Collective(count, Mixture(means / means.sum(), laws) if len(set(laws)) > 1 else laws[0])

    def __str__(self) -> str:
        return f"claims of {len(self.sources)} plausible laws"


@dataclass(frozen=True, eq=False)
class PredictiveTotal(Total):
    """Its amount is the mixture of theirs."""

    sources: tuple[Total, ...]

    @property
    def plausible(self) -> tuple[Source, ...]:
        return self.sources

    @property
    def has_law(self) -> bool:
        return False

    def __str__(self) -> str:
        return f"a total of {len(self.sources)} plausible laws"


def one_of(sources: tuple[Any, ...]) -> Source:
    if not isinstance(sources[0], Total):
        return PredictiveClaims(sources)
    law = Mixture(np.full(len(sources), 1 / len(sources)), tuple(source.amount.law for source in sources))
    return PredictiveTotal(Shifted(law, sources[0].amount.shift), sources)


@dataclass(frozen=True, eq=False)
class Reserves(Total):
    """The development of earlier years' claims. As a total, it is that of the first year."""

    years: RunOff

    @classmethod
    def running_off(cls, run_off: RunOff) -> "Reserves":
        return cls((*run_off.developments, NOTHING)[0], run_off)

    @property
    def run_off(self) -> RunOff:
        return self.years

    @property
    def has_law(self) -> bool:
        return False

    @property
    def is_signed(self) -> bool:
        return True

    @cached_property
    def _totals(self) -> list[Total]:
        return list(map(Total, (*self.run_off.developments, NOTHING)))

    def in_year(self, year: int) -> Total:
        return self._totals[min(year, len(self._totals) - 1)]

    def __str__(self) -> str:
        return f"reserves of {self.run_off.expected_unpaid(0):,.7g}"


@dataclass(frozen=True, eq=False)
class Summarised(Source):
    """From a table that may be large. Its `excess` is exact, and its `claims` are only a summary of sizes."""

    @property
    @abstractmethod
    def sizes(self) -> Collective: ...

    @property
    def has_law(self) -> bool:
        return False

    def claims(self, volume: float, prices: float) -> Collective:  # type: ignore[override]
        # Not through the cache, which would keep a large table alive.
        return self._claims(volume, prices)

    def _claims(self, volume: float, prices: float) -> Collective:
        return Collective(grown(self.sizes.frequency, volume), scaled(self.sizes.severity, prices))


@dataclass(frozen=True, eq=False)
class TableColumn(Summarised):
    """Lines with the same table share its events or years."""

    table: LossTable
    column: int

    @property
    def sizes(self) -> Collective:
        return self.table.sizes[self.column]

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
