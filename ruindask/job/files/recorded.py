"""What a scenario takes from claims files, in a form that workers can use without the files."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ruindask.data.reading.options import DECLARED
from ruindask.models.errors import RuinWarning
from ruindask.models.frequency import Binomial, Compound, Frequency, PanjerCount, Poisson

if TYPE_CHECKING:
    from ruindask.data.fitting.fitted import Fitted
    from ruindask.data.sample import Sample


def counting_the_same_claims(frequency: Mapping[str, Any], severity: Mapping[str, Any]) -> Mapping[str, Any]:
    """A table of counts by date, with what it leaves unsaid taken from the amounts of the same file."""
    if frequency.get("date") is None:
        return frequency
    given = {key: value for key, value in frequency.items() if value is not None}
    shared = {key: severity[key] for key in DECLARED if key not in ("where", "by") and severity.get(key) is not None}
    other_sheet = {"sheet", "sheets"} & set(given) and any(
        given.get(key) != shared.get(key) for key in ("sheet", "sheets")
    )
    return frequency if other_sheet else shared | given


def _unthinned(count: Frequency, factor: float) -> Frequency | None:
    """The count that gives this one if each loss is seen with a chance of 1 / factor; None if its family has none."""
    if isinstance(count, Compound):
        secondary = _unthinned(count.secondary, factor)
        return secondary and Compound(count.primary, secondary)
    if not isinstance(count, PanjerCount):
        return None
    size = next(name for name in ("mean", "beta", "probability") if name in count.parameters)
    if isinstance(count, Binomial) and count.probability * factor > 1:
        return None
    p0 = None if count.p0 is None else 1 - float(count.any_of(factor))
    if p0 is not None and not p0 >= 0:
        return None
    return type(count)(**count.parameters | {size: count.parameters[size] * factor, "p0": p0})


def rescaled(count: Frequency, factor: float) -> Frequency:
    """With `factor` times the losses, by adding or dropping those below a truncation point."""
    if factor <= 1:
        return count if factor == 1 else count.thinned(factor)
    if (found := _unthinned(count, factor)) is None:
        warnings.warn(
            f"no {count.family} count of all losses gives the counts above the truncation point. A Poisson "
            "count with the right mean stands in.",
            RuinWarning,
            stacklevel=2,
        )
    return found or Poisson(count.mean * factor)


@dataclass(frozen=True)
class Recorded:
    """The number of claims that passed their truncation points. A law that is fitted to them is that of all losses."""

    count: Frequency
    #: The claims that were counted. None if the counts stand in a column: they are then those of the fitted claims.
    claims: "Sample | None"

    def of_all_losses(self, fitted: "Fitted") -> Frequency:
        losses_per_claim = (fitted if self.claims is None else replace(fitted, sample=self.claims)).losses_per_claim
        return rescaled(self.count, max(losses_per_claim, 1))
