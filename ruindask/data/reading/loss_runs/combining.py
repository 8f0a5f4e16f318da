"""Several rows that are one claim: its payments and their reversals, or its valuations."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import MISSING
from ruindask.data.reading.dates.column import Dates, read_dates
from ruindask.data.reading.dates.guessing import WhichOrder, WhichOrigin
from ruindask.data.reading.labels import labels, matching
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.questions import STATUS_HEADING
from ruindask.data.reading.options import several
from ruindask.data.reading.tables import WRITTEN_DATE, plain_name
from ruindask.data.reading.text import counted, listed
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

VALUATION_HEADING = re.compile(
    "^val(?!ue$)|valuation|valued|^eval|asof|asat|stichtag|^dev(elop|year|month|$)|^lag|^seq|version"
)
TIME_HEADING = re.compile("date|year|month|quarter|period|datum")
PART_HEADING = re.compile("cover|peril|claimant|feature|section|component|^part$|headof|subclaim|garantie|deckung")
NO_ID = (*MISSING, "nan", "unknown", "tbd", "tba", "pending")
#: In the order of their weight, for a valuation that is given in parts.
UNITS = ("year", "quarter|qtr", "month")


def _claim_numbers(ledger: Ledger, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From 0, for each of these rows; and which have no id. Each of those is a claim of its own."""
    column = ledger.table.columns[ledger.table.find(ledger.options["claim_id"])]
    codes, distinct = labels(column if rows.size == len(column) else column.take(rows))
    placeholders = pc.is_in(pc.ascii_lower(distinct), pa.array(NO_ID)).to_numpy(zero_copy_only=False)
    if not placeholders.any():
        return codes, np.zeros(rows.size, bool)
    nameless = placeholders[codes]
    return np.unique(np.where(nameless, len(distinct) + np.arange(rows.size), codes), return_inverse=True)[1], nameless


