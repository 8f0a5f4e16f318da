"""The table in a file: its headings, its rows of data, and which column is which."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import CURRENCY, AmountReader, is_amount, is_missing
from ruindask.data.reading.formats.delimited import RULE, Cells
from ruindask.data.reading.text import choices, folded, listed
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

SAMPLE_ROWS = 200
PADDING = ' \t\r\n"\0\u00a0\u200b'
#: What a failed calculation leaves. It is neither a heading nor a blank.
FAILURE = re.compile(r"[+-]?(nan|inf|infinity)|#[A-Z/0]+[!?]|#{3,}", re.IGNORECASE)
#: Such as "about 1541.7" or "12k", but not "paid 2024" or "loss in 1000".
DAMAGED_AMOUNT = re.compile(r"\D{0,12}(?<![.,])(?!(19|20)\d\d\D*$|1?[,.']?000\D*$)\d[\d.,]{2,}\D{0,3}|\d+\D{1,3}")
WRITTEN_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}.*")
NOT_MONEY = re.compile(r"(^|[\W_])(id|no|nr|num|number|index|rownames|year|month|date|unnamed)($|[\W_])")


@lru_cache(2**12)
def plain_name(heading: str) -> str:
    return re.sub(r"[\s_.-]+", "", folded(heading))


def pattern(cell: str) -> str:
    """What the claim numbers of a column have in common, or its dates."""
    return re.sub(r"\d+", "9", cell)


def _stripped(cell: object) -> str:
    return "" if cell is None else str(cell).strip(PADDING)


def _sample(columns: list[pa.ChunkedArray]) -> list[list[str]]:
    return [
        list(map(_stripped, row)) for row in zip(*(column[:SAMPLE_ROWS].to_pylist() for column in columns), strict=True)
    ]


class Part(NamedTuple):
    """The rows of a table that come from one sheet."""

    sheet: str
    start: int
    #: The number in the file of the first of them.
    first_row: int


@dataclass(frozen=True)
class InputTable:
    #: Empty in a file without them.
    headings: list[str]
    #: Text, or numbers where the file stores them as such.
    columns: list[pa.ChunkedArray]
    parts: tuple[Part, ...]
    #: The rows down to the headings.
    above: list[list[str]]
    separator: str | None = None
    lengths: np.ndarray | None = None
    #: Other sheets that hold numbers, if the user did not choose.
    unused_sheets: tuple[str, ...] = ()
    #: What the user must be told of how the file was read.
    remarks: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row_numbers(self, rows: np.ndarray) -> np.ndarray:
        """As the file counts them."""
        shifts = np.array([part.first_row - part.start for part in self.parts])
        return rows + shifts[np.searchsorted([part.start for part in self.parts], rows, side="right") - 1]

    def place(self, row: int, column: int | None = None) -> str:
        part = next(part for part in reversed(self.parts) if part.start <= row)
        place = f"row {part.first_row + row - part.start}" + f" of sheet {part.sheet!r}" * (len(self.parts) > 1)
        return place + (f", column {self.name(column)!r}" if column is not None and self.headings else "")

    def places(self, rows: np.ndarray) -> str:
        if len(self.parts) > 1 or rows.size == 1:
            return listed([self.place(row) for row in rows[:8]]) + (f" and {rows.size - 8:,} more" * (rows.size > 8))
        return "rows " + listed(self.row_numbers(rows))  # type: ignore[arg-type]

    def amounts(self, index: int, decimal: str | None, elsewhere: str | None = None) -> tuple[Floats, AmountReader]:
        """A column's numbers, with NaN for all else. `elsewhere` is the decimal mark that another column has shown."""
        reader = AmountReader(self.columns[index], self.place)
        return reader.read(decimal, self.separator == ",", elsewhere), reader

    def row(self, index: int) -> list[str]:
        return [_stripped(column[int(index)].as_py()) for column in self.columns]

    def name(self, index: int) -> str:
        return (self.headings[index] if index < len(self.headings) else "") or f"column {index + 1}"

    def filled(self, index: int, rows: np.ndarray) -> np.ndarray:
        if not rows.size:
            return np.zeros(0, bool)
        column = self.columns[index].take(rows)
        is_text = pa.types.is_string(column.type)
        return (pc.not_equal(pc.utf8_trim_whitespace(column), "") if is_text else pc.is_valid(column)).to_numpy()

    @cached_property
    def sample(self) -> list[list[str]]:
        return [row for row in _sample(self.columns) if any(row)]

    def find(self, column: object) -> int:
        """The index of a column, from its heading or its position."""
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise InputError(f"a column is a heading, or a position counted from 1; not {column!r}.")
        for same in (str.strip, plain_name):
            found = [i for i, heading in enumerate(self.headings) if heading and same(heading) == same(str(column))]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {column!r}. Give the position, counted from 1.")
            if found:
                return found[0]
        if str(column).isdecimal() and len(str(column)) < 9 and 1 <= int(column) <= len(self.columns):
            return int(column) - 1
        if not self.headings:
            raise InputError(f"it has no headings, and so no column {column!r}. Give a position, counted from 1.")
        raise InputError(f"there is no column {column!r}. {choices(column, list(filter(None, self.headings)))}")

    def _counts_rows(self, index: int) -> bool:
        numbers = [int(row[index]) for row in self.sample if row[index].isdecimal() and len(row[index]) < 15]
        return len(numbers) > 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    def find_amounts(self, taken: list[int]) -> int:
        """The one column of numbers that is not taken, and is no number of a row or a date."""
        numeric = [index for index in numeric_columns(self.sample) if index not in taken]
        if not numeric:
            raise InputError("it holds no column of numbers. Give a table with one claim on each row.")
        money = [i for i in numeric if not NOT_MONEY.search(folded(self.name(i))) and not self._counts_rows(i)]
        options = numeric if len(self.columns) == 1 + len(set(taken)) and not money else money
        if len(options) != 1:
            names = [self.name(i) if self.headings else str(i + 1) for i in options or numeric]
            raise InputError(f"say which column holds the claims, with column or --column. {choices('', names)}")
        return options[0]


