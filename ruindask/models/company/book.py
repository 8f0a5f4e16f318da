"""Everything that decides a company's gross claims. From here on, lines are known by their indices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ruindask.models.company.dependence import Copula, Factor
from ruindask.models.company.lines import Line
from ruindask.models.errors import InputError, located
from ruindask.models.reserves.run_off import RunOff
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Book(Value):
    lines: tuple[Line, ...]
    factors: tuple[Factor, ...] = ()
    copulas: tuple[Copula, ...] = ()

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
        for line in (self.lines[index] for index in self.indices(factor.lines) if factor.on == "count"):
            if not line.source.has_rate:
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
        if self.joined.count(line) > 1:
            raise InputError(f"line {self.lines[line].name!r} is in two copulas. Give each its own lines.")
        reasons = [
            f"shares the factor {self.factors[index].name!r}, on counts, with "
            + ("other years" if len(self._moved[index]) == 1 else "another line")
            for index in self.factors_on("count", line)
            if self._is_shared(index)
        ]
        reasons += ["shares its events with another line" for lines in self.sharing if line in lines and len(lines) > 1]
        if reasons:
            raise InputError(
                f"line {self.lines[line].name!r} {reasons[0]}, and so cannot also be in the copula. Name the copula's "
                "lines without it."
            )

    @cached_property
    def _index_of(self) -> dict[str, int]:
        return {line.name: index for index, line in enumerate(self.lines)}

    def indices(self, names: Sequence[str] | None) -> tuple[int, ...]:
        """Of the lines with these names; of all for None."""
        return tuple(self._index_of[name] for name in names or self._index_of)

    def covered(self, names: Sequence[str] | None) -> tuple[int, ...]:
        """By a treaty with these `lines`. It covers reserves only if it names them."""
        return tuple(line for line in self.indices(names) if names or line not in self.run_offs)

    @cached_property
    def run_offs(self) -> dict[int, RunOff]:
        """By line."""
        return {index: line.source.run_off for index, line in enumerate(self.lines) if line.source.run_off}

    @cached_property
    def signed(self) -> frozenset[int]:
        """The lines whose claims can be negative."""
        return frozenset(index for index, line in enumerate(self.lines) if line.source.is_signed)

    @property
    def least(self) -> float:
        """Claims and recoveries are never below it."""
        return -math.inf if self.signed else 0.0

    @cached_property
    def _moved(self) -> list[frozenset[int]]:
        return [frozenset(self.indices(factor.lines)) for factor in self.factors]

    @cached_property
    def sharing(self) -> list[tuple[int, ...]]:
        """The lines in groups that are drawn together: those of one table, and each other line alone."""
        groups: dict[object, list[int]] = {}
        for index, line in enumerate(self.lines):
            groups.setdefault(line.source.shared or index, []).append(index)
        return list(map(tuple, groups.values()))

    @cached_property
    def struck(self) -> tuple[int, ...]:
        """The lines to which a stress brings an event."""
        return tuple(index for index, line in enumerate(self.lines) if any(getattr(line, "events_added", ())))

    @cached_property
    def joined(self) -> tuple[int, ...]:
        """The lines of the copulas, in their order."""
        return tuple(line for copula in self.copulas for line in self.indices(copula.lines))

    @property
    def strength(self) -> float:
        """That of the strongest copula."""
        return max((copula.strength for copula in self.copulas), default=0.0)

    def _is_shared(self, factor: int) -> bool:
        return len(self._moved[factor]) > 1 or self.factors[factor].persistent

    def outer_factors(self, line: int) -> list[int]:
        """Those on a line's amounts that multiply its year only after a copula has chosen it."""
        return [index for index in self.factors_on("amount", line) if line in self.joined and self._is_shared(index)]

    @cached_property
    def totals(self) -> frozenset[int]:
        """The lines that have no single claims."""
        return frozenset(index for index, line in enumerate(self.lines) if not line.source.has_single_claims)

    @cached_property
    def without_mean(self) -> frozenset[int]:
        return frozenset(index for index, line in enumerate(self.lines) if not line.has_mean)

    def law_year(self, year: int) -> int:
        """The first year whose claims have the law of this one."""
        return 0 if all(line.is_steady for line in self.lines) else year

    def telling_years(self, horizon: int) -> set[int]:
        """Those in which some line has its most claims, or its largest."""
        scales = (scale for line in self.lines if not line.is_steady for scale in (line.volume, line.prices))
        return {0, *(max(range(horizon), key=scale) for scale in scales)}

    def factors_on(self, what: str, line: int) -> list[int]:
        """The indices of the factors that move a line's "count", or its "amount"."""
        factors = enumerate(zip(self.factors, self._moved, strict=True))
        return [index for index, (factor, moved) in factors if factor.on == what and line in moved and factor.variation]

    def factor_at(self, what: str, line: int, level: float) -> float:
        """Their product, with each at this level of its own law."""
        return math.prod(self.factors[index].quantile(level) for index in self.factors_on(what, line))