def _extreme(which: np.ufunc, claims: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each claim, the least or the greatest of its rows' values."""
    found = np.full(claims.max() + 1, values.max() if which is np.minimum else values.min())
    which.at(found, claims, values)
    return found


def _leading(claims: np.ndarray, times: list[Floats]) -> np.ndarray:
    """Whether each row is among its claim's latest, by one time after the other. A row with no time is early."""
    leading = np.ones(claims.size, bool)
    for time in times:
        time = np.where(leading & ~np.isnan(time), time, -np.inf)
        leading &= time == _extreme(np.maximum, claims, time)[claims]
    return leading


def _latest(rows: np.ndarray, claims: np.ndarray, times: list[Floats]) -> np.ndarray:
    """Each claim's latest row. The order of the file breaks ties."""
    return _extreme(np.maximum, claims, np.where(_leading(claims, times), rows, -1))


def _times(ledger: Ledger, index: int, rows: np.ndarray, claims: np.ndarray) -> Floats:
    """A column of dates or of numbers, with NaN for a blank."""
    table, options = ledger.table, ledger.options

    def read(order: str | None) -> Floats:
        column = table.columns[index].take(rows)
        found = read_dates(column, lambda at: table.place(rows[at]), "", order, options.get("date_origin") or None)
        if found.unreadable.any():
            numbers = np.where(found.unreadable, table.amounts(index, options.get("decimal"))[0][rows], 0)
            if np.isnan(numbers).any():
                raise InputError(
                    f"{table.place(rows[np.isnan(numbers).argmax()], index)}: it is no date or number. Correct it."
                )
            return table.amounts(index, options.get("decimal"))[0][rows]
        return np.where(np.isnat(found.days), np.nan, found.days.view(np.int64))

    # Only the order of the rows matters, which an open question may not touch.
    try:
        return read(options.get("date_order"))
    except WhichOrigin:
        return table.amounts(index, options.get("decimal"))[0][rows]
    except WhichOrder:
        by_day, by_month = (_latest(rows, claims, [read(order)]) for order in ("dmy", "mdy"))
        if (by_day != by_month).any():
            raise
        return read("dmy")


def _ordering(ledger: Ledger, rows: np.ndarray, claims: np.ndarray) -> dict[str, Floats]:
    """The columns that tell a claim's latest row: the user's, a valuation's, or dates that move within claims."""
    table = ledger.table
    if "order_by" in ledger.options:
        named = [table.find(heading) for heading in several(ledger.options["order_by"])]
        return {table.name(index): _times(ledger, index, rows, claims) for index in named}
    valuations, others = {}, {}
    several_rows = np.bincount(claims) > 1
    for index, cell in enumerate(table.row(rows[0])):
        name = plain_name(table.name(index))
        is_valuation, is_dated = (
            VALUATION_HEADING.search(name),
            TIME_HEADING.search(name) or WRITTEN_DATE.fullmatch(cell),
        )
        if index == ledger.index or not (is_valuation or is_dated):
            continue
        try:
            times = _times(ledger, index, rows, claims)
        except InputError:
            # Any other column only looked like one of times.
            if is_valuation and is_dated:
                raise
            continue
        low = _extreme(np.minimum, claims, np.nan_to_num(times, nan=np.inf))
        moves = low < _extreme(np.maximum, claims, np.nan_to_num(times, nan=-np.inf))
        # A loss date that was corrected now and then says nothing of the order.
        if is_valuation and moves.any():
            valuations[table.name(index)] = times
        elif moves[several_rows].mean() >= 0.5:
            others[table.name(index)] = times
    if valuations:
        ranks = {
            name: next((at for at, unit in enumerate(UNITS) if re.search(unit, name.casefold())), -1)
            for name in valuations
        }
        return {name: valuations[name] for name in sorted(valuations, key=ranks.__getitem__)}
    if len({_latest(rows, claims, [times]).tobytes() for times in others.values()}) > 1:
        raise InputError(
            f"{listed(list(others))} disagree on a claim's latest row. Name the one that tells, with order_by "
            "(--order-by)."
        )
    return dict(list(others.items())[:1])


def _take_earliest(days: np.ndarray, rows: np.ndarray, claims: np.ndarray, first: np.ndarray) -> None:
    # NaT is the least of all numbers, and one less wraps it round to the greatest.
    days[first] = (_extreme(np.minimum, claims, days[rows].view(np.int64) - 1) + 1).view("M8[D]")


def _summed(amounts: Floats, claims: np.ndarray) -> Floats:
    totals = np.bincount(claims, amounts).astype(float)
    if amounts.min() < 0:
        # Payments that were reversed in full leave rounding behind.
        totals[np.abs(totals) <= 1e-13 * np.bincount(claims, np.abs(amounts))] = 0
    return totals


def _last_valuations(ledger: Ledger, rows: np.ndarray, claims: np.ndarray, times: list[Floats]) -> Floats:
    """In accounts a dash is nil. A valuation that is blank was not made."""
    amounts, blank = ledger.amounts.copy(), rows[np.isnan(ledger.amounts[rows])]
    codes, cells = labels(ledger.table.columns[ledger.index].take(blank))
    amounts[blank[np.array([cell.endswith("-") for cell in cells.to_pylist()], bool)[codes]]] = 0
    latest = _latest(rows, claims, times)
    if blank.size and (stale := latest[np.isnan(amounts[latest]) & (np.bincount(claims) > 1)]).size:
        ledger.warn(
            f"the latest valuation of {counted(stale.size, 'claim')} is blank ({ledger.table.places(stale)}), so the "
            "one before is taken."
        )
        latest = _latest(rows, claims, [np.isfinite(amounts[rows]).astype(float), *times])
    return amounts[latest]


def _parts(ledger: Ledger, rows: np.ndarray, claims: np.ndarray, times: list[Floats]) -> np.ndarray:
    """For each row, the number of what it values: a claim, or a part of one, such as one cover."""
    table = ledger.table

    def split(index: int, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        codes, distinct = labels(table.columns[index].take(rows[among]))
        codes = np.unique([plain_name(label) for label in distinct.to_pylist()], return_inverse=True)[1][codes]
        return np.unique(claims[among].astype(np.int64) * len(distinct) + codes, return_inverse=True)[1]

    def summed(index: int) -> np.ndarray:
        ledger.steps.append(f"A claim is the sum of its parts by {table.name(index)}, each at its last valuation.")
        return split(index)

    if "parts" in ledger.options:
        return summed(table.find(ledger.options["parts"]))
    latest = _leading(claims, times) & ledger.kept[rows]
    tied = latest & (np.bincount(claims, latest) > 1)[claims] & bool(times)
    others = [index for index in range(len(table.columns)) if index != ledger.index]
    named = [
        index
        for index in others
        if PART_HEADING.search(name := plain_name(table.name(index)))
        and not re.search("recover|discover|date", name)
        and split(index).max() > claims.max()
    ]
    telling = [index for index in others if tied.any() and np.bincount(split(index, tied)).max() == 1]
    for index in (index for index in named if index in telling):
        parts = split(index)
        # A part that ends early may have been closed, or renamed.
        if np.unique(parts[latest]).size == np.unique(parts[ledger.kept[rows]]).size:
            ledger.warn(f"claims are valued in parts, by {table.name(index)!r}. The parts of each are added up.")
            return summed(index)
    if tied.any() or named:
        cause = (
            f"several rows share the last valuation of {counted(np.unique(claims[tied]).size, 'claim')} "
            f"({table.places(rows[tied])})"
            if tied.any()
            else f"{table.name(named[0])!r} changes within claims"
        )
        column = next((repr(table.name(index)) for index in named + telling), "their column")
        ledger.warn(
            f"{cause}, and only the last row of each is taken. If those are parts of a claim, give parts = {column} "
            "(--parts) to add them up. If they are revisions, order_by names the columns that tell the latest."
        )
    return claims


def _warn_of_stale_rows(ledger: Ledger) -> None:
    for column in (
        heading for heading in ledger.options.get("where") or () if STATUS_HEADING.search(plain_name(str(heading)))
    ):
        ledger.warn(
            f"where picks rows before they are combined, so a claim whose {column} has changed keeps an earlier "
            "valuation."
        )


def combine(ledger: Ledger, dates: Dates | None) -> None:
    """Each claim's first row takes its amount and its earliest date, and the other rows go."""
    table, how = ledger.table, ledger.options.get("combine")
    # A row with no amount may still close its claim.
    blank, taken = ledger.left_out["blank"], ledger.kept.copy()
    taken[blank] = True
    rows, heading = np.flatnonzero(taken), table.name(table.find(ledger.options["claim_id"]))
    claims, nameless = _claim_numbers(ledger, rows)
    if (nameless := rows[nameless & ledger.kept[rows]]).size:
        ledger.warn(
            f"{heading!r} gives no id in {counted(nameless.size)}, from {table.place(nameless[0])}. Each is taken as a "
            "claim of its own."
        )
    if claims.max() + 1 == rows.size:
        return
    if how is None:
        raise InputError(
            f'{heading!r} repeats. Say what the rows of a claim are: combine = "sum" for payments, or "last" for '
            "valuations (--combine)."
        )
    ordering = _ordering(ledger, rows, claims) if how == "last" or {"open", "order_by"} & set(ledger.options) else {}
    times, in_the_file = list(ordering.values()), _extreme(np.maximum, claims, rows)
    last = _latest(rows, claims, times) if times else in_the_file
    if how == "last":
        _warn_of_stale_rows(ledger)
        if "order_by" not in ledger.options and (last != in_the_file).any():
            ledger.warn(
                f"the rows of a claim are not in the order of {listed(list(ordering))}. The latest by that is taken; "
                "order_by names another column."
            )
        parts = _parts(ledger, rows, claims, times)
        values, owners = _last_valuations(ledger, rows, parts, times), _extreme(np.maximum, parts, claims)
        if owners.size > last.size and "open" in ledger.options:
            # A claim is open while any of its parts is.
            still_open = matching(table, "open", ledger.options["open"], ledger.name)[rows]
            last = _latest(rows, claims, [1.0 * (still_open & np.isin(rows, _latest(rows, parts, times))), *times])
    else:
        values, owners = ledger.amounts[rows], claims
    amounts = _summed(np.nan_to_num(values), owners)
    # A claim stands on its first row that has an amount. One with none stays out.
    first = _extreme(np.minimum, claims, np.where(ledger.kept[rows], rows, rows + table.size))
    has_amount, first = first < table.size, first % table.size
    ledger.amounts[first[has_amount]] = amounts[has_amount]
    if dates is not None:
        _take_earliest(dates.days, rows, claims, first)
        if dates.ends is not dates.days:
            _take_earliest(dates.ends, rows, claims, first)
    ledger.latest = np.arange(table.size)
    ledger.latest[first] = last
    ledger.left_out["blank"] = rows[~has_amount[claims]]
    ledger.kept[rows[has_amount[claims]] if blank.size else blank] = True
    ledger.leave_out("merged", rows[first[claims] != rows])
    what = (
        "their sum"
        if how == "sum"
        else f"the latest by {listed(list(ordering))}"
        if ordering
        else "the last in the file"
    )
    made = f"{counted(rows.size - ledger.left_out['blank'].size)} make {counted(has_amount.sum(), 'claim')}"
    ledger.steps.append(f"{made} by {heading}, each with {what}.")
