"""Fits side by side, and the choice of the best."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ruindask.models.errors import InputError, suggestion


class NoMaximum(Exception):
    """The likelihood of a family has no maximum on these data. The message says why."""


@dataclass(frozen=True)
class Fit:
    family: str
    model: Any
    parameters: dict[str, float]
    log_likelihood: float
    ks: float
    observations: int

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.parameters) * math.log(self.observations) - 2 * self.log_likelihood


@dataclass(frozen=True)
class Ranking:
    #: By ascending AIC.
    fits: list[Fit]
    #: The lowest AIC among the fits with a finite mean, if there is one.
    best: Fit | None
    observations: int
    mean: float
    #: Why families were left out or passed over.
    notes: list[str]


def rank(fit: Callable[[str], Fit], families: Iterable[str], known: Mapping[str, Any], mean: float) -> Ranking:
    fits, notes = [], []
    for family in dict.fromkeys(families):
        if family not in known:
            raise InputError(f"the family {family!r} cannot be fitted. {suggestion(family, known)}")
        try:
            fits.append(fit(family))
        except NoMaximum as reason:
            notes.append(f"{family} has no maximum-likelihood fit: {reason}.")
    if not fits:
        raise InputError(" ".join(notes) + " Choose another family.")
    fits.sort(key=lambda fit: fit.aic)
    best = next((fit for fit in fits if math.isfinite(fit.model.mean)), None)
    for passed in fits[: fits.index(best) if best else None]:
        notes.append(
            f"{passed.family} is passed over in spite of its AIC: its mean is infinite, so no premium covers it."
        )
    return Ranking(fits, best, fits[0].observations, mean, notes)
