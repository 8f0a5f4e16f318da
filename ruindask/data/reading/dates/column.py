"""A table's column, read as dates."""

import contextlib
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import is_missing, joined, matches
from ruindask.data.reading.dates.guessing import (
    choose_order,
    guess_spelling,
    in_their_century,
    require_origin,
    with_short_years,
)
from ruindask.data.reading.dates.spellings import ORDERS, ORIGINS, TIME_OF_DAY
from ruindask.data.reading.labels import labels
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError, suggestion

SAS_TIME = r"^([0-9]{1,2}[A-Za-z]{3}[0-9]{2,4}):.*$"
#: What systems store where a date is not known, such as 00/00/00, 2020-03-00 or 9999-12-31.
NO_DATE = re.compile(
    r"0+|(0+[-/.]\d+[-/.]\d+|\d+[-/.]0+[-/.]\d+|\d{4}[-/.]\d+[-/.]0+)|(19|20)\d\d(\d\d00|00\d\d)"
    r"|(9999|0001)\D?\d\d\D?\d\d|\d\d?\D\d\d?\D(9999|0001)|99\D?99\D?99(99)?|[-/._ ]+"
)


class Dates(NamedTuple):
    #: The first and the last day that each cell names; NaT where it names none.
    days: np.ndarray
    ends: np.ndarray
    #: Whether a cell holds something else.
    unreadable: np.ndarray
    #: How the cells were read, if a guess went into that.
    remark: str = ""


def _without_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(column.type) or not any(b":" in joined(lot) for lot in column.chunks):
        return column
    return pc.replace_substring_regex(pc.replace_substring_regex(column, SAS_TIME, r"\1"), TIME_OF_DAY, "")


def _in_digits(cell: str) -> str:
    """2.9222e+04 is 29222. A date such as 20200115 must have kept all its digits."""
    found = re.fullmatch(r"[0-9][.,]([0-9]+)e\+?0*([3-7])", cell)
    if not found or len(found[1]) < int(found[2]) > 4:
        return cell
    return f"{float(cell.replace(',', '.')):.10g}"


def _coarsened(dates: Dates, distinct: np.ndarray) -> Dates:
    """Programs store a year, quarter or month as its first or last day. Many rows on only such days name the whole."""
    distinct = np.unique(distinct)
    if not 2 <= distinct.size <= dates.days.size / 2:
        return dates
    for firsts in (distinct, distinct + 1):
        months = firsts.astype("M8[M]")
        if (months == firsts).all():
            length = next(period for period in (12, 3, 1) if not (months.astype(int) % period).any())
            starts = dates.days.astype("M8[M]") - (0 if firsts is distinct else length - 1)
            return dates._replace(days=starts.astype("M8[D]"), ends=(starts + length).astype("M8[D]") - 1)
    return dates


def read_dates(column: pa.ChunkedArray, place: Callable[[int], str], heading: str, order: Any, origin: Any) -> Dates:
    """`place` names a row of this column. The order of day, month and year is the one that the cells allow."""
    if order is not None and str(order) not in ORDERS:
        raise InputError(f"date_order is {order!r}. {suggestion(order, ORDERS)}")
    if origin is not None and (not isinstance(origin, int | float | np.integer) or origin not in ORIGINS):
        raise InputError(f"date_origin must be 1900 (spreadsheets), 1960 (SAS, Stata) or 1970 (R), not {origin!r}.")
    codes, distinct = labels(_without_times(column))
    if any(re.fullmatch(r"[0-9]{4}\.0[1-9]", cell) for cell in distinct[:100].to_pylist()):
        # As a number, the month 2020.10 has lost its last digit.
        distinct = pc.replace_substring_regex(distinct, r"^([0-9]{4})\.1$", r"\1.10")
    if len(distinct) and matches(distinct, "^(1[6-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}$").all():
        with contextlib.suppress(ValueError):
            each = np.array(distinct.to_pylist(), "M8[D]")
            days = each[codes]
            return _coarsened(Dates(days, days, np.zeros(days.size, bool)), each)
    written = distinct.to_pylist()
    given = np.flatnonzero([not is_missing(cell) and cell != "NaT" for cell in written])
    cells = with_short_years([_in_digits(folded(written[index])[:100]) for index in given], heading)

    def cell_place(index: int) -> str:
        return f"{place(int(np.argmax(codes == given[index])))}: {written[given[index]]!r}"

    if origin is None:
        require_origin(cells, cell_place)
    spelling = guess_spelling(cells, heading, None if origin is None else int(origin))
    readings = {
        tried: in_their_century(cells, spelling._replace(order=tried)) for tried in ([order] if order else ORDERS)
    }
    spans, unreadable = np.full((len(written), 2), "NaT", "M8[D]"), np.zeros(len(written), bool)
    spans[given], remark = choose_order(readings, cells, cell_place)
    failed = np.flatnonzero(np.isnat(spans[given, 0]))
    unreadable[given[failed]] = [not NO_DATE.fullmatch(cells[index]) for index in failed]
    return _coarsened(Dates(spans[codes, 0], spans[codes, 1], unreadable[codes], remark), spans[~np.isnat(spans)])
