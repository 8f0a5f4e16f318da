"""A development triangle."""

from dataclasses import dataclass

from ruindask.models.value import Floats, Value


@dataclass(frozen=True, eq=False)
class Triangle(Value):
    """Cumulative claims by origin and age."""

    #: Their labels, the oldest first and evenly spaced.
    origins: tuple[str, ...]
    #: By origin and lag. NaN is a cell that is not known: of the future, or a hole.
    amounts: Floats
    #: The months from one origin to the next, and from one lag to the next.
    origin_months: int = 12
    lag_months: int = 12
    #: The cumulative payments, where `amounts` are incurred.
    paid: Floats | None = None
    #: A factor past the last lag.
    tail: float = 1.0
    #: The insurer's own estimate of the unpaid amount.
    booked: float | None = None
    #: What the reader assumed or left out.
    notes: tuple[str, ...] = ()
