"""Claims as they were observed: each may have been seen only above a point, and be known only to lie in a range."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

# An amount and its limit may have been rounded, or multiplied, apart.
SAME = 1e-12
FLAG_ADVICE = (
    'To censor claims at their own amount, give open, such as open = { status = "Open" } (--open status=Open).'
)


def _total(weights: Floats | None, rows: int) -> float:
    """A whole number where it is one, so that it prints so."""
    total = rows if weights is None else float(weights.sum())
    return round(total) if abs(total - round(total)) < 1e-9 * total else total


@dataclass(frozen=True)
class Counts:
    """Numbers of claims, or totals, each of one period or policy."""

    values: Floats
    #: How many periods or policies each stands for.
    weights: Floats | None = None
    exposures: Floats | None = None
    #: The column, sheets and rows that they come from.
    origin: dict[str, Any] = field(default_factory=dict)
    #: The claims, if they were counted by their dates.
    counted: "Sample | None" = None

    @property
    def count(self) -> float:
        return _total(self.weights, self.values.size)


@dataclass(frozen=True)
class Sample:
    #: Losses, from the ground up. They are positive, but for the lower end of a band.
    amounts: Floats
    #: For each, the point below which it would not have been seen.
    truncation: Floats | None = None
    #: For each, whether the loss is only known to be at least its amount.
    censored: np.ndarray | None = None
    #: For each, the number of claims that it stands for.
    weights: Floats | None = None
    #: For a censored loss that lies in a band, the band's upper end; inf for all others.
    upper: Floats | None = None
    #: No loss lies above this.
    upper_truncation: float = math.inf

    @property
    def is_bounded(self) -> bool:
        return self.upper_truncation < math.inf

    def bounded(self, law: Severity) -> Severity:
        """The law of these claims, from one of a family."""
        return law.upper_truncated(self.upper_truncation) if self.is_bounded else law

    def up_to(self, upper_truncation: Any, multiply: float = 1.0) -> "Sample":
        """With this point, if it is not None. The amounts have been multiplied already."""
        if upper_truncation is None:
            return self
        top = multiply * number("upper_truncation", upper_truncation, above=0, infinite=True)
        beyond = np.where(self.is_exact, self.amounts > top * (1 + SAME), self.amounts >= top)
        if beyond.any():
            raise InputError(
                f"upper_truncation says that no loss lies above {top:,.12g}, and {self.count_of(beyond):,.12g} of "
                f"{self.count:,.12g} claims do, up to {self.amounts.max():,.12g}. Raise it. If claims are cut off at "
                "a limit, give that as censoring."
            )
        return replace(self, amounts=np.minimum(self.amounts, top), upper_truncation=top)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.amounts.size

    @cached_property
    def count(self) -> float:
        """The number of claims."""
        return _total(self.weights, self.size)

    def count_of(self, rows: np.ndarray) -> float:
        return _total(None if self.weights is None else self.weights[rows], int(np.count_nonzero(rows)))

    @property
    def is_complete(self) -> bool:
        return self.truncation is None and self.censored is None

    @property
    def each_weight(self) -> Floats:
        return np.ones(self.size) if self.weights is None else self.weights

    @property
    def each_truncation(self) -> Floats:
        return np.zeros(self.size) if self.truncation is None else self.truncation

    @property
    def is_exact(self) -> np.ndarray:
        return np.ones(self.size, bool) if self.censored is None else ~self.censored

    @property
    def in_band(self) -> np.ndarray:
        return np.zeros(self.size, bool) if self.upper is None else self.upper < np.inf

    @property
    def middles(self) -> Floats:
        """The amounts, with the middle of each band."""
        return (
            self.amounts
            if self.upper is None
            else np.where(self.in_band, (self.amounts + self.upper) / 2, self.amounts)
        )

    @property
    def mean(self) -> float:
        return float(np.average(self.middles, weights=self.weights))

    @cached_property
    def floor(self) -> float:
        """The sample says nothing of losses below this."""
        return 0.0 if self.truncation is None else float(self.truncation.min())

    def quantiles(self, levels: Any) -> Floats:
        """Of the amounts as they stand; in a band, its upper end."""
        if self.weights is None and self.upper is None:
            return np.quantile(self.amounts, levels)
        ends = self.amounts if self.upper is None else np.where(self.in_band, self.upper, self.amounts)
        return np.quantile(ends, levels, weights=self.weights, method="inverted_cdf")

    def take(self, rows: np.ndarray | slice) -> "Sample":
        columns = self.amounts, self.truncation, self.censored, self.weights, self.upper
        taken: list[Any] = [None if column is None else column[rows] for column in columns]
        return replace(Sample(*taken), upper_truncation=self.upper_truncation)

    def above(self, threshold: float) -> "Sample":
        """The claims that are known to exceed a threshold, as if no others could have been seen."""
        exceeding = self.take(self.exceeds(threshold))
        return replace(exceeding, truncation=np.maximum(exceeding.each_truncation, threshold))

    def exceeds(self, threshold: float) -> np.ndarray:
        beyond = self.amounts > threshold
        return beyond if self.censored is None else beyond | (self.censored & (self.amounts == threshold))

    def ascending(self) -> "Sample":
        plain = self.is_complete and self.weights is None
        return (
            replace(self, amounts=np.sort(self.amounts))
            if plain
            else self.take(np.argsort(self.amounts, kind="stable"))
        )

    def scaled(self, factors: Floats | float) -> "Sample":
        truncation, upper = (None if bounds is None else bounds * factors for bounds in (self.truncation, self.upper))
        return replace(self, amounts=self.amounts * factors, truncation=truncation, upper=upper)

    def resampled(self, random: np.random.Generator) -> "Sample":
        """As many claims, drawn with replacement."""
        if self.weights is None:
            return self.take(random.integers(self.size, size=self.size))
        drawn = random.multinomial(max(round(self.count), 1), self.weights / self.weights.sum())
        return replace(self, weights=drawn.astype(float)).take(drawn > 0)

    def survival_points(self, most: int) -> tuple[Floats, Floats]:
        """Up to `most` amounts, densest in the tail, each with the estimate of P(loss > it | loss > `floor`).

        The estimate is Nelson and Aalen's, as Fleming and Harrington (1984) have it for ties. For complete claims it
        gives the usual plotting positions. The claims of a band count at its upper end.
        """
        events = self.is_exact | self.in_band
        ends = self.amounts if self.upper is None else np.where(self.in_band, self.upper, self.amounts)
        if self.censored is None and self.weights is None:
            ends, weights = np.sort(ends), np.ones(self.size)
        else:
            order = np.lexsort((~events, ends))
            ends, events = ends[order], events[order]
            weights = self.each_weight[order]
        at_risk = np.cumsum(weights[::-1])[::-1]
        if self.truncation is not None:
            order = np.argsort(self.truncation)
            later = np.append(np.cumsum((weights if self.weights is None else self.weights[order])[::-1])[::-1], 0)
            at_risk = (
                at_risk
                - later[np.searchsorted(self.truncation[order], ends, "right" if self.upper is None else "left")]
            )
        ends, weights, at_risk = ends[events], weights[events], np.maximum(at_risk, weights)[events]
        steps = (
            1 / at_risk
            if self.weights is None
            else special.digamma(at_risk + 1) - special.digamma(at_risk + 1 - weights)
        )
        levels = special.expit(np.linspace(-1, 1, most) * np.log(ends.size + 1))
        shown = np.unique((levels * ends.size).astype(int)) if ends.size > most else np.arange(ends.size)
        return ends[shown], np.exp(-np.cumsum(steps)[shown])


def per_claim(name: str, bound: Any, amounts: Floats) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(bound, dtype=float), amounts.shape)
    except (TypeError, ValueError):
        advice = f" {FLAG_ADVICE}" * (name == "censoring")
        raise InputError(f"{name} must be a number, or one for each of the {amounts.size:,} claims.{advice}") from None
    if name == "censoring" and (np.asarray(bound).dtype == bool or (np.isin(values, (0, 1)).all() and np.ptp(values))):
        raise InputError(f"censoring holds a flag, and not limits. {FLAG_ADVICE}")
    if not (values >= 0).all():
        raise InputError(f"{name} must be at least 0, not {values[~(values >= 0)][0]:g}.")
    return values


def observed(
    amounts: Floats,
    truncation: Any,
    censoring: Any,
    basis: str | None,
    still_open: np.ndarray | None = None,
    weights: Floats | None = None,
) -> tuple[Sample, np.ndarray]:
    """The sample of these positive amounts, and which of them are in it.

    Each bound is None, a number or an array. An amount at or above `censoring` is censored there. `basis` says whether
    the amounts are each a whole "loss", or a "payment" above the truncation point.
    """
    if not isinstance(basis, str | None) or basis not in (None, "loss", "payment"):
        raise InputError(f'basis must be "loss" or "payment", not {basis!r}.')
    if basis and truncation is None:
        raise InputError("basis says how amounts relate to their truncation point. Give truncation too.")
    if weights is not None and weights.mean() < 0.5:
        raise InputError(
            f"weights are numbers of claims, and {weights.size:,} rows have only {weights.sum():.3g} in all. If they "
            "are shares, multiply them by the number of claims."
        )
    censored, points, seen = None, None, np.ones(amounts.size, bool)
    if censoring is not None:
        limits = per_claim("censoring", censoring, amounts)
        censored, amounts = amounts >= limits * (1 - SAME), np.minimum(amounts, limits)
        if not limits.all():
            raise InputError("censoring must be above 0. Use inf for a claim with no limit.")
    if still_open is not None:
        censored = still_open if censored is None else censored | still_open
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
    sample = Sample(amounts, points, censored if censored is not None and censored.any() else None, weights)
    if not seen.any():
        raise InputError("every amount lies below its truncation point. Give that point in the units of the amounts.")
    return sample if seen.all() else sample.take(seen), seen


def banded(low: Floats, high: Floats, counts: Floats, truncation: Floats | None) -> tuple[Sample, np.ndarray]:
    """The sample of so many claims in each band, and which bands are in it."""
    points = None if truncation is None or not truncation.any() else truncation
    seen = np.ones(low.size, bool) if points is None else (high > points) | (low >= points)
    if not seen.any():
        raise InputError("every band lies below its truncation point. Give that point in the units of the bands.")
    wide = low < high
    sample = Sample(
        low if points is None else np.maximum(low, points), points, wide, counts, np.where(wide, high, np.inf)
    )
    return sample.take(seen), seen
