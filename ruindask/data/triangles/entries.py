"""The amounts of a table, each with its origin and development. A long table has one on each row."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.reading.columns import Columns
from ruindask.data.reading.options import several
from ruindask.data.reading.tables import InputTable, numeric_columns, plain_name
from ruindask.data.reading.text import choices
from ruindask.data.triangles.axes import Axis, read_axis
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

#: The headings, as plain names, by which a long table is known.
HEADINGS = {
    "origin": "origin originyear originperiod ay accidentyear accyear accidentperiod uy uwy underwritingyear lossyear",
    "development": "development dev lag age delay developmentlag devlag developmentyear devyear developmentperiod "
    "devperiod valuation valuationdate calendaryear",
}


class Entries(NamedTuple):
    origin: Axis
    development: Axis
    #: A row for each entry: its amount, and perhaps what is paid of it. NaN for a blank.
    amounts: Floats
    place: Callable[[int], str]
    notes: list[str]

    def take(self, kept: np.ndarray) -> "Entries":
        at = np.flatnonzero(kept)
        origin, development = self.origin.take(at), self.development.take(at)
        return Entries(origin, development, self.amounts[at], lambda entry: self.place(at[entry]), self.notes)


def usual_columns(table: InputTable, role: str) -> list[str]:
    return [heading for heading in table.headings if plain_name(heading) in HEADINGS[role].split()]


def _column(table: InputTable, role: str, options: Mapping[str, Any]) -> int:
    found = [options[role]] if role in options else usual_columns(table, role)
    if len(found) != 1:
        names = [table.name(index) for index in range(len(table.columns))]
        raise InputError(f"say which column holds the {role}, with {role}. {choices('', names)}")
    return table.find(found[0])


def long_entries(table: InputTable, options: Mapping[str, Any]) -> Entries:
    axes = [_column(table, role, options) for role in HEADINGS]
    added = [table.find(name) for name in several(options.get("add"))]
    paid = [table.find(name) for name in several(options.get("paid"))]
    columns = Columns(table, "", options.get("where"), options.get("decimal"))
    if "column" in options:
        amount = table.find(options["column"])
    else:
        taken = [*axes, *added, *paid, *map(table.find, options.get("where", ()))]
        free = [index for index in numeric_columns(table.sample) if index not in taken]
        if len(free) != 1:
            names = [table.name(index) for index in free or range(len(table.columns))]
            raise InputError(f"say which column holds the amounts, with column. {choices('', names)}")
        amount = free[0]
    # The payments may be a part of the incurred amount, but not all of it.
    used = [*axes, amount, *added, *(index for index in paid if not added or index not in (amount, *added))]
    if twice := [index for index in used if used.count(index) > 1]:
        raise InputError(f"the column {table.name(twice[0])!r} is given for two things. Choose another for one.")

    def key(index: int) -> str:
        # A heading such as "2" would be taken before the position 2.
        return table.name(index) if table.name(index) in table.headings else f"{index + 1:08}"

    def axis(index: int) -> Axis:
        codes, written = columns.codes(key(index))
        return read_axis(codes, written, lambda row: f"row {columns.rows[row]}, column {table.name(index)!r}", options)

    parts = np.array([columns.numbers(key(index)) for index in (amount, *added)])
    amounts = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    both = np.column_stack([amounts, *(columns.numbers(key(index)) for index in paid)])
    notes = []
    if (partly := np.flatnonzero(np.isnan(parts).any(axis=0) & ~np.isnan(amounts))).size:
        notes.append(
            f"Blanks among the columns that are added count as 0, first in row {columns.rows[partly[0]]}. If one is "
            "not known, clear the row's other amounts too."
        )
    return Entries(axis(axes[0]), axis(axes[1]), both, lambda row: f"row {columns.rows[row]}", notes)
