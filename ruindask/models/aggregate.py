"""The total of the claims of a period."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ruindask.models.frequency import Binomial, Frequency
from ruindask.models.severity import Severity
from ruindask.models.value import Value

EXACTLY_ONE = Binomial(1, 1)


@dataclass(frozen=True, eq=False)
class Collective(Value):
    """A count of losses and, independent of it, the amount paid for each."""

    frequency: Frequency
    severity: Severity

    @property
    def mean(self) -> float:
        return self.frequency.mean * self.severity.mean

    @property
    def variance(self) -> float:
        if math.isinf(self.severity.variance):
            return math.inf
        return self.frequency.mean * self.severity.variance + self.frequency.variance * self.severity.mean**2


@dataclass(frozen=True, eq=False)
class AggregateLoss(Value):
    """The sum of independent lines."""

    lines: tuple[Collective, ...]

    @property
    def mean(self) -> float:
        return sum(line.mean for line in self.lines)

    @property
    def variance(self) -> float:
        return sum(line.variance for line in self.lines)

    @property
    def expected_claims(self) -> float:
        return sum(line.frequency.mean for line in self.lines)

    def any_of(self, chances: Iterable[Any]) -> Any:
        """`Frequency.any_of` over all lines, with one chance for each."""
        total = 0.0
        for line, chance in zip(self.lines, chances, strict=True):
            in_line = chance if line.frequency == EXACTLY_ONE else line.frequency.any_of(chance)
            total = total + in_line - total * in_line
        return total

    @cached_property
    def chance_of_loss(self) -> float:
        """P(total > 0)."""
        return float(self.any_of([line.severity.survival(0.0) for line in self.lines]))

    @property
    def is_one_draw(self) -> bool:
        """Whether the total is a single claim."""
        return len(self.lines) == 1 and self.lines[0].frequency == EXACTLY_ONE

    @cached_property
    def is_atomic(self) -> bool:
        """Whether every claim takes one of finitely many amounts."""
        return all(line.severity.atoms[1].sum() > 1 - 1e-14 for line in self.lines)

    @cached_property
    def atom_values(self) -> np.ndarray:
        """The positive amounts that a single claim takes with a probability of their own."""
        values = np.unique(np.concatenate([line.severity.atoms[0] for line in self.lines]))
        return values[values > 0]

    @property
    def typical_amount(self) -> float:
        """An amount on the scale of a total that is not 0."""
        return sum(line.severity.typical_amount * max(line.frequency.mean, 1) for line in self.lines)
