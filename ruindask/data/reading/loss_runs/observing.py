"""The period that a file was observed for, from its dates and from what the user says."""

import contextlib

import numpy as np
import pyarrow as pa

from ruindask.data.reading.dates.column import Dates, read_dates
from ruindask.data.reading.dates.guessing import year_like_the_dates
from ruindask.data.reading.dates.spellings import named_span
from ruindask.data.reading.labels import labels
from ruindask.data.reading.loss_runs.combining import TIME_HEADING
from ruindask.data.reading.loss_runs.ledger import Ledger
from ruindask.data.reading.loss_runs.periods import Observation
from ruindask.data.reading.tables import plain_name
from ruindask.models.errors import InputError

#: Fewer rows than this do not show when their line began and ended.
FEW_ROWS = 30
Day = np.datetime64 | None


def _leave_out_the_rest(ledger: Ledger, dates: Dates, since: Day, until: Day) -> None:
    for option, day, side in (("since", since, 1), ("until", until, -1)):
        if day is None:
            continue
        near, far = (dates.ends, dates.days)[::side]
        outside, cut = (ledger.kept & ((ends < day) if side > 0 else (ends > day)) for ends in (near, far))
        # Only a file's first or last month or year can be one that was seen in part.
        if outside.any() and (cut := cut & ~outside).any():
            row = int(cut.argmax())
            raise InputError(
                f"{option}, {day}, cuts through the time from {dates.days[row]} to {dates.ends[row]}, which the dates "
                f"name only as a whole. Give a whole month or year as {option}."
            )
        ledger.leave_out("outside", outside)
    if not ledger.kept.any():
        raise InputError("no row is dated within since and until. Check them.")


def _of_all_lines(ledger: Ledger) -> tuple[np.datetime64, np.datetime64] | None:
    """The first and last day of the whole file, if `where` picks rows by something other than time."""
    table, options = ledger.table, ledger.options
    index, picking = table.find(options["date"]), [table.find(heading) for heading in options.get("where") or ()]
    if not picking or any(
        column == index or TIME_HEADING.search(plain_name(table.name(column))) or table.name(column) == "sheet"
        for column in picking
    ):
        return None
    with contextlib.suppress(InputError):
        cells = pa.chunked_array([labels(table.columns[index]).distinct])
        found = read_dates(cells, str, table.name(index), options.get("date_order"), options.get("date_origin"))
        if (dated := ~np.isnat(found.days)).any():
            return found.days[dated].min(), found.ends[dated].max()
    return None


def _within_the_file(ledger: Ledger, days: np.ndarray, ends: np.ndarray, since: Day, until: Day) -> Observation:
    """A line with few claims was observed for as long as the others were."""
    if (whole := _of_all_lines(ledger)) is None or np.isnat(days).all():
        return Observation(days, ends, since, until)
    first, last = whole[0] if since is None else since, whole[1] if until is None else until
    earliest, latest = np.nanmin(days) if since is None else since, np.nanmax(ends) if until is None else until
    shorter = (latest - earliest).astype(int) < 0.8 * (last - first).astype(int)
    widened = shorter and days.size < FEW_ROWS
    if shorter:
        whose = "the file's" if widened else "their own"
        ledger.warn(
            f"these rows run from {earliest} to {latest}, and the whole file from {first} to {last}. The claim rate "
            f"is that over {whose} period. For another, give since and until."
        )
    observation = Observation(days, ends, *((first, last) if widened else (since, until)))
    observation.latest = max(observation.latest, last)
    return observation


def _given_day(ledger: Ledger, dates: Dates, option: str) -> Day:
    if option not in ledger.options:
        return None
    day = named_span(option, ledger.options[option], ledger.options.get("date_order"))[option == "until"]
    if not np.isnat(dates.ends).all():
        day = day.replace(year=year_like_the_dates(option, day.year, np.nanmax(dates.ends)))
    return np.datetime64(day)


def observe(ledger: Ledger, dates: Dates) -> Observation:
    """Leaves out the rows outside the period. Rows that are no claims still show how long it runs."""
    since, until = _given_day(ledger, dates, "since"), _given_day(ledger, dates, "until")
    if since is not None and until is not None and since > until:
        raise InputError(f"since, {since}, lies after until, {until}. Swap them.")
    _leave_out_the_rest(ledger, dates, since, until)
    shown = ledger.without_amount & ~np.isnat(dates.days)
    shown &= (since is None or dates.ends >= since) & (until is None or dates.days <= until)
    days, ends = dates.days[ledger.kept | shown], dates.ends[ledger.kept | shown]
    if (
        len(merged := ledger.left_out.get("merged", days[:0]))
        and until is None
        and (days == days[0]).all()
        and (dates.days[merged] > ends[0]).any()
    ):
        ledger.warn(
            f"every claim begins on {ends[0]}, so the dates do not show when claims came. Check the claim rate."
        )
        days, ends = np.append(days, dates.days[merged]), np.append(ends, dates.ends[merged])
    return _within_the_file(ledger, days, ends, since, until)
