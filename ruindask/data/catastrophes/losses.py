"""One line's rows of a catastrophe table: which columns it has, which rows count, and the loss of each."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ruindask.data.reading.columns import Columns
from ruindask.data.reading.tables import plain_name
from ruindask.models.checks import number
from ruindask.models.errors import InputError, RuinWarning, suggestion
from ruindask.models.value import Floats

#: The headings that are recognised for each key, the likeliest first.
HEADINGS = {
    "event": ("EventId", "Event", "EventNumber", "EventNo"),
    "rate": ("Rate", "EventRate", "AnnualRate", "Frequency", "Freq"),
    "loss": ("Loss", "MeanLoss", "PerspValue", "GrossLoss", "ExpectedLoss"),
    "deviation": ("SDLoss", "StdDev", "StandardDeviation", "Deviation", "SD"),
    "maximum": ("ExpValue", "MaxLoss", "Maximum", "ExposureValue", "Exposure"),
    "year": ("Period", "PeriodId", "Year", "YearId", "SimYear", "Sim", "Simulation", "Trial", "Iteration"),
    "date": ("Date", "EventDate", "LossDate", "Day", "DayOfYear"),
}
#: Where a table has both, the deviation is their sum.
INDEPENDENT_AND_CORRELATED = ("StdDevI", "StdDevC")
SAMPLED_TYPE = 2
MOST_NAMED = 10


class LineRows:
    """`keys` is the line's `events` or `years` table. Arrays have a value for each row that counts."""

    def __init__(self, columns: Columns, keys: Mapping[str, Any], line: str, origin: object) -> None:
        """`origin` is equal for lines that read the same file."""
        self.columns, self.keys, self.line, self.origin = columns, keys, line, origin
        self.kept: slice | np.ndarray = slice(None)
        self._choose_sample_type()
        self._leave_out_statistics()
        if (summary := columns.find("SummaryId")) and (count := pd.unique(self.identifiers(summary)).size) > 1:
            self.warn(
                f"the losses of {count:,} values of {summary} are added up. To take one: where = {{ {summary} = 1 }}."
            )

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.columns.name}: {message}", RuinWarning, stacklevel=2)

    def is_picked(self, heading: str) -> bool:
        return plain_name(heading) in (plain_name(str(column)) for column in self.keys.get("where") or ())

    def heading(self, key: str) -> Any:
        """The column that the key names, or else the one that is recognised; None if there is neither."""
        return self.keys[key] if self.keys.get(key) is not None else self.columns.find(*HEADINGS[key])

    def required(self, key: str, *others: str) -> Any:
        if (heading := self.heading(key) or self.columns.find(*others)) is None:
            choices = suggestion("", self.columns.headings)
            raise InputError(f"{self.columns.name} has no column {HEADINGS[key][0]!r}. Name one with {key}. {choices}")
        return heading

    def numbers(self, heading: Any) -> Floats:
        return self.columns.numbers(heading)[self.kept]

    def identifiers(self, heading: Any) -> np.ndarray:
        """Integers that are equal where the cells are, also between tables."""
        try:
            values = self.numbers(heading)
        except InputError:
            values = None
        if values is not None:
            self.refuse(np.isnan(values), f"{heading} is blank", "Fill it in.")
            if np.abs(values).max() < 2**53 and np.array_equal(values, whole := values.astype(np.int64)):
                return whole
        codes, labels = self.columns.codes(heading)
        return pd.util.hash_array(np.array(labels, object)).view(np.int64)[codes[self.kept]]

    def refuse(self, faulty: np.ndarray, problem: str, way_out: str) -> None:
        """An error that names the faulty rows, if there are any."""
        if not faulty.any():
            return
        first = np.flatnonzero(faulty)[:MOST_NAMED]
        names = [f"row {row}" for row in self.columns.rows[self.kept][first]]
        if event := self.heading("event"):
            codes, labels = self.columns.codes(event)
            names = [
                f"{name} (event {labels[code]})" for name, code in zip(names, codes[self.kept][first], strict=True)
            ]
        more = f" and {faulty.sum() - first.size:,} more" * bool(faulty.sum() > first.size)
        raise InputError(f"{self.columns.name}: {problem} in {', '.join(names)}{more}. {way_out}")

    def _keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.kept = np.arange(len(self.columns))[self.kept][wanted]

    def _choose_sample_type(self) -> None:
        """Oasis gives each event twice, once by numerical integration and once from its samples."""
        if (heading := self.columns.find("SampleType")) and np.unique(types := self.numbers(heading)).size > 1:
            if self.is_picked(heading) or SAMPLED_TYPE not in types:
                raise InputError(
                    f"{self.columns.name}: each {heading} gives the same events again. Pick one with where."
                )
            self._keep(types == SAMPLED_TYPE)
            self.warn(
                f"each event stands once for each {heading}, and the sampled rows are used. Say which with "
                f"where = {{ {heading} = 2 }}, or 1 for the analytical means."
            )

    def _leave_out_statistics(self) -> None:
        """To Oasis, a negative sample is a statistic of the others, such as their mean."""
        if heading := self.columns.find("SampleId"):
            samples = self.numbers(heading)
            self.refuse(np.isnan(samples), f"{heading} is blank", "Fill it in.")
            if (samples > 0).any():
                self._keep(samples > 0)
            elif not self.is_picked(heading) or np.unique(samples).size > 1:
                raise InputError(
                    f"{self.columns.name}: every {heading} is negative, and so a statistic and no sample. To take the "
                    f"mean losses as they are: where = {{ {heading} = -1 }}."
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
        heading, namesake = self.required("loss", self.line), self.columns.find(self.line)
        if self.keys.get("loss") is None and namesake not in (None, heading):
            raise InputError(
                f"{self.columns.name} has both {heading!r} and {namesake!r}. Say which holds the losses, with loss."
            )
        return heading

    @cached_property
    def losses(self) -> Floats:
        return self.amounts(self.loss_heading)

    def _deviations(self) -> Floats | None:
        if self.keys.get("deviation") is False:
            return None
        if self.keys.get("deviation") is not None:
            return self.amounts(self.keys["deviation"])
        parts = list(filter(None, map(self.columns.find, INDEPENDENT_AND_CORRELATED)))
        parts = parts or list(filter(None, [self.heading("deviation")]))
        usual = self.columns.find(*HEADINGS["loss"])
        if parts and (usual is None or plain_name(str(self.loss_heading)) != plain_name(usual)):
            raise InputError(
                f"{self.columns.name}: it is not clear whether {parts[0]} is the deviation of this line's losses. Name "
                "their column with deviation, or give deviation = false."
            )
        return np.sum([self.amounts(part) for part in parts], axis=0) if parts else None

    @cached_property
    def uncertainty(self) -> tuple[Floats, Floats] | None:
        """The deviation and the maximum of each loss, if any varies."""
        deviations = self._deviations()
        if deviations is None or not deviations.any():
            return None
        maxima = self.amounts(self.required("maximum"))
        self.refuse(
            (deviations > 0) & (deviations**2 >= self.losses * (maxima - self.losses)),
            "no beta law up to the maximum has so large a deviation for its mean loss",
            "Correct these rows, or give deviation = false to take every loss at its mean.",
        )
        return deviations, maxima
