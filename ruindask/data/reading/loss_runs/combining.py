"""Several rows that are one claim: its payments and their reversals, or its valuations."""

import contextlib
import re

import numpy as np

from ruindask.data.reading.dates import Dates, read_dates
from ruindask.data.reading.labels import labels
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.tables import plain_name
from ruindask.data.reading.text import counted
from ruindask.models.errors import InputError

TIME_HEADING = re.compile("date|valued|valuation|evaluat|asof|asat|year|month|quarter|period|datum|stichtag")
ORDINAL_HEADING = re.compile("^(dev|development|lag|seq|sequence|version)(year|month|period|no)?$")
WRITTEN_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}.*")


def _claim_numbers(ledger: Ledger, rows: np.ndarray) -> np.ndarray:
    """From 0, for each of these rows. A row with no id is a claim of its own."""
    index = ledger.table.find(ledger.options["claim_id"])
    codes, distinct = labels(ledger.table.columns[index].filter(ledger.kept))
    if (blank := distinct.index("").as_py()) < 0:
        return codes
    nameless = np.flatnonzero(codes == blank)
    ledger.warn(
        f"{ledger.table.name(index)!r} is blank in {counted(nameless.size)}, from "
        f"{ledger.table.place(rows[nameless[0]])}. "
        "Each is taken as a claim of its own."
    )
    codes = codes.copy()
    codes[nameless[1:]] = len(distinct) + np.arange(nameless.size - 1)
    return codes


def _extreme(which: np.ufunc, claims: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each claim, the least or the greatest of its rows' values."""
    found = np.full(claims.max() + 1, values.max() if which is np.minimum else values.min())
    which.at(found, claims, values)
    return found


def _times(ledger: Ledger, rows: np.ndarray, claims: np.ndarray, dates: Dates | None) -> tuple[np.ndarray, str] | None:
    """The first column of times that differ within a claim, and its name. That of `date` is tried first."""
    table, options = ledger.table, ledger.options

    def differs(times: np.ndarray) -> bool:
        return bool((_extreme(np.maximum, claims, times)[claims] != times).any())

    if dates is not None and differs(days := dates.days[rows].view(np.int64)):
        return days, table.name(table.find(options["date"]))
    for index, cell in enumerate(table.row(rows[0])):
        name = plain_name(table.name(index))
        with contextlib.suppress(InputError):
            if index == ledger.index:
                continue
            if ORDINAL_HEADING.match(name):
                times = np.nan_to_num(table.amounts(index, options.get("decimal"))[0][rows])
            elif TIME_HEADING.search(name) or WRITTEN_DATE.fullmatch(cell):
                spelling = options.get("date_order"), options.get("date_origin")
                times = read_dates(table.columns[index].take(rows), str, name, *spelling).days.view(np.int64)
                if np.isnat(times.view("M8[D]")).any():
                    continue
            else:
                continue
            if differs(times):
                return times, table.name(index)
    return None


def _take_earliest(days: np.ndarray, rows: np.ndarray, claims: np.ndarray, first: np.ndarray) -> None:
    # NaT is the least of all numbers, and one less wraps it round to the greatest.
    days[first] = (_extreme(np.minimum, claims, days[rows].view(np.int64) - 1) + 1).view("M8[D]")


def combine(ledger: Ledger, dates: Dates | None) -> None:
    """Each claim's first row takes its amount and its earliest date, and the other rows go."""
    table, how, rows = ledger.table, ledger.options.get("combine"), np.flatnonzero(ledger.kept)
    claims, heading = _claim_numbers(ledger, rows), table.name(table.find(ledger.options["claim_id"]))
    first, last = _extreme(np.minimum, claims, rows), _extreme(np.maximum, claims, rows)
    if first.size == rows.size:
        return
    if how is None:
        raise InputError(
            f'{heading!r} repeats. Say what the rows of a claim are: combine = "sum" for payments, or "last" for '
            "valuations (--combine)."
        )
    order = "the last in the file"
    if (how == "last" or "open" in ledger.options) and (found := _times(ledger, rows, claims, dates)):
        times, name = found
        latest = _extreme(np.maximum, claims, np.where(times == _extreme(np.maximum, claims, times)[claims], rows, -1))
        if how == "last" and dates is None and (latest != last).any():
            ledger.warn(f"the rows of a claim are not in the order of {name!r}. The latest by that column is taken.")
        last, order = latest, f"the latest by {name}"
    amounts = ledger.amounts[rows]
    if how == "sum":
        totals = np.bincount(claims, amounts)
        # Payments that were reversed in full leave rounding behind.
        if amounts.min() < 0:
            totals[np.abs(totals) <= 1e-13 * np.bincount(claims, np.abs(amounts))] = 0
    ledger.amounts[first] = totals if how == "sum" else ledger.amounts[last]
    if dates is not None:
        _take_earliest(dates.days, rows, claims, first)
        if dates.ends is not dates.days:
            _take_earliest(dates.ends, rows, claims, first)
    ledger.latest = np.arange(table.size)
    ledger.latest[first] = last
    ledger.leave_out("merged", rows[first[claims] != rows])
    what = "their sum" if how == "sum" else order
    ledger.steps.append(f"{counted(rows.size)} make {counted(first.size, 'claim')} by {heading}, each with {what}.")
