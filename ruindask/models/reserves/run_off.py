"""What is unpaid, and how its estimate moves from year to year."""

from dataclasses import dataclass

from ruindask.models.severity import Severity
from ruindask.models.value import Value


@dataclass(frozen=True, eq=False)
class Shifted(Value):
    """An amount that may be negative: one of `law`, plus `shift`."""

    law: Severity
    shift: float


@dataclass(frozen=True, eq=False)
class RunOff(Value):
    """By coming year, until all is paid. The years' developments have mean 0, and are drawn independently."""

    #: Expected, at the year's opening.
    unpaid: tuple[float, ...]
    #: Of a year that opens with the expected amount unpaid.
    developments: tuple[Shifted, ...]
    #: Whether a year's development is in proportion to what is really unpaid at its opening.
    proportional: bool
