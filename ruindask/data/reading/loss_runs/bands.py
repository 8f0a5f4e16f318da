"""Ranges of amounts, such as "501-1000" or "over 10,000"."""

import itertools
import math
import re

import numpy as np
import pyarrow as pa

from ruindask.data.reading.amounts import AmountReader, is_amount, is_missing
from ruindask.data.reading.labels import labels
from ruindask.data.reading.tables import InputTable
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

BETWEEN = re.compile(r"(?i)\s*(?:[-–—~]\s*<?|\.\.+|\b(?:to|bis|à|a|tot|and)\b(?: under| less than)?)\s*")
ABOVE = re.compile(
    r"(?i)(?:>=?|≥|over|above|more than|greater than|at least|from|über|ab|plus de|más de)\s*(.+)"
    r"|(.+?)\s*(?:\+|[-–]|(?:and|or|&) (?:over|above|up|more|greater|higher)|und mehr|et plus)"
)
BELOW = re.compile(
    r"(?i)(?:<=?|≤|under|below|less than|up to|at most|bis|unter|moins de|hasta)\s*(.+)"
    r"|(.+?)\s*(?:and|or|&) (?:under|below|less)"
)
INTERVAL = re.compile(r"[(\[\]](.+?)(?:; ?|, |,)([^,;]+|.+)[)\]\[]")
ENDLESS = re.compile(r"(?i)\+?(inf|infinity|∞)|\+|(and |or )?(over|above|up|more)|unlimited|no limit|max")
MOST_BANDS = 10_000


def _ends(cell: str) -> tuple[str, str] | None:
    """The two ends as they are written; "" for one that is open."""
    cell = cell[:100]
    if found := INTERVAL.fullmatch(cell):
        low, high = re.split("; ?|, ", cell[1:-1], maxsplit=1) if re.search(";|, ", cell) else found.groups()
    elif (found := ABOVE.fullmatch(cell)) and is_amount(found[1] or found[2]):
        low, high = found[1] or found[2], ""
    elif (found := BELOW.fullmatch(cell)) and is_amount(found[1] or found[2]):
        low, high = "", found[1] or found[2]
    elif len(parts := BETWEEN.split(re.sub(r"(?i)^(>|from |over |between )", "", cell))) == 2 and all(parts):
        low, high = parts
    else:
        return None
    low, high = low.strip(), "" if ENDLESS.fullmatch(high.strip()) else high.strip()
    return (low, high) if all(is_amount(end) for end in (low, high) if end) and (low or high) else None


def looks_like_band(cell: str) -> bool:
    """Unlike a month, a pair of years or a claim number, a band has a round end."""
    ends = _ends(cell)
    if ends is None or re.fullmatch(r"(19|20)\d\d\W+(\d\d?|(19|20)\d\d)|.*-0\d*", cell):
        return False
    return any(re.search(r"([059]|[^\W\d])\W*$", end) for end in ends)


def _numbers(cells: list[str], table: InputTable, rows: np.ndarray, decimal: str | None) -> Floats:
    """Band ends are round, so that 1,000 and 2.500 have thousands marks unless other cells show otherwise."""
    for mark in ".," if decimal is None else ():
        shown = any(
            re.search(rf"(^|[^0-9.,])0[{mark}][0-9]|[{mark}]([0-9]{{1,2}}|[0-9]{{4,}})(?![0-9.,])", cell)
            for cell in cells
        )
        if not shown and (mark, table.separator) != (".", ","):
            cells = [re.sub(rf"(?<=[0-9])[{mark}](?=[0-9]{{3}}(?![0-9]))", "", cell) for cell in cells]
    reader = AmountReader(pa.chunked_array([cells], pa.string()), lambda at: table.place(rows[at % rows.size]))
    return reader.read(decimal, table.separator == ",")


def _roundness(amount: float) -> int:
    digits = f"{amount:.2f}".replace(".", "")
    return len(digits) - len(digits.rstrip("0")) if amount else 99


