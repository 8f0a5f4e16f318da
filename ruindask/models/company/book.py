"""Everything that decides a company's gross claims."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

from ruindask.models.company.counts import poisson_mixing
from ruindask.models.company.dependence import Dependence, Factor
from ruindask.models.company.lines import CompanyLine, CountedClaims, TableColumn, Total
from ruindask.models.errors import InputError, located
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Book(Value):
    lines: tuple[CompanyLine, ...]
    factors: tuple[Factor, ...] = ()
    dependence: Dependence | None = None

    def __post_init__(self) -> None:
        for factor in self.factors:
            with located(f"factor {factor.name!r}"):
                self._check_factor(factor)
        for first, *others in self.sharing:
            for other in others:
                self._check_same_events(first, other)
        with located("dependence"):
            for line in self.joined:
                self._check_joined(line)

    def _check_factor(self, factor: Factor) -> None:
        for line in (self.lines[index] for index in factor.lines if factor.on == "count"):
            source = line.source
            has_rates = isinstance(source, TableColumn) and not source.table.of_years
            if not has_rates and not (
                isinstance(source, CountedClaims) and poisson_mixing(source.frequency) is not None
            ):
                raise InputError(
                    f"it is on counts, and line {line.name!r} has no Poisson or negative binomial count, nor events. "
                    'Name its lines without that one, or give it on = "amount".'
                )

    def _check_same_events(self, first: int, other: int) -> None:
        same_factors = self.factors_on("count", first) == self.factors_on("count", other)
        if not same_factors or self.lines[first].growth != self.lines[other].growth:
            raise InputError(
                f"lines {self.lines[first].name!r} and {self.lines[other].name!r} share their events, and so must have "
                "the same growth and the same factors on counts."
            )

    def _check_joined(self, line: int) -> None:
        reasons = [
            f"shares the factor {factor.name!r} with {'other years' if len(factor.lines) == 1 else 'another line'}"
            for factor in self.factors
            if line in factor.lines and (len(factor.lines) > 1 or factor.persistent)
        ]
        reasons += ["shares its events with another line" for lines in self.sharing if line in lines and len(lines) > 1]
        if reasons:
            raise InputError(
                f"line {self.lines[line].name!r} {reasons[0]}, and so cannot also be in the copula. Name the copula's "
                "lines without it."
            )

    @cached_property
    def claims_only(self) -> "Book":
        """The same for books that differ only in premiums and expenses."""
        lines = tuple(dataclasses.replace(line, premium=0.0, expenses=0.0) for line in self.lines)
        return dataclasses.replace(self, lines=lines)

    @cached_property
    def sharing(self) -> list[tuple[int, ...]]:
        """The lines in groups that are drawn together: those of one table, and each other line alone."""
        groups: dict[object, list[int]] = {}
        for index, line in enumerate(self.lines):
            groups.setdefault(line.source.table if isinstance(line.source, TableColumn) else index, []).append(index)
        return list(map(tuple, groups.values()))

    @property
    def joined(self) -> tuple[int, ...]:
        """The lines of the copula."""
        return self.dependence.lines if self.dependence else ()

    @cached_property
    def totals(self) -> frozenset[int]:
        return frozenset(index for index, line in enumerate(self.lines) if isinstance(line.source, Total))

    @property
    def is_steady(self) -> bool:
        """Whether every year has the law of the first."""
        return not any(line.growth or line.inflation for line in self.lines)

    def factors_on(self, what: str, line: int) -> list[int]:
        """The indices of the factors that move a line's "count", or its "amount"."""
        return [i for i, own in enumerate(self.factors) if own.on == what and line in own.lines and own.variation]

    def factor_at(self, what: str, line: int, level: float) -> float:
        """Their product, with each at this level of its own law."""
        return math.prod(self.factors[index].quantile(level) for index in self.factors_on(what, line))
