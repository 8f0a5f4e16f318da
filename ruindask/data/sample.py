"""Claims as they were observed: each may have been seen only above a point, and may have been cut off at a limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.errors import InputError
from ruindask.models.value import Floats

# An amount and its limit may have been rounded, or multiplied, apart.
SAME = 1e-12


@dataclass(frozen=True)
class Sample:
    #: Positive losses, from the ground up.
    amounts: Floats
    #: For each, the point below which it would not have been seen.
    truncation: Floats | None = None
    #: For each, whether the loss is only known to be at least its amount.
    censored: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.amounts.size

    @property
    def is_complete(self) -> bool:
        return self.truncation is None and self.censored is None

    @property
    def exact(self) -> Floats:
        return self.amounts if self.censored is None else self.amounts[~self.censored]

    @property
    def floor(self) -> float:
        """The sample says nothing of losses below this."""
        return 0.0 if self.truncation is None else float(self.truncation.min())

    def take(self, rows: np.ndarray) -> "Sample":
        truncation, censored = (None if own is None else own[rows] for own in (self.truncation, self.censored))
        return Sample(self.amounts[rows], truncation, censored)

    def survival_points(self, most: int) -> tuple[Floats, Floats]:
        """Up to `most` exact amounts, densest in the tail, each with the estimate of P(loss > it | loss > `floor`).

        The estimate is Nelson and Aalen's, as Fleming and Harrington (1984) have it for ties. For complete claims it
        gives the usual plotting positions.
        """
        exact = np.sort(self.exact)
        at_risk = self.size - np.searchsorted(np.sort(self.amounts), exact, side="left")
        if self.truncation is not None:
            at_risk -= self.size - np.searchsorted(np.sort(self.truncation), exact, side="right")
        earlier_ties = np.arange(exact.size) - np.searchsorted(exact, exact, side="left")
        hazard = np.cumsum(1 / (at_risk - earlier_ties))
        levels = special.expit(np.linspace(-1, 1, most) * np.log(exact.size + 1))
        shown = np.unique((levels * exact.size).astype(int)) if exact.size > most else np.arange(exact.size)
        return exact[shown], np.exp(-hazard[shown])


def per_claim(name: str, bound: Any, amounts: Floats) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(bound, dtype=float), amounts.shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one for each of the {amounts.size:,} claims.") from None
    if not (values >= 0).all():
        raise InputError(f"{name} must be at least 0, not {values[~(values >= 0)][0]:g}.")
    return values


def observed(amounts: Floats, truncation: Any, censoring: Any, basis: str | None) -> tuple[Sample, np.ndarray]:
    """The sample of these positive amounts, and which of them are in it.

    Each bound is None, a number or an array. An amount at or above `censoring` is censored there. `basis` says whether
    the amounts are each a whole "loss", or a "payment" above the truncation point.
    """
    if basis not in (None, "loss", "payment"):
        raise InputError(f'basis must be "loss" or "payment", not {basis!r}.')
    if basis and truncation is None:
        raise InputError("basis says how amounts relate to their truncation point. Give truncation too.")
    censored, points, seen = None, None, np.ones(amounts.size, bool)
    if censoring is not None:
        limits = per_claim("censoring", censoring, amounts)
        censored, amounts = amounts >= limits * (1 - SAME), np.minimum(amounts, limits)
        if not limits.all():
            raise InputError("censoring must be above 0. Use inf for a claim with no limit.")
    if truncation is not None:
        points = per_claim("truncation", truncation, amounts)
        amounts = amounts + points if basis == "payment" else amounts
        seen = amounts >= points * (1 - SAME)
        if basis is None and not seen.all():
            raise InputError(
                f"{np.count_nonzero(~seen):,} of {seen.size:,} amounts lie below their truncation point. If they are "
                'whole losses, give basis = "loss" (--basis loss), and those rows are left out. If they are payments '
                'above a deductible, give basis = "payment", and the deductible is added to each.'
            )
        points = np.minimum(points, amounts) if points.any() else None
    sample = Sample(amounts, points, censored if censored is not None and censored.any() else None)
    if not seen.any():
        raise InputError("every amount lies below its truncation point. Give that point in the units of the amounts.")
    return sample if seen.all() else sample.take(seen), seen
