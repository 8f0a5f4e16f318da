"""A company's lines of business, each with one source of claims.

Every source answers the same questions, so that no caller asks which it has.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

from ruindask.models.aggregate import EXACTLY_ONE, Collective
from ruindask.models.company.counts import grown, poisson_mixing
from ruindask.models.company.loss_table import LossTable
from ruindask.models.coverage import Coverage
from ruindask.models.errors import InputError
from ruindask.models.frequency import Frequency
from ruindask.models.keyed import Keyed, keyed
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


class SourceKeys(NamedTuple):
    """The keys of a line that make a source, once their tables and files have been read."""

    make: Callable[..., Source]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


SOURCES = (
    SourceKeys(Total, ("total",)),
    SourceKeys(lambda column: column, ("events",)),
    SourceKeys(lambda column: column, ("years",)),
    SourceKeys(CountedClaims, ("frequency", "severity"), ("coverage",)),
)
#: The keys that take a law, in any of its forms.
LAWS = ("severity", "total")


@keyed
class Line(Keyed):
    """A line of business, with one source of claims. Laws may be models, or tables as in a job.

    Parameters
    ----------
    name : str, optional
        By which treaties, factors and results know it.
    frequency, severity, coverage : optional
        The number of losses in a year, the law of one, and the terms of the policies.
    total : severity, optional
        One amount a year, which no excess of loss sees.
    events, years : path, data frame or dict, optional
        A catastrophe model's table of events, or of simulated years. A dict has the keys of a job's table.
    premium : float, optional
        Of the first year. Without it, (1 + loading) × the first year's expected gross claims.
    expenses : float, default 0
        A share of the premium.
    growth, inflation : float, default 0
        A year: of the number of claims, and of each loss before its coverage. The premium follows both.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> fire.replace(premium=55)
    Line(name='fire', frequency=poisson(mean=4), severity=exponential(scale=10), premium=55)
    """

    noun = "line"

    name: str = ""
    _: KW_ONLY
    frequency: Any = None
    severity: Any = None
    coverage: Any = None
    total: Any = None
    events: Any = None
    years: Any = None
    premium: float | None = None
    expenses: float = 0.0
    growth: float = 0.0
    inflation: float = 0.0

    def __post_init__(self) -> None:
        self._check("expenses", at_least=0, at_most=1)
        self._check("growth", "inflation", above=-1, at_most=100)
        if self.premium is not None:
            self._check("premium", at_least=0)
        if self.growth and self.years is not None:
            raise InputError("a year table has no count that could grow. Use inflation, which raises its losses.")
        self._source_keys()

    def _source_keys(self) -> SourceKeys:
        def has(keys: tuple[str, ...]) -> list[str]:
            return [key for key in keys if getattr(self, key) is not None]

        found = {keys[0]: source for source in SOURCES if (keys := has(source.required))}
        if len(found) != 1:
            problem = "it has both {} and {}".format(*found) if found else "it has no claims"
            ways = (" and ".join(source.required) for source in SOURCES)
            raise InputError(f"{problem}. Give it one source: {'; or '.join(ways)}.")
        ((first, source),) = found.items()
        if missing := [key for key in source.required if not has((key,))]:
            raise InputError(f"{missing[0]} is missing. Add it.")
        for other in SOURCES:
            if other is not source and (stray := has(other.optional)):
                raise InputError(f"{stray[0]} applies to a {other.required[-1]}, and not to {first}. Leave it out.")
        return source

    @cached_property
    def source(self) -> Source:
        """Of a line whose tables and files have been read. Years are counted from 0 in all that follows."""
        keys = self._source_keys()
        return keys.make(*(getattr(self, key) for key in (*keys.required, *keys.optional)))

    @cached_property
    def claims_only(self) -> "Line":
        return self.replace(premium=None, expenses=None)

    def volume(self, year: int) -> float:
        return (1 + self.growth) ** year

    def prices(self, year: int) -> float:
        return (1 + self.inflation) ** year

    def claims(self, year: int) -> Collective:
        return self.source.claims(self.volume(year), self.prices(year))

    def expected(self, year: int, above: float = 0.0) -> float:
        """The year's claims, or the sum of their parts above an amount."""
        return self.source.excess(above, self.volume(year), self.prices(year))

    @cached_property
    def has_mean(self) -> bool:
        return math.isfinite(self.expected(0))

    def premium_in(self, year: int, loading: float) -> float:
        first = (1 + loading) * self.expected(0) if self.premium is None else self.premium
        return first * self.volume(year) * self.prices(year)
