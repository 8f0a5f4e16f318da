"""The company: its book, its programme, and what becomes of a year's result."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ruindask.models.company.book import Book
from ruindask.models.company.overlaps import check_stage
from ruindask.models.company.treaties import CompanyTreaty
from ruindask.models.errors import InputError, NoMean
from ruindask.models.families import Lognormal
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Investment(Value):
    """The return on the opening surplus. 1 + return is lognormal, and independent from year to year."""

    mean: float
    volatility: float = 0.0

    def __post_init__(self) -> None:
        self._check("mean", above=-1, at_most=100)
        self._check("volatility", at_least=0, at_most=100)

    @property
    def growth(self) -> Lognormal:
        variance = math.log1p((self.volatility / (1 + self.mean)) ** 2)
        return Lognormal(math.log1p(self.mean) - variance / 2, math.sqrt(variance))


@dataclass(frozen=True, eq=False)
class Finances(Value):
    """profit = return × opening surplus + the underwriting result; surplus = opening + profit − tax × max(profit, 0).

    Ruin is a surplus below `floor`. What lies above `dividend_barrier` is then paid out.
    """

    investment: Investment
    tax: float = 0.0
    dividend_barrier: float = math.inf
    floor: float = 0.0

    def __post_init__(self) -> None:
        self._check("tax", at_least=0, at_most=1)
        self._check("floor")
        self._check("dividend_barrier", infinite=True)
        if self.dividend_barrier < self.floor:
            raise InputError(
                f"dividend_barrier, {self.dividend_barrier:g}, must be at least the floor, {self.floor:g}."
            )


class GiantClaim(NamedTuple):
    """How the programme splits each further unit of one line's claim, once that claim is past all finite terms."""

    kept: float
    #: For each treaty.
    ceded: tuple[float, ...]
    #: An amount from which on that is so.
    linear_from: float


@dataclass(frozen=True, eq=False)
class Company(Value):
    book: Book
    treaties: tuple[CompanyTreaty, ...]
    finances: Finances

    def __post_init__(self) -> None:
        for stage in self.stages:
            check_stage(self.book, [self.treaties[index] for index in stage])
        for index, treaty in enumerate(self.treaties):
            if treaty.terms.per_claim and not self.lines_seen(treaty):
                raise InputError(
                    f"treaty {treaty.name!r}: an excess of loss sees single claims, and its lines have only a total. "
                    "Use a stop_loss."
                )
            if treaty.loading is not None and self.recovers_without_mean(index):
                raise NoMean(
                    f"treaty {treaty.name!r}: its expected recoveries are infinite, so a loading gives no price. Give "
                    "it a limit, or a premium."
                )

    @cached_property
    def stages(self) -> list[list[int]]:
        """The indices of the treaties, stage by stage."""
        order = sorted(range(len(self.treaties)), key=lambda index: self.treaties[index].stage)
        return [list(own) for _, own in itertools.groupby(order, lambda index: self.treaties[index].stage)]

    def lines_seen(self, treaty: CompanyTreaty) -> frozenset[int]:
        return frozenset(treaty.lines) - (self.book.totals if treaty.terms.per_claim else frozenset())

    @cached_property
    def order_dependent(self) -> list[CompanyTreaty]:
        """The treaties for which a later one must know which claims used up their annual terms."""

        def tells_apart(later: CompanyTreaty, lines: frozenset[int]) -> bool:
            seen = self.lines_seen(later)
            return bool(seen & lines) and (later.terms.per_claim or not lines <= seen)

        return [
            treaty
            for treaty in self.treaties
            if treaty.terms.are_annual
            and any(
                later.stage > treaty.stage and tells_apart(later, self.lines_seen(treaty)) for later in self.treaties
            )
        ]

    def least_claim_that_matters(self, line: int) -> float:
        """Of the claims up to this amount, the programme needs only the sum."""
        if any(line in treaty.lines and not treaty.terms.per_claim for treaty in self.order_dependent):
            return 0.0
        retentions = (own.terms.retention for own in self.treaties if own.terms.per_claim and line in own.lines)
        return min(retentions, default=math.inf)

    @cached_property
    def giant_claims(self) -> list[GiantClaim]:
        return list(map(self._giant_claim, range(len(self.book.lines))))

    def _giant_claim(self, line: int) -> GiantClaim:
        kept, ceded, linear_from = 1.0, [0.0] * len(self.treaties), 0.0
        for stage in self.stages:
            covering = [index for index in stage if line in self.lines_seen(self.treaties[index])]
            for index in covering:
                terms = self.treaties[index].terms
                ceded[index] = kept * terms.share * terms.are_unlimited
                width = min(terms.limit, terms.annual_deductible + terms.annual_limit)
                top = terms.retention + (width if width < math.inf else terms.annual_deductible)
                linear_from += top / kept if top < math.inf else 0.0
            kept -= sum(ceded[index] for index in covering)
            if kept < 1e-9:
                return GiantClaim(0.0, tuple(ceded), linear_from)
        return GiantClaim(kept, tuple(ceded), linear_from)

    def recovers_without_mean(self, treaty: int) -> bool:
        pairs = zip(self.book.lines, self.giant_claims, strict=True)
        return any(not line.has_mean and giant.ceded[treaty] for line, giant in pairs)

    @property
    def keeps_without_mean(self) -> bool:
        pairs = zip(self.book.lines, self.giant_claims, strict=True)
        return any(not line.has_mean and giant.kept for line, giant in pairs)

    def agreed_premium(self, treaty: CompanyTreaty, year: int, loading: float) -> float:
        """The premium of a treaty that is not priced by a loading of its own."""
        if treaty.commission is None:
            return treaty.premium or 0.0
        written = sum(self.book.lines[line].premium_in(year, loading) for line in treaty.lines)
        return treaty.terms.share * written * (1 - treaty.commission)

    def income(self, year: int, loading: float) -> float:
        """Premiums less expenses, and less the agreed premiums of treaties."""
        kept = sum(line.premium_in(year, loading) * (1 - line.expenses) for line in self.book.lines)
        return kept - sum(self.agreed_premium(treaty, year, loading) for treaty in self.treaties)
