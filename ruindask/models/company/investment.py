"""What a company earns on the money that it holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ruindask.models.checks import construct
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

    @cached_property
    def growth(self) -> Lognormal:
        variance = math.log1p((self.volatility / (1 + self.mean)) ** 2)
        return Lognormal(math.log1p(self.mean) - variance / 2, math.sqrt(variance))

    def certain(self, year: int) -> float | None:
        """The year's return, if it is known."""
        return None if self.volatility else self.mean


def investment_of(content: float | Mapping[str, float]) -> Investment:
    return construct(Investment, content) if isinstance(content, Mapping) else Investment(content)
