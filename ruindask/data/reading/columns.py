"""Several columns of one table, such as a table of catastrophes, read with the tolerance that claims are."""

import re
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import MISSING, is_amount, is_missing, matches
from ruindask.data.reading.dates.column import read_dates
from ruindask.data.reading.formats.delimited import RULE
from ruindask.data.reading.labels import conditions, labels, matching
from ruindask.data.reading.opening import WhichSheet, read_table
from ruindask.data.reading.rows import TOTAL_WORDS, may_hold_labels, require_unshifted
from ruindask.data.reading.tables import InputTable, plain_name
from ruindask.data.reading.text import choices, listed
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.value import Floats

TOTAL_CELL = rf"(?i)^\W*(?:{TOTAL_WORDS})\W*$"
ENDS = 10
#: Headings of numbers that are never added up, and so hold for all rows of a merged cell.
DESCRIBING = re.compile(r"(?i)year|period|event|id$|rate$")


def _blank(table: InputTable) -> np.ndarray:
    first = table.columns[0]
    is_text = pa.types.is_string(first.type)
    rows = np.flatnonzero(pc.equal(pc.ascii_trim_whitespace(first), "") if is_text else pc.is_null(first))
    for index in range(1, len(table.columns)):
        rows = rows[~table.filled(index, rows)]
    return rows


def _titles(table: InputTable, kept: np.ndarray) -> list[int]:
    """Repeated headings; and the units, titles or notes that stand next to them or at the foot."""
    if not table.above:
        return []
    named = next(index for index, heading in enumerate(table.headings) if heading)
    repeated = np.flatnonzero(pc.equal(table.columns[named], table.headings[named]))
    near = (np.array([0, *repeated[:1000], table.size])[:, None] + np.arange(-ENDS, ENDS)).ravel()
    rows = np.union1d(repeated, near[(near >= 0) & (near < table.size)])

    def is_title(cells: list[str]) -> bool:
        words = [cell for cell in cells if not is_missing(cell) and cell.casefold() != "nan"]
        in_brackets = all(cell[0] in "([" or RULE.fullmatch(cell) for cell in words)
        alone = len(words) == 1 < len(cells) and " " in words[0]
        is_heading = cells[: len(table.headings)] == table.headings
        return is_heading or (bool(words) and (in_brackets or alone) and not any(map(is_amount, words)))

    return [row for row in rows[kept[rows]] if is_title(table.row(row))]


class Columns:
    """The rows of data in a table. A column is given by its heading, in any case, or by its position from 1."""

    def __init__(self, table: InputTable, name: str, where: Any, decimal: str | None) -> None:
        self._table, self.name, self._decimal = table, name, decimal
        self.headings = [table.name(index) for index in range(len(table.columns))]
        self._kept = np.ones(table.size, bool)
        self._kept[_blank(table)] = False
        self._kept[_titles(table, self._kept)] = False
        chosen = matching(table, "where", where, name) if where else np.True_
        # A column that the user picks rows by may well say "Total".
        picking = [table.find(column) for column in where or ()]
        totals = np.zeros(table.size, bool)
        for index, column in enumerate(table.columns):
            if index not in picking and may_hold_labels(column):
                totals |= matches(column, TOTAL_CELL)
        self._kept &= chosen
        if (totals := totals & self._kept).any():
            warnings.warn(f"{name}: left out as totals: {table.places(np.flatnonzero(totals))}.", RuinWarning, 2)
        self._kept &= ~totals
        if not self._kept.any():
            raise InputError("it has no rows of data.")
        require_unshifted(table, self._kept)
        for remark in table.remarks:
            warnings.warn(f"{name}: {remark}", RuinWarning, 2)
        if table.unused_sheets:
            others = f"though these hold numbers too: {listed(table.unused_sheets, 20)}"
            warnings.warn(f"{name}: only the sheet {table.parts[0].sheet!r} is read, {others}.", RuinWarning, 2)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._kept))

    @cached_property
    def rows(self) -> np.ndarray:
        """The number that each row has in the file."""
        return self._table.row_numbers(np.flatnonzero(self._kept))

    def first_cell(self, column: str | int) -> str:
        """The cell right under its heading, whether or not that row is kept. A unit may stand there."""
        return self._table.row(0)[self._table.find(column)]

    def find(self, *names: str) -> str | None:
        """The heading of the first of these that the table has, whatever its case, spaces and underscores."""
        return next(
            (heading for name in names for heading in self.headings if plain_name(heading) == plain_name(name)), None
        )

    def _cells(self, index: int) -> pa.ChunkedArray:
        column = self._table.columns[index]
        return column if self._kept.all() else column.filter(self._kept)

    def numbers(self, column: str | int) -> Floats:
        """NaN for a blank cell, or one that says so. Any other text is an error."""
        with located(self.name):
            index = self._table.find(column)
            values, _ = self._table.amounts(index, self._decimal)
            unread = np.flatnonzero(~np.isfinite(values) & self._kept)
            codes, distinct = labels(self._table.columns[index].take(unread))
            for code, cell in enumerate(distinct.to_pylist()):
                if cell.casefold() not in (*MISSING, "nan", "-nan") and not is_missing(cell):
                    place = self._table.place(unread[np.argmax(codes == code)], index)
                    raise InputError(
                        f"{place}: {cell[:80]!r} is not a number like the others. Correct or clear that cell."
                    )
        return values if self._kept.all() else values[self._kept]

    def days(self, column: str | int, order: str | None) -> np.ndarray:
        """Dates, however they are spelt. NaT for a cell that is none."""
        with located(self.name):
            index, rows = self._table.find(column), np.flatnonzero(self._kept)
            cells, heading = self._cells(index), self.headings[index]
            return read_dates(cells, lambda row: self._table.place(rows[row], index), heading, order, 1900).days

    def codes(self, column: str | int) -> tuple[np.ndarray, list[str]]:
        """For each row a number from 0, and the label that each number stands for, in the order of the file."""
        with located(self.name):
            codes, distinct = labels(self._cells(self._table.find(column)))
        return codes, distinct.to_pylist()


def read_columns(
    content: Any,
    name: str,
    *,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    expected: Iterable[str] = (),
) -> Columns:
    """`content` is the bytes of a file, or a data frame; `name` stands for it in messages.

    Headings that are `expected` help to find the row of headings, the sheet and the code page.
    """
    with located(name):
        names = [*expected, *map(str, conditions("where", {} if where is None else where))]
        try:
            table = read_table(
                content,
                names,
                decimal,
                sheet,
                where=where,
                describing=[*filter(DESCRIBING.search, names), *(where or ())],
            )
        except WhichSheet as question:
            raise InputError(f"say which sheet holds the table, with sheet. {choices('', question.sheets)}") from None
        if not table.size:
            raise InputError("it has no rows of data.")
        return Columns(table, name, where, decimal)
