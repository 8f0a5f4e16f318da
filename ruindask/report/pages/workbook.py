"""The report as a workbook: real numbers with every digit, and a sheet for each result."""

import contextlib
import io
import itertools
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from ruindask.job.variables import meaning
from ruindask.models.errors import InputError
from ruindask.report.blocks import printable
from ruindask.report.numbers import words
from ruindask.report.pages.job_text import job_text
from ruindask.report.programmes import Choice, Programmes
from ruindask.report.stored_job import LABELS
from ruindask.report.tables import segments
from ruindask.report.tables.answer import leading_sentences
from ruindask.report.tables.choice import RISKS, choice_details, profit_name, shown_profits, verdicts
from ruindask.report.tables.company import horizon_lines
from ruindask.report.tables.outlook import FANS, STEPS, Outlook
from ruindask.report.tables.results import interval_lines
from ruindask.report.tables.summary import featured_name
from ruindask.report.tables.walk import walks

#: The limits of a sheet, less the rows of its title and headings.
MOST_ROWS, LONGEST_NAME, LONGEST_TEXT = 2**20 - 3, 31, 32_767
ENDS = ("_lower", "_upper", "_fit_lower", "_fit_upper")
ROWS_FOR_WIDTHS = 200
#: In characters; and in points.
TEXT_WIDTH, LINE_HEIGHT, TALLEST_ROW = 96, 15, 409