def numeric_columns(rows: list[list[str]]) -> list[int]:
    columns = ([cell for cell in cells if not is_missing(cell)] for cells in zip(*rows, strict=True))
    return [index for index, cells in enumerate(columns) if 2 * sum(map(is_amount, cells)) >= max(len(cells), 1)]


def _named_row(rows: list[list[str]], name: str) -> int | None:
    """The row with this heading. A title that happens to be the same word has fewer cells."""
    if name.isdecimal() and len(name) < 9 and int(name) <= len(rows[0]):
        return None
    found = [
        at for at, row in enumerate(rows[: 1 if is_amount(name) else None]) if plain_name(name) in map(plain_name, row)
    ]
    return max(found, key=lambda at: sum(map(bool, rows[at]))) if found and plain_name(name) else None


def _heading_row(rows: list[list[str]]) -> int | None:
    """The fullest row of words above the first run of numbers."""
    filled = [at for at, row in enumerate(rows) if any(row) and not RULE.fullmatch("".join(row))]
    numeric = numeric_columns([rows[at] for at in filled[len(filled) // 2 :]])

    def is_word(cell: str) -> bool:
        return not (is_amount(cell) or is_missing(cell) or FAILURE.fullmatch(cell) or DAMAGED_AMOUNT.fullmatch(cell))

    has_numbers = {at: any(is_amount(rows[at][i]) for i in numeric) for at in filled}
    has_words = {at: any(is_word(rows[at][i]) for i in numeric) and not has_numbers[at] for at in filled}
    for position, first in enumerate(filled):
        # A number among the details of an export is soon followed by a gap and then by the headings.
        later = filled[position + 1 : position + 6]
        if has_numbers[first] and not any(has_words[at] and at - 1 not in has_numbers for at in later):
            words = [at for at in filled[:position] if has_words[at]]
            # Sorting a sheet may put a claim or two above the headings.
            words = words or [at for at in later if has_words[at] and _first_claim(rows, at) <= first]
            return max(words, key=lambda at: (len(set(filter(_is_name, rows[at]))), at), default=None)
    return None


def _first_claim(rows: list[list[str]], heading_row: int) -> int:
    """The first of the rows right above the headings that have an amount, and a number or date like those below."""

    def form(row: list[str]) -> tuple[str, ...]:
        return tuple("amount" if is_amount(cell) else pattern(cell) if "9" in pattern(cell) else "" for cell in row)

    first = heading_row
    if first and not any("9" in pattern(cell) for cell in rows[heading_row]):
        below = {cells for cells in map(form, rows[first + 1 :]) if "amount" in cells and "9" in "".join(cells)}
        while first and form(rows[first - 1]) in below:
            first -= 1
    return first


def _is_name(cell: str) -> bool:
    return bool(cell) and not cell.startswith(("(", "[")) and not CURRENCY.fullmatch(cell)


def locate(cells: Cells, names: list[str], sheet: str = "") -> InputTable:
    rows = _sample(cells.columns)
    at = next((at for name in names if (at := _named_row(rows, name)) is not None), None)
    at = _heading_row(rows) if at is None else at
    if at is None:
        return InputTable([], cells.columns, (Part(sheet, 0, 1),), [], cells.separator, cells.lengths)
    # Each block of a report may repeat the headings.
    at = rows.index(rows[at])
    headings, lengths, first = rows[at], None, _first_claim(rows, at)
    start = first if first < at else at + 1
    if cells.lengths is not None:
        headings, lengths = headings[: cells.lengths[at]], cells.lengths[start:]
    columns, above = [column[start:] for column in cells.columns], [*rows[:first], rows[at]]
    return InputTable(headings, columns, (Part(sheet, 0, start + 1),), above, cells.separator, lengths)
