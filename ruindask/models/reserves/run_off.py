"""What is unpaid, and how its estimate moves from year to year."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruindask.models.checks import number, numbers, summing_to_one
from ruindask.models.families import Discrete, Lognormal
from ruindask.models.severity import Severity
from ruindask.models.value import Floats, Value


@dataclass(frozen=True, eq=False)
class Shifted(Value):
    """An amount that may be negative: one of `law`, plus `shift`."""

    law: Severity
    shift: float

    @classmethod
    def of_amounts(cls, amounts: Floats, probabilities: Floats) -> "Shifted":
        least = min(float(amounts.min()), 0.0)
        return cls(Discrete(amounts - least, probabilities), least)

    @property
    def mean(self) -> float:
        """One that only rounding keeps from 0 is 0."""
        mean = self.law.mean + self.shift
        return mean if abs(mean) > 1e-11 * abs(self.shift) else 0.0


NOTHING = Shifted(Discrete(np.zeros(1), np.ones(1)), 0.0)


def payment_pattern(shares: Any) -> tuple[float, ...]:
    checked = numbers("pattern", shares, at_least=0)
    summing_to_one("the shares of pattern", checked)
    return tuple(checked.tolist())


def shares_unpaid(pattern: tuple[float, ...]) -> Floats:
    """At the opening of each year of the pattern."""
    return np.cumsum(pattern[::-1])[::-1] / sum(pattern)


@dataclass(frozen=True, eq=False)
class RunOff(Value):
    """By coming year, until all is paid. The years' developments have mean 0, and are drawn independently."""

    #: Expected, at the year's opening.
    unpaid: tuple[float, ...]
    #: Of a year that opens with the expected amount unpaid.
    developments: tuple[Shifted, ...]
    #: Whether a year's development is in proportion to what is really unpaid at its opening.
    proportional: bool

    def expected_unpaid(self, year: int) -> float:
        return self.unpaid[year] if year < len(self.unpaid) else 0.0

    def size(self, year: int, unpaid: Floats) -> Floats | None:
        """What multiplies the development of a year that opens with this much unpaid; None for nothing."""
        expected = self.expected_unpaid(year)
        return np.maximum(unpaid, 0) / expected if year and self.proportional and expected > 0 else None

    def closing(self, year: int, developed: Floats) -> Floats:
        """What is unpaid at the year's end, from that at its opening plus its development.

        A surprise is paid at the pace of the rest.
        """
        opening, closing = self.expected_unpaid(year), self.expected_unpaid(year + 1)
        left = min(max(closing / opening, 0), 1) if opening else 0.0
        return closing + left * (developed - opening)


def stated_run_off(amount: float, variation: float, pattern: Any) -> RunOff:
    """Each year, all that is unpaid is multiplied by a lognormal factor with mean 1."""
    spread = math.log1p(number("variation", variation, at_least=0, at_most=10) ** 2)
    by_year = number("amount", amount, above=0) * shares_unpaid(payment_pattern(pattern))
    unpaid = tuple(by_year[by_year > 0].tolist())

    def development(opening: float) -> Shifted:
        return Shifted(Lognormal(math.log(opening) - spread / 2, math.sqrt(spread)), -opening) if spread else NOTHING

    return RunOff(unpaid, tuple(map(development, unpaid)), proportional=True)