class Book:
    """Text is written as text, so that a user's name never becomes a formula, a number or a link."""

    def __init__(self, scratch: str) -> None:
        self.content = io.BytesIO()
        self._book = xlsxwriter.Workbook(self.content, {"constant_memory": True, "tmpdir": scratch})
        self._bold = self._book.add_format({"bold": True})
        self._wrapped = self._book.add_format({"text_wrap": True, "valign": "top"})
        self._amount = self._book.add_format({"num_format": "#,##0"})
        self._names: set[str] = set()

    def _sheet(self, name: str) -> Any:
        choices = (
            name[: LONGEST_NAME - len(suffix)] + suffix
            for suffix in itertools.chain([""], map(" {}".format, itertools.count(2)))
        )
        self._names.add(free := next(choice for choice in choices if choice not in self._names))
        sheet = self._book.add_worksheet(free)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, value: Any) -> None:
        if isinstance(value, bool | np.bool_):
            sheet.write_boolean(row, column, bool(value))
        elif isinstance(value, str) or math.isinf(value):
            sheet.write_string(row, column, printable(str(value))[:LONGEST_TEXT])
        elif not math.isnan(value):
            sheet.write_number(row, column, value, self._amount if 1e4 <= abs(value) < 1e15 else None)

    def add_text(self, name: str, lines: Iterable[str]) -> None:
        sheet = self._sheet(name)
        sheet.set_column(0, 0, TEXT_WIDTH)
        pieces = (
            line[at : at + LONGEST_TEXT]
            for line in map(printable, lines)
            for at in range(0, len(line) or 1, LONGEST_TEXT)
        )
        for row, line in enumerate(pieces):
            # Left to itself, LibreOffice gives some wrapped lines too little room.
            sheet.set_row(row, min(LINE_HEIGHT * (1 + len(line) // (TEXT_WIDTH - 20)), TALLEST_ROW))
            sheet.write_string(row, 0, line, self._wrapped)

    def add_table(self, name: str, title: str, headings: Sequence[str], rows: Iterator[Sequence[Any]]) -> None:
        sheet, first = self._sheet(name), list(itertools.islice(rows, ROWS_FOR_WIDTHS))
        for column, heading in enumerate(headings):
            texts = [len(row[column]) for row in first if isinstance(row[column], str)]
            sheet.set_column(column, column, min(max(len(heading), 14 * (not texts), *texts) + 2, 60))
        sheet.write_string(0, 0, title)
        for column, heading in enumerate(headings):
            sheet.write_string(1, column, heading, self._bold)
        sheet.freeze_panes(2, 0)
        for row, values in enumerate(itertools.chain(first, rows), 2):
            for column, value in enumerate(values):
                self._write(sheet, row, column, value)

    def close(self) -> bytes:
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        return self.content.getvalue()

    def release(self) -> None:
        """Close the scratch files, which a failure leaves open."""
        for sheet in self._book.worksheets():
            for file in (getattr(sheet, name, None) for name in ("fh", "row_data_fh")):
                with contextlib.suppress(OSError, AttributeError):
                    file.close()  # type: ignore[union-attr]


def _add_choices(book: Book, choices: Sequence[Choice], results: xr.Dataset) -> None:
    def rows() -> Iterator[list[Any]]:
        for choice in choices:
            numbers = [choice.risk, shown_profits(choice)]
            if choices[0].value is not None:
                numbers.append(np.full_like(choice.risk, np.nan) if choice.value is None else choice.value)
            for i, (label, verdict) in enumerate(zip(choice.labels, verdicts(choice), strict=True)):
                yield [
                    results.scenario.values[choice.scenarios[i]],
                    label,
                    verdict,
                    *(value for ends in numbers for value in ends[:, i]),
                ]

    first = choices[0]
    names = [RISKS[first.measure], profit_name(first)]
    if first.value is not None:
        names.append("profit after the cost of capital")
    cell = ", ".join(f"{axis} {results[axis].values[index]:g}" for axis, index in first.cell.items())
    headings = [
        "scenario",
        "programme",
        "verdict",
        *_with_ends(names),
    ]
    book.add_table("programmes", f"The programmes at {cell}", headings, rows())


def _company_lines(programmes: Programmes, cells: xr.Dataset) -> Iterator[str]:
    if details := choice_details(programmes):
        yield from ("", *details)
    if programmes.job.names.size > 1:
        yield from ("", f"What follows, and the sheets without a column scenario, are for {featured_name(programmes)}.")
    for part in (horizon_lines, segments.ruin_sentences, segments.what_is_missing):
        if lines := list(part(cells)):
            yield from ("", *lines)


def _add_risk(book: Book, cells: xr.Dataset) -> None:
    if found := walks(cells):
        steps = (
            [walk.title, step.name, "total" if step.is_total else "step", *step.amount]
            for walk in found
            for step in walk.steps
        )
        headings = ["walk", "name", "kind", "amount", "amount, lower", "amount, upper"]
        book.add_table("walk", " ".join(walk.note for walk in found), headings, steps)
    if returns := segments.returns(cells):
        headings = ["segment", *_with_ends(segments.RETURNS)]
        rows = ([name, *values.ravel()] for name, values in returns)
        book.add_table("segments", segments.returns_title(cells), headings, rows)


def _with_ends(names: Iterable[str]) -> list[str]:
    return [name + end for name in names for end in ("", ", lower", ", upper")]


def _add_outlook(book: Book, outlook: Outlook) -> None:
    if fans := outlook.fans:
        rows: Iterator[list[Any]] = (
            [year, quantile, *(end for values in fans.values() for end in values[:, y, q])]
            for y, year in enumerate(outlook.years)
            for q, quantile in enumerate(outlook.quantiles)
        )
        headings = ["year", "quantile", *_with_ends(FANS[name].heading for name in fans)]
        book.add_table("fan", f"Quantiles of {outlook.subject('surplus_quantile')}", headings, rows)
    if outlook.stresses:
        rows = (
            [stress, wording, *(end for values in outlook.by_stress.values() for end in values[:, i])]
            for i, (stress, wording) in enumerate(zip(outlook.stresses, outlook.wordings, strict=True))
        )
        headings = ["stress", "what happens", *_with_ends(map(words, outlook.by_stress))]
        book.add_table("stresses", outlook.stress_notes, headings, rows)
    if outlook.sensitivities:
        rows = ([name, *values.T.ravel()] for name, values in outlook.sensitivities.items())
        title = f"Changes of {outlook.subject('capital_sensitivity')}. {STEPS}"
        book.add_table("tornado", title, ["assumption", *_with_ends(["if lower", "if higher"])], rows)


def _add_result(book: Book, results: xr.Dataset, name: str) -> None:
    table = results[[name + end for end in ("", *ENDS) if name + end in results]]
    swept = [
        str(coordinate) for coordinate in table.coords if coordinate not in table.dims and coordinate not in LABELS
    ]
    columns = [*map(str, results[name].dims), *swept, *map(str, table.data_vars)]
    frame = table.compute(scheduler="synchronous").to_dataframe(results[name].dims).reset_index()[columns]
    book.add_table(name, results[name].attrs.get("long_name") or meaning(name), columns, frame.itertuples(index=False))


def _fill(book: Book, programmes: Programmes, title: str) -> None:
    results = programmes.results
    names = [
        str(name)
        for name in results.data_vars
        if not any(str(name).endswith(end) and str(name).removesuffix(end) in results for end in ENDS)
    ]
    if (largest := max(programmes.with_stresses[name].size for name in names)) > MOST_ROWS:
        raise InputError(
            f"a result has {largest:,} cells, and a sheet holds {MOST_ROWS:,} rows. Use `ruindask show --format csv`."
        )
    unfinished = ["The run is unfinished, and some results are missing."] * (not results.attrs["complete"])
    remarks = [
        f"{kind[:-1].capitalize()}: {remark}"
        for kind in ("warnings", "notes")
        for remark in results.attrs.get(kind, ())
    ]
    key = "Each result has a sheet, with the lower and upper end of its interval. An empty cell has no value."
    is_company = results.attrs["kind"] == "company" and results.attrs["complete"]
    featured = results.isel(scenario=programmes.featured_scenario) if is_company else None
    answer = [
        *leading_sentences(programmes),
        *(_company_lines(programmes, featured) if featured else ()),
    ]
    book.add_text("summary", [title, "", *unfinished, *answer, "", key, *interval_lines(results), *remarks])
    if programmes.groups:
        _add_choices(book, list(map(programmes.choice, programmes.groups)), results)
    if featured:
        _add_risk(book, featured)
        _add_outlook(book, Outlook(programmes.with_stresses, featured.scenario.item()))
    for name in sorted(names, key=lambda name: (-results[name].ndim, f"{name}_lower" not in results, name)):
        _add_result(book, programmes.with_stresses, name)
    versions = ", ".join(f"{name} {version}" for name, version in results.attrs["versions"].items())
    book.add_text("job", [f"# {versions}", *job_text(results.attrs["job"]).split("\n")])


def workbook(programmes: Programmes, title: str) -> bytes:
    return filled(lambda book: _fill(book, programmes, title))


def filled(fill: Callable[[Book], None]) -> bytes:
    try:
        with tempfile.TemporaryDirectory() as scratch:
            book = Book(scratch)
            try:
                fill(book)
                return book.close()
            finally:
                book.release()
    except OSError as error:
        place = "the temporary folder, where its sheets are put together. TMPDIR can name another"
        raise OSError(error.errno, f"{error.strerror or error} in {place}") from None
