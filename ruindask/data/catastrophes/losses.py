"""One line's rows of a catastrophe table: which of them count, and the loss of each."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ruindask.data.catastrophes import summaries
from ruindask.data.catastrophes.cells import Cells
from ruindask.data.catastrophes.choosing import choose_rows, refuse_curves
from ruindask.data.catastrophes.headings import HEADINGS, LIKE_A_DEVIATION, words
from ruindask.data.reading.columns import Columns
from ruindask.data.reading.tables import plain_name
from ruindask.data.reading.text import listed
from ruindask.models.checks import number
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

#: Oasis writes rates and weights to six decimals. An error of a mean from that is told if it may pass this share.
SIX_DECIMALS, NOTABLE = 5e-7, 0.002
#: In single precision, the deviation of equal losses comes out as up to this share of them.
NOISE = 1e-3
#: Shares by which a loss may pass its maximum, and a variance the greatest that can be, through rounding.
ROUNDED_LOSS, ROUNDED_VARIANCE = 1e-5, 1e-3
#: A variance from n samples may be n / (n − 1) times the greatest. These are the ratios for 2 to 5.
SAMPLE_RATIOS = (2, 3 / 2, 4 / 3, 5 / 4)
#: With this share of the greatest deviation, a beta loss is nothing or the maximum.
ALL_OR_NOTHING = 1 - 1e-9


class Uncertainty(NamedTuple):
    deviations: Floats
    maxima: Floats
    #: The share of each deviation that the rows of an event have in common.
    shared: Floats


def has_six_decimals(values: Any) -> bool:
    return bool(np.allclose(values, np.round(values, 6), rtol=1e-12, atol=0))


class LineRows(Cells):
    of_years: ClassVar[bool]

    def __init__(self, columns: Columns, keys: Mapping[str, Any], line: str, origin: object) -> None:
        """`origin` is equal for lines that read the same file."""
        super().__init__(columns, keys)
        self.line, self.origin = line, origin
        refuse_curves(self)
        name = (self.heading("year") or self.find("simulation")) if self.of_years else self.heading("event")
        rate = self.heading("weight" if self.of_years else "rate")
        rate = rate if isinstance(rate, str) else None
        summaries.leave_out_units(self, name, self.loss_heading)
        summaries.leave_out_labelled(self, name)
        summaries.leave_out_sums(self, name, self.loss_heading, rate)
        if name:
            summaries.check_words_among_numbers(self, name, self.of_years)
        choose_rows(self)
        self._name_unused()

    def _name_unused(self) -> None:
        """Columns that would change the answer, unless a key has settled the matter."""
        given = [*(value for value in self.keys.values() if isinstance(value, str)), self.loss_heading]
        used = {plain_name(str(heading)) for heading in (*given, *self._deviation_headings)}
        like_deviations = [heading for heading in self.columns.headings if LIKE_A_DEVIATION.search(words(heading))]
        naming, other, form = ("weight", "rate", "events") if self.of_years else ("rate", "weight", "years")
        for key, headings, advice in (
            (
                "deviation",
                [*like_deviations, *self.find_all("independent", "correlated")],
                "Name the deviation's column, or a list of its parts, with deviation; or give deviation = false.",
            ),
            ("loss", self.find_all("loss", "other loss"), f"The losses are {self.loss_heading}. Say so with loss."),
            (naming, self.find_all(other), f"If it says how likely a row is, name it with {naming}, or read {form}."),
            ("", self.find_all("multiplicity"), "Each row counts once. If that is wrong, put it into the rates."),
        ):
            unused = list(dict.fromkeys(heading for heading in headings if plain_name(heading) not in used))
            if unused and self.keys.get(key) is None:
                self.warn(f"not used: {listed(unused)}. {advice}")

    @cached_property
    def alternative_heading(self) -> str | None:
        found = [heading for heading in self.find_all("sample", "realization") if heading != self.keys.get("year")]
        if len(found) > 1 and all(len(self.labels(heading)[1]) > 1 for heading in found):
            raise self.ask_to_pick(found[-1], f"both {found[0]} and {found[-1]} number alternatives")
        return (
            max(found, key=lambda heading: len(self.labels(heading)[1])) if len(found) > 1 else next(iter(found), None)
        )

    @cached_property
    def samples(self) -> np.ndarray | None:
        """Which of the equally likely alternatives each row belongs to."""
        return self.identifiers(self.alternative_heading) if self.alternative_heading else None

    def warn_of_six_decimals(self, heading: Any, rates: Floats, way_out: str) -> None:
        if plain_name(str(heading)) not in ("eventrate", "periodweight") or not has_six_decimals(rates):
            return
        mean, lost = rates @ self.losses, np.count_nonzero((rates == 0) & (self.losses > 0))
        if mean and ((error := SIX_DECIMALS * self.losses.sum() / mean) > NOTABLE or lost):
            self.warn(
                f"{heading} has six decimals at most, as Oasis prints it, so the mean may be off by "
                f"{100 * error:.3g}%{f', and {lost:,} losses at 0 never come' * bool(lost)}. {way_out}"
            )

    def amounts(self, heading: Any) -> Floats:
        """A blank is no loss."""
        values = self.numbers(heading)
        self.refuse(values < 0, f"{heading} is negative", "Correct it, or leave such rows out.")
        if blank := np.count_nonzero(np.isnan(values)):
            self.warn(f"{heading} is blank in {blank:,} of {values.size:,} rows, and is taken as 0 there.")
            values = np.nan_to_num(values)
        factor = number("multiply", self.keys.get("multiply", 1), above=0)
        return values if factor == 1 else values * factor

    @cached_property
    def loss_heading(self) -> Any:
        heading, namesake = self.required("loss", self.line, *HEADINGS["mean"]), self.columns.find(self.line)
        if self.keys.get("loss") is None and namesake not in (None, heading):
            raise InputError(
                f"{self.columns.name} has both {heading!r} and {namesake!r}. Say which holds the losses, with loss."
            )
        return heading

    @cached_property
    def losses(self) -> Floats:
        return self.amounts(self.loss_heading)

    @cached_property
    def _deviation_headings(self) -> list[Any]:
        """The deviation is the sum of these columns."""
        if (given := self.keys.get("deviation")) is not None:
            return [] if given is False else list(given) if isinstance(given, list | tuple) else [given]
        parts = list(filter(None, map(self.find, ("independent", "correlated"))))
        parts = parts or list(filter(None, [self.find("deviation")]))
        usual = self.find("loss", "mean")
        if parts and (usual is None or plain_name(str(self.loss_heading)) != plain_name(usual)):
            raise InputError(
                f"{self.columns.name}: it is not clear whether {' + '.join(parts)} is the deviation of this line's "
                "losses. Name their column with deviation, or give deviation = false."
            )
        return parts

    def _possible(self, deviations: Floats, maxima: Floats) -> Floats:
        """Deviations that only rounding or sampling has put beyond those of a beta law are brought back."""
        losses = self.losses
        greatest = np.maximum(losses * (maxima - losses), 0)
        beyond = (deviations > 0) & (deviations**2 > greatest * (1 + ROUNDED_VARIANCE))
        beyond &= (deviations > NOISE * losses) | (losses > maxima * (1 + ROUNDED_LOSS))
        if beyond.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = np.where(beyond, deviations**2 / greatest, 1)
            of_few = np.isclose(ratios[:, None], SAMPLE_RATIOS, rtol=ROUNDED_VARIANCE).any(axis=1)
            is_sampled = bool(self.find("sample type") or self.columns.find("SDLoss"))
            self.refuse(
                beyond & ~(is_sampled & (of_few | (ratios < SAMPLE_RATIOS[-1]))),
                "no beta law up to the maximum has so large a deviation for its mean loss",
                "Correct these rows, or give deviation = false to take every loss at its mean.",
            )
            self.warn(
                f"the deviation in {self.places(beyond)} is so large that the loss is taken as either nothing or the "
                "maximum."
            )
        return np.minimum(deviations, ALL_OR_NOTHING * np.sqrt(greatest))

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """None if no loss varies."""
        parts = {str(heading): self.amounts(heading) for heading in self._deviation_headings}
        if not any(part.any() for part in parts.values()):
            return None
        deviations, maxima = np.sum(list(parts.values()), axis=0), self.amounts(self.required("maximum"))
        correlated = sum(part for name, part in parts.items() if self.columns.find(name) in self.find_all("correlated"))
        shared = correlated / np.where(deviations > 0, deviations, 1)
        return Uncertainty(self._possible(deviations, maxima), maxima, shared)


def joined(lines: Sequence[LineRows], name: str) -> np.ndarray | None:
    arrays = [getattr(line, name) for line in lines]
    return None if any(array is None for array in arrays) else arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def with_alternatives(lines: Sequence[LineRows], outcomes: np.ndarray) -> tuple[np.ndarray, int]:
    """Each alternative of an outcome as one of its own, numbered from 0; and how many alternatives there are."""
    if not (sampled := [line for line in lines if line.samples is not None]):
        return outcomes, 1
    first, heading = sampled[0], str(sampled[0].alternative_heading)
    if (drawn := joined(lines, "samples")) is None:
        raise InputError(f"only some of the tables that share these events have {heading}. Give all in one form.")
    sample, distinct = pd.factorize(drawn)
    count, is_realization = distinct.size, heading in first.find_all("realization")
    if not first.is_picked(heading) and 0 <= distinct.min() <= distinct.max() < 2**40:
        # An alternative without any loss has no row.
        count = int(distinct.max()) + int(is_realization or distinct.min() == 0)
    if count > 1 and (is_realization or not first.of_years):
        first.warn(
            f"{heading} is taken to number {count:,} equally likely alternatives. To take some, give it in where."
        )
    return pd.factorize(outcomes * distinct.size + sample)[0], count
