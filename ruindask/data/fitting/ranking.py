"""Fits side by side, and the choice of the best."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from ruindask.models.errors import InputError, suggestion

#: Marks the notes on laws that would have been the best. A job warns of those.
DESPITE_AIC = " in spite of its AIC"


class NoMaximum(Exception):
    """The likelihood of a family has no maximum on these data. The message says why."""


@dataclass(frozen=True)
class Fit:
    family: str
    model: Any
    parameters: dict[str, float]
    log_likelihood: float
    ks: float
    observations: float
    #: Fits of counts have neither of these.
    standard_errors: dict[str, float] = field(default_factory=dict)
    anderson_darling: float = math.nan
    #: The number of parameters that were fitted, if not all were.
    fitted: int | None = None
    #: Why the claims refute the law's tail, or "" if they do not.
    refuted: str = ""
    #: What tables and plots show besides, as plain data.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def free(self) -> int:
        return len(self.parameters) if self.fitted is None else self.fitted

    @property
    def aic(self) -> float:
        return 2 * self.free - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return self.free * math.log(self.observations) - 2 * self.log_likelihood

    @property
    def record(self) -> dict[str, Any]:
        """As plain data."""
        keys = ("family", "parameters", "standard_errors", "log_likelihood", "aic", "bic", "ks", "anderson_darling")
        return {key: getattr(self, key) for key in keys} | self.details


@dataclass(frozen=True)
class Ranking:
    #: By ascending AIC.
    fits: list[Fit]
    #: The lowest AIC among the fits with a finite mean, if there is one.
    best: Fit | None
    observations: float
    mean: float
    #: Why families were left out or passed over.
    notes: list[str]


def by_aic(fit: Fit) -> float:
    """A law with an empirical body has no likelihood, and comes last."""
    return math.inf if math.isnan(fit.aic) else fit.aic


def rank(
    fit: Callable[[str], Fit],
    families: Iterable[str],
    known: Collection[str],
    mean: float,
    never_best: Collection[str] = (),
) -> Ranking:
    fits, notes = [], []
    for family in dict.fromkeys(map(str, families)):
        if family not in known:
            raise InputError(f"the family {family!r} cannot be fitted. {suggestion(family, known)}")
        try:
            fits.append(fit(family))
        except NoMaximum as reason:
            notes.append(f"{family} has no maximum-likelihood fit: {reason}.")
    if not fits:
        raise InputError(" ".join(notes) + " Choose another family.")
    fits.sort(key=by_aic)
    contenders = [fit for fit in fits if fit.family not in never_best] or fits
    best = next((fit for fit in contenders if math.isfinite(fit.model.mean)), None)
    for position, passed in enumerate(fits):
        if math.isinf(passed.model.mean):
            better = best is None or position < fits.index(best)
            despite = DESPITE_AIC if better else ""
            notes.append(f"{passed.family} is passed over{despite}: its mean is infinite, so no premium covers it.")
    return Ranking(fits, best, fits[0].observations, mean, notes)
