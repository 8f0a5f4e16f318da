"""One column of amounts from a claims file. Whatever could be read in two ways is refused, not guessed."""

import os
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from ruindask.data.tables import ONE_COLUMN, WORKBOOK, Row, Table, read_bytes, read_table
from ruindask.models.errors import InputError, RuinWarning, located, number, suggestion
from ruindask.models.value import Floats

CURRENCY = re.compile(r"^(?:[$€£¥₹]|Rp\.?|(?:USD|EUR|GBP|CHF|IDR)\b)\s*|\s*(?:[$€£¥₹]|\b(?:USD|EUR|GBP|CHF|IDR))$")
GROUPING = " '’\u00a0\u202f"
NUMBER_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d\d)*(?:[{other}{GROUPING}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
MISSING = {"", "-", "?", ".", "nan", "na", "n/a", "#n/a", "null", "none", "inf"}
TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\b", re.IGNORECASE)


def read_claims(
    path: str | os.PathLike[str], column: str | int | None = None, multiply: float = 1.0, decimal: str | None = None
) -> Floats:
    """The amounts in one column of a CSV file, text table or one-sheet workbook, times `multiply`.

    `column` is a heading or a position counted from 1, and may be left out if only one column holds numbers.
    `decimal` is "." or ",", and is needed only where the numbers leave it open.
    """
    return parse_claims(read_bytes(Path(path)), os.fspath(path), column, multiply, decimal)


def parse_claims(content: bytes, name: str, column: str | int | None, multiply: float, decimal: str | None) -> Floats:
    multiply = number("multiply", multiply, above=0)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    with located(name):
        table = read_table(content)
        headings, rows, index = _locate(table, column, decimal)
        if len(rows) > 1 and any(TOTAL.match(cell) for cell in rows[-1].cells[:2]) and _is_sum(rows, index):
            warnings.warn(f"{name}: line {rows[-1].line} is a total, and is left out.", RuinWarning, stacklevel=3)
            rows = rows[:-1]
        with np.errstate(over="ignore"):
            amounts = _amounts(rows, headings, index, "." if table.separator == WORKBOOK else decimal, table) * multiply
        if not np.isfinite(amounts).all():
            raise InputError(f"line {rows[int(np.argmax(amounts))].line}: the amount is too large to compute with.")
    return amounts


def _value(cell: str, mark: str) -> float | None:
    text = CURRENCY.sub("", cell.replace("−", "-"))
    if not NUMBER_FORMS[mark].fullmatch(text):
        return None
    return float(re.sub(f"[{',' if mark == '.' else '.'}{GROUPING}]", "", text).replace(",", "."))


def _is_number(cell: str) -> bool:
    return any(_value(cell, mark) is not None for mark in NUMBER_FORMS)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _is_sum(rows: list[Row], index: int) -> bool:
    for mark in NUMBER_FORMS:
        *parts, total = (_value(_cell(row, index), mark) or 0.0 for row in rows)
        if abs(sum(parts) - total) <= 1e-3 * total:
            return True
    return False


def _plain(heading: str) -> str:
    return re.sub(r"[\s_-]+", " ", heading).strip().casefold()


def _locate(table: Table, column: str | int | None, decimal: str | None) -> tuple[list[str], list[Row], int]:
    """The headings, which are none in a file without them, the rows of data, and the column's index."""
    rows = table.rows
    if not any(_is_number(cell) for row in rows[:200] for cell in row.cells):
        raise InputError("it holds no numbers. Give a table with one claim on each row.")
    width = Counter(len(row.cells) for row in rows[:2000]).most_common(1)[0][0]
    if isinstance(column, str):
        for same in (str.strip, _plain):
            for at, row in enumerate(rows[:50]):
                found = [i for i, cell in enumerate(row.cells) if same(cell) == same(column) and not _is_number(cell)]
                if len(found) > 1:
                    raise InputError(f"{len(found)} columns are named {column!r}. Give the position, counted from 1.")
                if found and (2 * len(row.cells) > width) and rows[at + 1 :]:
                    return row.cells, rows[at + 1 :], found[0]
    first = next((i for i, row in enumerate(rows) if 2 * len(row.cells) > width and any(map(_is_number, row.cells))), 0)
    while first and all(cell.casefold() in MISSING for cell in rows[first - 1].cells):
        first -= 1
    if first == 0 and not all(map(_is_number, filter(None, rows[0].cells))) and _heads(rows):
        first = 1
    headings, rows = (rows[first - 1].cells if first else []), rows[first:]
    if not headings and table.separator == "," and decimal is None and _may_be_decimal_commas(rows):
        raise InputError(f"{','.join(rows[0].cells)!r} may be one number or two. Put a heading above the claims.")
    names = [heading or f"column {i + 1}" for i, heading in enumerate(headings or [""] * width)]
    if column is None:
        sample = rows[:2000]
        numeric = [i for i in range(len(names)) if 2 * sum(_is_number(_cell(row, i)) for row in sample) >= len(sample)]
        if len(numeric) != 1 and table.separator != ONE_COLUMN:
            raise InputError(
                f"say which column holds the claims. {suggestion('', [names[i] for i in numeric] or names)}"
            )
        return headings, rows, numeric[0] if numeric else 0
    if column in headings:
        return headings, rows, headings.index(str(column))
    if not isinstance(column, bool) and str(column).isdecimal() and 1 <= int(column) <= len(names):
        return headings, rows, int(column) - 1
    if not headings:
        raise InputError(f"it has no headings, and so no column {column!r}. Give a position from 1 to {width}.")
    raise InputError(f"there is no column {column!r}. {suggestion(column, names)}")


def _heads(rows: list[Row]) -> bool:
    """Whether a first row that holds some number still has text above a column of numbers."""
    return len(rows) > 2 and any(
        cell and not _is_number(cell) and not any(c.isdigit() for c in cell) and _is_number(_cell(rows[1], i))
        for i, cell in enumerate(rows[0].cells)
        if cell.casefold() not in MISSING
    )


def _may_be_decimal_commas(rows: list[Row]) -> bool:
    return all(len(row.cells) <= 2 and all(cell.isdecimal() for cell in row.cells) for row in rows)


def _amounts(rows: list[Row], headings: list[str], index: int, decimal: str | None, table: Table) -> Floats:
    width = len(headings) or Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    rows = [row for row in rows if row.cells != headings]
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and the table has {width}, so its columns may have "
                "shifted. Put quotes around any value that holds the separator."
            )
    cells = [_cell(row, index) for row in rows]
    readings = {mark: [_value(cell, mark) for cell in cells] for mark in ([decimal] if decimal else NUMBER_FORMS)}
    values = min(readings.values(), key=lambda reading: reading.count(None))
    for row, cell, value in zip(rows, cells, values, strict=True):
        if value is None or value < 0:
            problem = "is negative" if value else "is not a number"
            place = f"line {row.line}, column {headings[index]!r}" if headings else f"line {row.line}"
            raise InputError(
                f"{place}: {repr(cell) if cell else 'an empty cell'} {problem}. Correct or remove that row."
            )
    other = readings.get(",", values)
    if None not in other and other != values:
        at = next(i for i, pair in enumerate(zip(values, other, strict=True)) if pair[0] != pair[1])
        # Where commas separate the columns, a point is a decimal one.
        if table.separator != "," or "," in cells[at]:
            raise InputError(
                f"line {rows[at].line}: {cells[at]!r} may be {values[at]:g} or {other[at]:g}. "
                'Say which mark is the decimal one: decimal = "." or ",", or --decimal on the command line.'
            )
    return np.array(values, dtype=float)
