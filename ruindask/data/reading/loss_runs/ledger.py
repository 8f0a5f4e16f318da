"""One column of numbers, with the rows that are still in and the reason why each other one is out."""

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ruindask.data.reading.amounts import is_amount, is_missing
from ruindask.data.reading.dates.column import Dates, read_dates
from ruindask.data.reading.labels import matching
from ruindask.data.reading.loss_runs.questions import ask_before_choosing
from ruindask.data.reading.loss_runs.totals import find_totals
from ruindask.data.reading.options import Options, other_columns, several
from ruindask.data.reading.rows import SKIP_ADVICE, other_cells, refuse_unreadable, require_unshifted, sort_unread
from ruindask.data.reading.tables import InputTable
from ruindask.data.reading.text import counted, listed
from ruindask.models.errors import InputError, RuinWarning
from ruindask.models.value import Floats

#: Why a row is left out, and how that is said.
REASONS = {
    "zero": "with an amount of 0",
    "negative": "with a negative amount",
    "blank": "with no amount",
    "empty": "empty",
    "total": "with a total",
    "text": "with headings or notes",
    "unreadable": "with a cell that cannot be read",
    "weightless": "that stand for no claim",
    "truncated": "below the truncation point",
    "unselected": "not chosen by where",
    "merged": "merged into another row of their claim",
    "outside": "outside the period observed",
}
#: The user asked for these, so they need no warning.
ASKED_FOR = ("unselected", "merged", "outside")
#: Each of these rows is named, since it may have been a large claim.
NAMED = ("total", "unreadable")


