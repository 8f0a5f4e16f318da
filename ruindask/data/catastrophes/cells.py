"""The cells of those rows of a catastrophe table that count for one line."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ruindask.data.catastrophes.headings import HEADINGS
from ruindask.data.reading.amounts import AmountReader, is_missing
from ruindask.data.reading.columns import Columns
from ruindask.data.reading.tables import plain_name
from ruindask.data.reading.text import listed
from ruindask.models.errors import InputError, RuinWarning, located, suggestion
from ruindask.models.value import Floats

MOST_NAMED = 10


def is_blank(cell: str) -> bool:
    return is_missing(cell) or cell.casefold() in ("nan", "-nan")


def combined(*identifiers: np.ndarray) -> np.ndarray:
    """An integer for each row, equal where all these are."""
    keys = np.zeros(identifiers[0].size, np.uint64)
    for column in identifiers:
        keys = pd.util.hash_array(pd.util.hash_array(keys) + pd.util.hash_array(column))
    return keys.view(np.int64)


class Cells:
    """`keys` is the line's `events` or `years` table. Arrays have a value for each row that counts."""

    def __init__(self, columns: Columns, keys: Mapping[str, Any]) -> None:
        self.columns, self.keys = columns, keys
        self.kept: slice | np.ndarray = slice(None)

    @property
    def rows(self) -> np.ndarray:
        """As the file counts them."""
        return self.columns.rows[self.kept]

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.columns.name}: {message}", RuinWarning, stacklevel=2)

    def is_picked(self, heading: str) -> bool:
        return plain_name(heading) in (plain_name(str(column)) for column in self.keys.get("where") or ())

    def find(self, *meanings: str) -> str | None:
        return self.columns.find(*(name for meaning in meanings for name in HEADINGS[meaning]))

    def find_all(self, *meanings: str) -> list[str]:
        found = (self.columns.find(name) for meaning in meanings for name in HEADINGS[meaning])
        return list(filter(None, found))

    def heading(self, key: str) -> Any:
        """The column that the key names, or else the one that is recognised; None if there is neither."""
        return self.keys[key] if self.keys.get(key) is not None else self.find(key)

    def required(self, key: str, *others: str) -> Any:
        if (heading := self.heading(key) or self.columns.find(*others)) is None:
            choices = suggestion("", self.columns.headings)
            raise InputError(f"{self.columns.name} has no column {HEADINGS[key][0]!r}. Name one with {key}. {choices}")
        return heading

    def labels(self, heading: Any) -> tuple[np.ndarray, list[str]]:
        """For each row its place among the labels."""
        codes, labels = self.columns.codes(heading)
        codes, used = pd.factorize(codes[self.kept])
        return codes, [labels[code] for code in used]

    def _parsed(self, codes: np.ndarray, labels: list[str]) -> Floats:
        reader = AmountReader(
            pa.chunked_array([labels], pa.string()), lambda code: f"row {self.rows[np.argmax(codes == code)]}"
        )
        with located(self.columns.name):
            return reader.read(self.keys.get("decimal"), False)

    def read(self, heading: Any) -> tuple[Floats, np.ndarray]:
        """The numbers, with NaN for all else; and which cells hold text."""
        try:
            values = self.columns.numbers(heading)[self.kept]
        except InputError:
            codes, labels = self.labels(heading)
            values = self._parsed(codes, labels)
            is_text = ~np.isfinite(values)
            is_text[is_text] = [not is_blank(labels[code]) for code in np.flatnonzero(is_text)]
            return values[codes], is_text[codes]
        return values, np.zeros(values.size, bool)

    def numbers(self, heading: Any) -> Floats:
        """NaN for a blank. Text is an error."""
        values, is_text = self.read(heading)
        if is_text.any():
            (codes, labels), first = self.labels(heading), is_text.argmax()
            raise InputError(
                f"{self.columns.name}: row {self.rows[first]}, column {heading!r}: {labels[codes[first]][:80]!r} is "
                "not a number like the others. Correct or clear that cell."
            )
        return values

    def shares(self, heading: Any) -> Floats:
        """Numbers, or else percentages throughout."""
        values, is_text = self.read(heading)
        if is_text.any():
            codes, labels = self.labels(heading)
            values = self._parsed(codes, [label.removesuffix("%") for label in labels])
            if all(
                is_blank(cell) or (cell[-1] == "%" and read)
                for cell, read in zip(labels, np.isfinite(values), strict=True)
            ):
                return values[codes] / 100
            return self.numbers(heading)
        if "%" in str(heading):
            self.warn(f"{heading} is read as it stands, so 1 is once a year. For percentages, write % in each cell.")
        unit = self.columns.first_cell(heading)
        return values / 100 if "%" in unit and not any(map(str.isdigit, unit)) else values

    def identifiers(self, heading: Any) -> np.ndarray:
        """Integers that are equal where the cells are, also between tables."""
        try:
            values, is_text = self.read(heading)
        except InputError:
            # Names such as 1.001 need no decimal mark.
            values, is_text = np.empty(0), np.ones(1, bool)
        if not is_text.any():
            self.refuse(np.isnan(values), f"{heading} is blank", "Fill it in.")
            if np.abs(values).max() < 2**53 and np.array_equal(values, whole := values.astype(np.int64)):
                return whole
        codes, labels = self.labels(heading)
        self.refuse(np.array([not label for label in labels])[codes], f"{heading} is blank", "Fill it in.")
        return pd.util.hash_array(np.array(labels, object)).view(np.int64)[codes]

    def places(self, marked: np.ndarray, heading: Any = None) -> str:
        """The first of these rows, each with its cell under the heading, or else with its event."""
        first = np.flatnonzero(marked)[:MOST_NAMED]
        names = [f"row {row}" for row in self.rows[first]]
        if column := heading or self.heading("event"):
            codes, labels = self.labels(column)
            cells = ["event " * (heading is None) + labels[code] if labels[code] else "" for code in codes[first]]
            names = [f"{name} ({cell[:80]})" if cell else name for name, cell in zip(names, cells, strict=True)]
        return ", ".join(names) + f" and {marked.sum() - first.size:,} more" * bool(marked.sum() > first.size)

    def refuse(self, faulty: np.ndarray, problem: str, way_out: str) -> None:
        """An error that names the faulty rows, if there are any."""
        if faulty.any():
            raise InputError(f"{self.columns.name}: {problem} in {self.places(faulty)}. {way_out}")

    def ask_to_pick(self, heading: str, problem: str) -> InputError:
        labels = self.labels(heading)[1]
        return InputError(
            f"{self.columns.name}: {problem}. Pick with where = {{ {heading} = ... }} from {listed(labels)}."
        )

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.any():
            raise InputError(f"{self.columns.name} has no rows of data.")
        if not wanted.all():
            self.kept = np.arange(len(self.columns))[self.kept][wanted]