def _without_gaps(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """In "0-500, 501-1000" and "0-499, 500-999" the bands meet at 500.

    A gap of one step in the last digit that any end shows is a way of writing, however narrow the bands are.
    """
    wide = low < high
    lows, highs = set(low[wide].tolist()), {0.0, *high[wide].tolist()} - {math.inf}
    ends = np.array(sorted(lows | highs))
    step = next((step for step in (1, 0.1, 0.01, 0.001) if np.allclose(ends / step, (ends / step).round(), 0, 1e-4)), 0)
    # Bands that meet show that their ends are meant as written.
    meeting = bool((lows & highs) - {0.0})
    gaps = [
        (end, start)
        for end, start in itertools.pairwise(ends.tolist())
        if end in highs - lows and start in lows - highs and round(start - end, 9) in (1, 0.1, 0.01, step)
        if (round(start - end, 9) == step and not meeting)
        or 5 * (start - end) < high[wide & (low == start)].min() - start
    ]
    # Where neither end is rounder, the table's other gaps say which is meant.
    leaning = sum(np.sign(_roundness(start) - _roundness(end)) for end, start in gaps if end)
    moved_lows, moved_highs = {}, {}
    for end, start in gaps:
        if end or leaning <= 0:
            pair = (start, end) if leaning > 0 else (end, start)
            moved_lows[start] = moved_highs[end] = max(pair, key=_roundness)
    new_low, new_high = (
        [moved.get(end, end) for end in ends.tolist()] for moved, ends in ((moved_lows, low), (moved_highs, high))
    )
    return np.where(wide, new_low, low), np.where(wide, new_high, high)


def _from_labels(table: InputTable, index: int, rows: np.ndarray, decimal: str | None) -> tuple[Floats, Floats]:
    codes, distinct = labels(table.columns[index].take(rows))
    cells, firsts = distinct[:MOST_BANDS].to_pylist(), rows[np.unique(codes, return_index=True)[1]]
    if len(distinct) > MOST_BANDS:
        raise InputError(f"there are {len(distinct):,} different bands, and the limit is {MOST_BANDS:,}. Check bands.")
    ends = [_ends(cell) or ((cell, cell) if is_amount(cell) else ("?", "?")) for cell in cells]
    if all(low == high for low, high in ends):
        raise InputError(
            f"{table.name(index)!r} holds no ranges such as 501-1000. For two columns of ends, give both as bands."
        )
    low, high = _numbers([band[side] for side in (0, 1) for band in ends], table, firsts, decimal).reshape(2, -1)
    # In "1-5K" the multiple may belong to both ends.
    for at, (first, second) in enumerate(ends):
        if low[at] > 0 and re.search(r"\d ?[^\W\d]+$", second) and first[-1].isdigit() and low[at] * 1000 < high[at]:
            raise InputError(f"{table.place(firsts[at], index)}: write both ends of {cells[at]!r} in the same way.")
    if len({band[1] for band in ends if not band[0]}) > 1 or len({band[0] for band in ends if not band[1]}) > 1:
        raise InputError(
            f"{table.name(index)!r} has several bands that are open at the same end, whose counts may be cumulative. "
            "Give each both of its ends."
        )
    low[[not band[0] for band in ends]], high[[not band[1] for band in ends]] = 0.0, math.inf
    return low[codes], high[codes]


def _from_column(table: InputTable, index: int, rows: np.ndarray, decimal: str | None, if_open: float) -> Floats:
    codes, distinct = labels(table.columns[index].take(rows))
    cells = distinct.to_pylist()
    is_text = pa.types.is_string(table.columns[index].type)
    firsts = rows[np.unique(codes, return_index=True)[1]]
    values = _numbers(cells, table, firsts, decimal if is_text else ".")
    values[[is_missing(cell) or cell == "nan" or bool(ENDLESS.fullmatch(cell)) for cell in cells]] = if_open
    return values[codes]


def read_bands(table: InputTable, columns: list[int], rows: np.ndarray, decimal: str | None) -> tuple[Floats, Floats]:
    """The lower and upper end of each of these rows' band."""
    if len(columns) == 1:
        low, high = _from_labels(table, columns[0], rows, decimal)
    elif len(columns) == 2:
        low, high = (
            _from_column(table, at, rows, decimal, end) for at, end in zip(columns, (0, math.inf), strict=True)
        )
    else:
        raise InputError("bands must be one column of ranges, or two columns of their ends.")
    if (wrong := rows[~((low >= 0) & (low <= high) & np.isfinite(low) & ((low > 0) | np.isfinite(high)))]).size:
        cells = " to ".join(table.row(wrong[0])[at][:80] for at in columns)
        raise InputError(f"{table.places(wrong)}: {cells!r} is not a range of amounts, such as 501-1000 or over 1000.")
    return _without_gaps(low, high) if np.unique(low).size <= 1000 else (low, high)