class Ledger:
    def __init__(self, table: InputTable, name: str, options: Options, counts: bool = False) -> None:
        """With `counts`, the column holds numbers of claims, or totals of periods."""
        self.table, self.name = table, name
        self.options: Mapping[str, Any] = options
        taken = [table.find(heading) for heading in other_columns(options)]
        if options.get("column") is None:
            ask_before_choosing(table, options)
        self.index = table.find_amounts(taken) if options.get("column") is None else table.find(options["column"])
        self.kept = np.ones(table.size, bool)
        self.left_out: dict[str, np.ndarray] = {}
        #: What was done to the rows, in sentences.
        self.steps: list[str] = []
        #: For a row that stands for a whole claim, the claim's latest row. None while each row is a claim.
        self.latest: np.ndarray | None = None
        self.mark: str | None = None
        if options.get("where") is not None:
            self.leave_out("unselected", ~matching(table, "where", options["where"], name))
            chosen = (
                f"{column} is {' or '.join(map(str, several(values)))}"
                for column, values in options["where"].items()  # type: ignore[union-attr]
            )
            self.steps.append(f"Only rows where {' and '.join(chosen)}.")
        self.amounts = self._summed_columns()
        self._leave_out_totals(bare=not counts and options.get("bands") is None)
        self._check_layout()

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", RuinWarning, stacklevel=4)

    def leave_out(self, reason: str, rows: np.ndarray) -> None:
        rows = np.flatnonzero(rows & self.kept) if rows.dtype == bool else rows[self.kept[rows]]
        self.left_out[reason] = np.union1d(self.left_out[reason], rows) if reason in self.left_out else rows
        self.kept[rows] = False

    def numbers(self, index: int, skippable: bool = True) -> Floats:
        """A column, with NaN for a blank. In the rows that are in, any other text is refused or skipped."""
        values, reader = self.table.amounts(index, self.options.get("decimal"), self.mark)
        self.mark = self.mark or reader.shown_mark
        unread = sort_unread(self.table, index, values, self.kept)
        if index == self.index:
            if not np.isfinite(values).any() and not self.options.get("add"):
                raise InputError(
                    f"{self.table.name(index)!r} holds no numbers. Give a table with one claim on each row."
                )
            self.leave_out("text", unread.pop("text"))
        unreadable = np.union1d(unread["unreadable"], unread.get("text", unread["unreadable"]))
        if not (skippable and self.options.get("skip_unreadable")):
            refuse_unreadable(self.table, index, unreadable, reader, skippable)
        self.leave_out("unreadable", unreadable)
        return values

    def _summed_columns(self) -> Floats:
        table, added = self.table, [self.table.find(heading) for heading in several(self.options.get("add"))]
        if len({self.index, *added}) <= len(added):
            raise InputError("add names a column twice, or the column of the amounts itself. Name each once.")
        amounts = self.numbers(self.index)
        for index in added:
            values = self.numbers(index)
            with np.errstate(over="ignore", invalid="ignore"):
                amounts = np.where(np.isnan(amounts), values, amounts + np.where(np.isnan(values), 0, values))
        if added:
            self.steps.append(f"Added to each amount: {listed([table.name(index) for index in added])}.")
        blank = np.flatnonzero(np.isnan(amounts) & self.kept)
        filled = np.any([table.filled(index, blank) for index in range(len(table.columns))], axis=0)
        self.leave_out("blank", blank[filled])
        self.leave_out("empty", blank[~filled])
        if not self.kept.any():
            raise InputError(f"{table.name(self.index)!r} holds no numbers in these rows. Check the column.")
        # Empty lines at the end are not rows.
        self.left_out["empty"] = self.left_out["empty"][self.left_out["empty"] < self.span[1]]
        return amounts

    def _leave_out_totals(self, bare: bool) -> None:
        """A total sums the rows of every line, so it is looked for before `where` has its say."""
        certain, doubtful = find_totals(self.table, self.index, self.amounts, bare)
        # A row of totals may sum only some of the columns.
        others = [self.index] * bool(self.options.get("add")) + [
            self.table.find(heading) for heading in several(self.options.get("weight"))
        ]
        for index in others:
            values, _ = self.table.amounts(index, self.options.get("decimal"), self.mark)
            certain = np.union1d(certain, find_totals(self.table, index, values, bare and index == self.index).certain)
        if "where" in self.options and np.count_nonzero(self.kept[certain]) > 0.8 * np.count_nonzero(self.kept):
            # The user has picked the totals themselves, such as each claim's.
            certain, doubtful = find_totals(self.table, self.index, np.where(self.kept, self.amounts, np.nan), bare)
        self.leave_out("total", certain)
        if (doubtful := doubtful[self.kept[doubtful]]).size:
            amounts = listed([f"{amount:,.2f}" for amount in self.amounts[doubtful[:8]]])
            self.warn(
                f"{self.table.places(doubtful)} may hold a total ({amounts}), and is kept as a claim. If it is a "
                "total, delete it from the file."
            )

    def _check_layout(self) -> None:
        table = self.table
        if short := require_unshifted(table, self.kept):
            self.warn(f"{counted(short)} of claims end before the last column. Check that no cell is missing there.")
        if any(is_amount(row[self.index]) for row in table.above[:-1] if self.index < len(row)):
            self.warn(f"the numbers above the headings, which are on row {len(table.above)}, are left out.")
        for remark in table.remarks:
            self.warn(remark)
        if table.unused_sheets:
            self.warn(
                f"only the sheet {table.parts[0].sheet!r} is read, though these hold numbers too: "
                f"{listed(table.unused_sheets, 20)}. To join sheets, give sheets (--sheets)."
            )

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last row that is in."""
        return int(self.kept.argmax()), self.kept.size - 1 - int(self.kept[::-1].argmax())

    def of_claims(self, values: np.ndarray) -> np.ndarray:
        """A column's value for each claim that is in: that of its latest row, unless that is blank."""
        if self.latest is None:
            return values[self.kept]
        latest = values[self.latest[self.kept]]
        return np.where(np.isnan(latest), values[self.kept], latest) if values.dtype == float else latest

    def sizes(self, option: str) -> Floats:
        """A column of weights or exposures, which must be there for every row that is in."""
        index = self.table.find(self.options[option])
        values = self.numbers(index)
        if (wrong := np.flatnonzero(self.kept & ~((values >= 0) & (values < 1e15)))).size:
            raise InputError(
                f"{self.table.places(wrong)}, column {self.table.name(index)!r}: {option} must be a number from 0 to "
                "1e15. Correct it."
            )
        return values

    @property
    def without_amount(self) -> np.ndarray:
        """The rows that are out only because their amount is not known."""
        rows = np.zeros(self.table.size, bool)
        rows[self.left_out["blank"]] = rows[self.left_out["unreadable"]] = True
        # A line such as "Printed on" has a date too, but words where claims have their number.
        numbered = [any(map(str.isdigit, cell)) for cell in self.table.row(self.span[0])]
        numbered[self.index] = False
        for row in self.span[1] + np.flatnonzero(rows[self.span[1] :])[-10:]:
            cells = itertools.compress(self.table.row(row), numbered)
            rows[row] = all(is_missing(cell) or any(map(str.isdigit, cell)) for cell in cells)
        return rows

    def dates(self) -> Dates:
        """For every row of the table; NaT for those that are out, unless they only lack an amount."""
        table, index, wanted = self.table, self.table.find(self.options["date"]), self.kept | self.without_amount
        rows, column = np.flatnonzero(wanted), table.columns[index]
        column = column if wanted.all() else column.filter(wanted)
        spelling = self.options.get("date_order"), self.options.get("date_origin")
        found = read_dates(column, lambda at: table.place(rows[at]), table.name(index), *spelling)
        wrong = rows[found.unreadable & self.kept[rows]]
        if wrong.size and (wrong.size == self.kept.sum() or not self.options.get("skip_unreadable")):
            raise InputError(
                f"{table.place(wrong[0])}: {table.row(wrong[0])[index][:80]!r} is not a date, or not in the order of "
                f"the others.{other_cells(table, index, wrong)} Correct or clear each, {SKIP_ADVICE}."
            )
        self.leave_out("unreadable", wrong)
        if found.remark:
            self.warn(found.remark)

        def in_place(read_days: np.ndarray) -> np.ndarray:
            days = np.full(table.size, "NaT", "M8[D]")
            days[rows] = read_days
            return days

        days = in_place(found.days)
        return found._replace(days=days, ends=days if found.ends is found.days else in_place(found.ends))

    def report(self) -> dict[str, int]:
        """Warns of the rows that are left out unasked, and counts all."""
        found = {reason: self.left_out[reason] for reason in REASONS if len(self.left_out.get(reason, ()))}
        unasked = {reason: rows for reason, rows in found.items() if reason not in ASKED_FOR}

        def places(reason: str, rows: np.ndarray) -> str:
            named = reason in NAMED or rows.size == 1
            return self.table.places(rows) if named else f"from {self.table.place(rows[0])}"

        if unasked:
            parts = [f"{rows.size:,} {REASONS[reason]} ({places(reason, rows)})" for reason, rows in unasked.items()]
            count = sum(rows.size for rows in unasked.values())
            used = self.kept.sum() + len(found.get("merged", ()))
            self.warn(f"{counted(used)} used, and {count:,} left out: {'; '.join(parts)}.")
        return {reason: rows.size for reason, rows in found.items()}

    def origin(self) -> dict[str, Any]:
        """The sheets and rows that the claims come from."""
        rows = np.array(self.span)
        if len(merged := self.left_out.get("merged", rows[:0])):
            rows[1] = max(rows[1], merged[-1])
        return {
            "sheets_read": [part.sheet for part in self.table.parts if part.sheet],
            "rows": self.table.row_numbers(rows).tolist(),
        }
