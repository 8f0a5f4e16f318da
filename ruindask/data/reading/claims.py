"""Claims from a file. Whatever could be read in two ways is refused, and every row that is left out is reported."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ruindask.data.reading.amounts import AmountReader, is_amount
from ruindask.data.reading.dates import Dates, read_dates
from ruindask.data.reading.options import Options
from ruindask.data.reading.rows import find_totals, require_unshifted, sort_unread
from ruindask.data.reading.tables import Table, read_table
from ruindask.data.sample import Sample, observed
from ruindask.models.checks import number
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.value import Floats

#: Why a row is left out, and how that is said.
REASONS = {
    "zero": "with an amount of 0",
    "negative": "with a negative amount",
    "blank": "with no amount",
    "empty": "empty",
    "total": "with a total",
    "text": "with headings or notes",
    "truncated": "below the truncation point",
}


@dataclass(frozen=True)
class Periods:
    starts: np.ndarray
    counts: np.ndarray
    #: False for a first or last period that the dates cover only in part.
    whole: np.ndarray


@dataclass(frozen=True)
class Claims:
    sample: Sample
    column: str
    #: The number of rows for each of `REASONS` that has some.
    left_out: dict[str, int]
    #: With a column of dates: each claim's day, the years observed, and the counts.
    days: np.ndarray | None = None
    years: float | None = None
    periods: Periods | None = None

    @property
    def rate(self) -> float | None:
        """The claims that were kept, a year."""
        return self.sample.size / self.years if self.years else None


def _check(options: Options) -> None:
    number("multiply", options.get("multiply", 1), above=0)
    if options.get("decimal") not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {options["decimal"]!r}.')
    if "date" not in options and ("date_order" in options or options.get("period", "year") != "year"):
        raise InputError("date_order and period need a column of dates. Name it with date, or --date.")


def _columns_named(options: Options) -> list[str]:
    bounds = [bound for bound in (options.get("truncation"), options.get("censoring")) if isinstance(bound, str)]
    return [str(name) for name in (options.get("column"), *bounds, options.get("date")) if name is not None]


def _warn(name: str, message: str) -> None:
    warnings.warn(f"{name}: {message}", RuinWarning, stacklevel=4)


def _rows(count: int | np.integer) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


class _Reading:
    """One column of amounts, with the rows that are still in."""

    def __init__(self, content: bytes, name: str, options: Options, bare_total: bool) -> None:
        self.name, self.options = name, options
        self.table: Table = read_table(content, _columns_named(options), options.get("decimal"), options.get("sheet"))
        table, others = (
            self.table,
            [self.table.find(own) for own in _columns_named(options)[options.get("column") is not None :]],
        )
        self.index = table.find_amounts(others) if options.get("column") is None else table.find(options.get("column"))
        self.amounts, reader = self._numbers(self.index)
        self.mark = reader.shown_mark
        self.kept = np.ones(self.amounts.size, bool)
        self.left_out: dict[str, np.ndarray] = {}
        for reason, rows in sort_unread(table, self.index, self.amounts, reader).items():
            self.leave_out(reason, rows)
        if not self.kept.any():
            raise InputError(f"{table.name(self.index)!r} holds no numbers. Give a table with one claim on each row.")
        blank, end = self.left_out["blank"], self.kept.size - self.kept[::-1].argmax()
        filled = np.any([table.filled(index, blank) for index in range(len(table.columns))], axis=0)
        # Empty lines at the end are not rows.
        self.left_out |= {"blank": blank[filled], "empty": blank[~filled & (blank < end)]}
        self.leave_out("total", find_totals(table, self.index, self.amounts, bare_total))
        if short := require_unshifted(table, self.kept):
            _warn(name, f"{_rows(short)} of claims end before the last column. Check that no cell is missing there.")
        if any(is_amount(row[self.index]) for row in table.above[:-1]):
            _warn(name, f"the numbers above the headings, which are on row {table.first_row - 1}, are left out.")

    def _numbers(self, index: int, mark: str | None = None) -> tuple[Floats, AmountReader]:
        reader = AmountReader(self.table.columns[index], self.table.first_row)
        return reader.read(self.options.get("decimal"), self.table.separator == ",", mark), reader

    def leave_out(self, reason: str, rows: np.ndarray) -> None:
        self.left_out[reason] = np.flatnonzero(rows & self.kept) if rows.dtype == bool else rows
        self.kept[self.left_out[reason]] = False

    def scaled(self, amounts: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = amounts * (self.options.get("multiply") or 1.0)
        if np.any(np.isfinite(amounts) & (scaled > 1e250)):
            raise InputError(f"the amount {amounts[np.isfinite(amounts)].max():g} is too large to compute with.")
        return scaled

    def bound(self, key: str, none: float) -> Any:
        """Truncation or censoring for the rows that are in. A blank or 0 in its column stands for `none`."""
        given = self.options.get(key)
        if not isinstance(given, str):
            return None if given is None else self.scaled(np.array(number(key, given, at_least=0, infinite=True)))
        index = self.table.find(given)
        values, reader = self._numbers(index, self.mark)
        sort_unread(self.table, index, np.where(self.kept, values, 0.0), reader)
        values = values[self.kept]
        if (values < 0).any():
            row = self.table.first_row + np.flatnonzero(self.kept)[np.argmax(values < 0)]
            raise InputError(f"row {row}, column {self.table.name(index)!r}: {key} cannot be negative. Correct it.")
        if absent := np.count_nonzero(np.isnan(values) | ((values == 0) & (none != 0))):
            _warn(self.name, f"{self.table.name(index)!r} is blank or 0 in {_rows(absent)}, taken to have no {key}.")
        return self.scaled(np.where(values > 0, values, none))

    def dates(self, rows: np.ndarray) -> Dates:
        index, numbers = self.table.find(self.options.get("date")), self.table.first_row + np.flatnonzero(rows)
        return read_dates(
            self.table.columns[index].filter(rows), numbers, self.table.name(index), self.options.get("date_order")
        )

    def report(self) -> dict[str, int]:
        found = {reason: self.left_out[reason] for reason in REASONS if len(self.left_out.get(reason, ()))}
        parts = [
            f"{rows.size:,} {REASONS[reason]} ({'from ' if rows.size > 1 else ''}row {self.table.first_row + rows[0]})"
            for reason, rows in found.items()
        ]
        if found:
            count = sum(rows.size for rows in found.values())
            _warn(self.name, f"{_rows(int(self.kept.sum()))} used, and {count:,} left out: {'; '.join(parts)}.")
        return {reason: rows.size for reason, rows in found.items()}


def parse_claims(content: bytes, name: str, options: Options) -> Claims:
    _check(options)
    with located(name):
        reading = _Reading(content, name, options, bare_total=True)
        entries = reading.kept.copy()
        reading.leave_out("zero", reading.amounts == 0)
        reading.leave_out("negative", reading.amounts < 0)
        if not reading.kept.any():
            raise InputError("no amount is above 0. If claims are booked as negative amounts, change their sign.")
        bounds = reading.bound("truncation", 0.0), reading.bound("censoring", np.inf)
        sample, seen = observed(reading.scaled(reading.amounts[reading.kept]), *bounds, options.get("basis"))
        reading.leave_out("truncated", np.flatnonzero(reading.kept)[~seen])
        column = reading.table.name(reading.index)
        if options.get("date") is None:
            return Claims(sample, column, reading.report())
        # Rows that are no claims still show how long the file runs.
        dates, kept = reading.dates(entries), reading.kept[entries]
        if undated := np.count_nonzero(np.isnat(dates.days[kept])):
            _warn(name, f"no date is given in {_rows(undated)}. They count in the claim rate, but in no period.")
        periods = Periods(*dates.counts((options.get("period") or "year"), kept))
        return Claims(sample, column, reading.report(), dates.days[kept], dates.years, periods)


def parse_values(content: bytes, name: str, options: Options) -> Floats:
    """A column of counts or totals, in which 0 is a value like any other. With dates, the counts of whole periods."""
    if options.get("date") is not None:
        periods = parse_claims(content, name, options).periods
        assert periods is not None
        if periods.whole.sum() < 2:
            raise InputError(f"{name}: the dates cover fewer than two whole periods. Choose a shorter period.")
        if not periods.whole.all():
            period = options.get("period", "year")
            _warn(
                name,
                f"the dates cover the first or last {period} only in part, so its count is left out.",
            )
        return periods.counts[periods.whole].astype(float)
    if options.get("truncation") is not None or options.get("censoring") is not None:
        raise InputError("truncation and censoring apply to claims, not to counts or totals. Leave them out.")
    _check(options)
    with located(name):
        reading = _Reading(content, name, options, bare_total=False)
        reading.leave_out("negative", reading.amounts < 0)
        reading.report()
        return reading.scaled(reading.amounts[reading.kept])
