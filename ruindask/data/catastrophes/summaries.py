"""Rows that are no losses: units under the headings, and the totals and statistics that spreadsheets add."""

import re
from typing import Any

import numpy as np

from ruindask.data.catastrophes.cells import Cells, is_blank
from ruindask.data.reading.amounts import is_amount
from ruindask.data.reading.rows import TOTAL_WORDS
from ruindask.data.reading.tables import FAILURE
from ruindask.data.reading.text import listed
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

STATISTICS = r"aal|average|avg|mean|median|std?\.? ?dev\w*|standard deviation|sd|count|ergebnis|result"
SUMMARY = re.compile(rf"(?i)^\W*(?:{TOTAL_WORDS}|{STATISTICS})\b|(?:^|\s)(?:{TOTAL_WORDS}|{STATISTICS})\W*$")
#: Among names, "SD-101" or "Mean Creek" is one more.
PLAIN_SUMMARY = re.compile(rf"(?i)^\W*(?:aal|average|mean|std?\.? ?dev\w*)\W*$|(?:^|\s)(?:{TOTAL_WORDS})\W*$")
THOUSANDS = re.compile(r"\D*000\D*")
#: A spreadsheet holds no more, so a longer table is spared the search of all its columns.
SHEET_ROWS = 2**20
#: How close a sum of rounded losses, and one of rounded rates, is to the total that was printed.
SAME_LOSS, SAME_RATE = 1e-4, 1e-3
#: Fewer rows than this add up to another by chance: in two columns, and in one.
FEW, SEVERAL = 4, 10


def _read(cells: Cells, heading: Any) -> tuple[Floats, np.ndarray]:
    """A column of names may leave its decimal mark open."""
    try:
        return cells.read(heading)
    except InputError:
        return np.zeros(cells.rows.size), np.zeros(cells.rows.size, bool)


def leave_out_units(cells: Cells, name: Any, loss: Any) -> None:
    """A first row without any number. Where it has no loss at all, it must have no event or year either."""
    losses, is_text = _read(cells, loss)
    if losses[0] > 0 or (name and not is_text[0] and not _is_odd(cells, name)[0]):
        return
    row = [cells.labels(place + 1)[1][0] for place in range(len(cells.columns.headings))]
    if any((is_amount(cell) and not THOUSANDS.fullmatch(cell)) or FAILURE.fullmatch(cell) for cell in row):
        return
    cells.warn(
        f"row {cells.rows[0]} is left out as units: {listed(list(filter(None, row)))}. A rate under % is a "
        "percentage. Amounts are taken as they stand; multiply scales them."
    )
    cells.keep(np.arange(cells.rows.size) > 0)


def _leave_out(cells: Cells, marked: np.ndarray, heading: Any, what: str) -> None:
    if marked.any():
        cells.warn(f"left out as {what}: {cells.places(marked, heading)}.")
        cells.keep(~marked)


def _is_nameless(cells: Cells, name: Any) -> np.ndarray:
    values, is_text = _read(cells, name)
    return np.isnan(values) & ~is_text


def leave_out_labelled(cells: Cells, name: Any) -> None:
    """Rows that say "1 Total" or "AAL" in the column `name` of their year or event, or elsewhere if they have none."""
    others = range(1, len(cells.columns.headings) + 1) if cells.rows.size <= SHEET_ROWS else ()
    if name and not _is_nameless(cells, name).any():
        others = ()
    for heading in [*filter(None, [name]), *others]:
        if not (is_text := _read(cells, heading)[1]).any():
            continue
        codes, labels = cells.labels(heading)
        marked, plainly = (
            is_text & np.array([bool(pattern.search(label[:200])) for label in labels])[codes]
            for pattern in (SUMMARY, PLAIN_SUMMARY)
        )
        marked = plainly | (marked & _is_odd(cells, name)) if name else plainly
        if heading is not name:
            marked &= _is_nameless(cells, name) if name else np.bincount(codes)[codes] == 1
        if not marked.all():
            _leave_out(cells, marked, heading, "totals or statistics")


def _is_odd(cells: Cells, name: Any) -> np.ndarray:
    """Whether a row's year or event is blank, or a word where most are numbers."""
    values, is_text = _read(cells, name)
    return np.isnan(values) if 2 * np.isfinite(values).sum() > values.size else np.isnan(values) & ~is_text


def _is_sum(values: Floats, row: int, tolerance: float) -> bool:
    return bool(values[row] > 0 and abs(np.nansum(values) - 2 * values[row]) <= tolerance * values[row])


def leave_out_sums(cells: Cells, name: Any, loss: Any, rate: Any) -> None:
    """A first or last row whose loss is the sum of the others, if there is a second sign that it is no chance."""
    losses = _read(cells, loss)[0]
    others = np.count_nonzero(losses > 0) - 1
    for row in (-1, 0):
        if others < 2 or not _is_sum(losses, row, SAME_LOSS):
            continue
        marked = np.arange(losses.size) == row % losses.size
        rates_add_up = bool(rate) and _is_sum(cells.shares(rate), row, SAME_RATE)
        # Of losses that double from row to row, the last is always about the sum.
        stands_out = losses[row] > 2.1 * np.nanmax(losses[~marked])
        if (
            (name and _is_odd(cells, name)[row])
            or (rates_add_up and others >= FEW - (not name))
            or (stands_out and others >= SEVERAL)
        ):
            _leave_out(cells, marked, name, "the sum of the other rows")
        elif rates_add_up or others >= FEW or not name:
            cells.warn(f"the loss in {cells.places(marked)} is the sum of the others. If it is a total, delete it.")
        return


def check_words_among_numbers(cells: Cells, name: Any, of_years: bool) -> None:
    """Below numbered years, words are a footer. An event may well have a name among numbers."""
    if not (odd := _is_odd(cells, name)).any():
        return
    codes, labels = cells.labels(name)
    odd &= ~np.array(list(map(is_blank, labels)))[codes]
    at_foot = np.logical_and.accumulate(odd[::-1])[::-1]
    if of_years:
        cells.refuse(odd & ~at_foot, f"{name} is no number like the others", "Correct it, or delete the row.")
        _leave_out(cells, at_foot, name, "a footer")
    elif at_foot.any():
        cells.warn(f"{name} is a number but in {cells.places(at_foot, name)}. If that is no event, delete the row.")
