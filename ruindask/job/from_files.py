"""What a scenario takes from claims files, in a form that workers can use without the files."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ruindask.models.errors import RuinWarning
from ruindask.models.frequency import Binomial, Compound, Frequency, PanjerCount, Poisson

#: The options that decide which rows of a file are claims. Counts by date share them with the amounts.
SHARED_OPTIONS = (
    *("column", "decimal", "sheet", "sheets", "skip_unreadable", "add", "claim_id", "combine", "weight", "bands"),
    *("truncation", "basis"),
)


def same_file(first: Any, second: Any) -> bool:
    if not all(isinstance(table, Mapping) and "file" in table for table in (first, second)):
        return False
    first, second = first["file"], second["file"]
    return first is second or (
        not hasattr(first, "columns") and str(first).removeprefix("./") == str(second).removeprefix("./")
    )


def counting_the_same_claims(frequency: Any, severity: Any) -> Any:
    """A table of counts by date, with what it leaves unsaid taken from the amounts of the same file."""
    if not same_file(frequency, severity) or frequency.get("date") is None:
        return frequency
    given = {key: own for key, own in frequency.items() if own is not None}
    shared = {key: severity[key] for key in SHARED_OPTIONS if severity.get(key) is not None}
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


@dataclass(frozen=True)
class Recorded:
    """The number of claims that passed their truncation points. A law that is fitted to them is that of all losses."""

    count: Frequency

    def of_all_losses(self, losses_per_claim: float) -> Frequency:
        if losses_per_claim <= 1:
            return self.count
        if (found := _unthinned(self.count, losses_per_claim)) is None:
            warnings.warn(
                f"no {self.count.family} count of all losses gives the counts above the truncation point. A Poisson "
                "count with the right mean stands in.",
                RuinWarning,
                stacklevel=2,
            )
        return found or Poisson(self.count.mean * losses_per_claim)
