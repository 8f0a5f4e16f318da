"""A wide table, with a row for each origin and a column for each lag, among whatever else a sheet holds."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ruindask.data.reading.amounts import AmountReader, is_amount, is_missing
from ruindask.data.reading.columns import TOTAL_CELL
from ruindask.data.reading.formats.delimited import cell_text
from ruindask.data.reading.labels import matching
from ruindask.data.reading.tables import PADDING, InputTable, Part
from ruindask.data.reading.text import listed
from ruindask.data.triangles.axes import LAG_MONTHS, NUMBERED, Axis, axis_of, step_of
from ruindask.data.triangles.entries import Entries
from ruindask.models.errors import InputError

Grid = list[list[str]]
MOST_CELLS, HEADING_ROWS = 2 * 10**6, 50
RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d*):\$?([A-Z]{1,3})\$?([1-9]\d*)")
USE_CELLS = 'give the range of one triangle, such as cells = "B3:L13"'


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _cell(row: int, column: int) -> str:
    return f"cell {_letters(column)}{row + 1}"


def grid_of(table: InputTable, most_rows: int | None = None) -> Grid:
    """Every row of the file. The headings of a triangle are numbers, which the table may have taken for data."""
    if most_rows is None and table.size * len(table.columns) > MOST_CELLS:
        raise InputError(f"it has more cells than the limit of {MOST_CELLS:,} for a wide table. Keep one triangle.")
    top = table.above[: table.parts[0].first_row - 1] if table.above or not table.headings else [table.headings]
    rows = zip(*(column[:most_rows].to_pylist() for column in table.columns), strict=True)
    body = [["" if cell is None else cell_text(cell).strip(PADDING) for cell in row] for row in rows]
    return [[*row, *[""] * (len(table.columns) - len(row))] for row in top] + body


def cropped(grid: Grid, cells: Any) -> Grid:
    """What lies outside is blanked, so that each cell keeps its name."""
    if not (found := RANGE.fullmatch(str(cells).upper().replace(" ", ""))):
        raise InputError(f'cells must be a range such as "B3:L13", not {cells!r}.')
    left, right = (sum(26**at * (ord(letter) - 64) for at, letter in enumerate(found[end][::-1])) for end in (1, 3))
    rows, columns = range(int(found[2]) - 1, int(found[4])), range(left - 1, right)
    kept = [[cell * (i in rows and j in columns) for j, cell in enumerate(row)] for i, row in enumerate(grid)]
    if not any(map(any, kept)):
        raise InputError(f"the cells {cells} are empty. Give the upper left one and then the lower right one.")
    return kept


def as_columns(grid: Grid) -> list[pa.ChunkedArray]:
    return [pa.chunked_array([cells], pa.string()) for cells in zip(*grid, strict=True)]


def _form(cell: str) -> str:
    """What the labels of one axis have in common; nothing for a cell that cannot be one."""
    if not re.search(r"\d", cell):
        return ""
    return "9" if NUMBERED.fullmatch(cell) else re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def _is_series(cells: list[str], options: Mapping[str, Any], lags: bool) -> bool:
    """Whether most of these labels follow each other as periods do."""
    try:
        axis = axis_of(cells, str, options)
    except InputError:
        # Dates that leave a question open are asked about when they are read.
        return not any(map(is_amount, cells)) and all(len(re.findall(r"\w+", cell)) == 3 for cell in cells)
    step, gaps = step_of(axis.starts), np.diff(np.unique(axis.starts))
    if axis.scattered or 2 * np.count_nonzero(gaps == step) <= len(cells) - 1 - (len(cells) > 3):
        return False
    return step in LAG_MONTHS and (axis.dated or (axis.starts.min() <= 2 * step + 1 if lags else step == 1))


def find_headings(grid: Grid, options: Mapping[str, Any]) -> tuple[int, list[int]] | None:
    """The row of lags, and their columns."""
    most_numbers = 0
    found: tuple[int, list[int]] | None = None
    for at, row in enumerate(itertools.islice(grid, HEADING_ROWS + next(i for i, r in enumerate(grid) if any(r)))):
        for form, group in itertools.groupby(range(len(row)), lambda column: _form(row[column])):  # noqa: B023
            run = list(group)
            if form and len(run) > max(most_numbers, 1) and _is_series([row[j] for j in run], options, lags=True):
                found, most_numbers = (at, run), len(run)
        most_numbers = max(most_numbers, sum(map(is_amount, row)))
    return found


def _origin_column(grid: Grid, rows: list[int], candidates: list[int], options: Mapping[str, Any]) -> int | None:
    for column in candidates:
        cells = [grid[row][column] for row in rows]
        form = Counter(filter(None, map(_form, cells))).most_common(1)
        labels = list(dict.fromkeys(cell for cell in cells if form and _form(cell) == form[0][0]))
        if len(labels) > 1 and _is_series(labels, options, lags=len(labels) > 2 and labels[:2] == ["12", "24"]):
            return column
    return None


def _origin_rows(grid: Grid, rows: list[int], origin: int, lags: list[int], notes: list[str]) -> list[int]:
    """Without the totals and factors."""
    labels = {row: grid[row][origin] for row in rows if _form(grid[row][origin])}
    if not labels:
        raise InputError(f"column {_letters(origin)} holds no years, dates or numbers of origins. Correct it.")
    # "3 year average" is numbered too, but with other words.
    forms = {
        row: (_form(label), re.sub(r"[\W\d]|s$", "", label.casefold()) * (_form(label) == "9"))
        for row, label in labels.items()
    }
    usual = Counter(forms.values()).most_common(1)[0][0]
    body = [row for row, form in forms.items() if form == usual]
    filled = {row: sum(is_amount(grid[row][column]) for column in lags) for row in rows}
    others = [row for row in rows if row not in body]
    for row in others:
        label = grid[row][origin]
        is_summary = re.match(TOTAL_CELL, label) or re.search(r"(?i)prior", label)
        # A row that is shorter than the last origin's may be the next one.
        if not is_summary and (row < body[-1] or (row == body[-1] + 1 and filled[row] < filled[body[-1]])):
            raise InputError(
                f"{_cell(row, origin)}: {label[:40]!r} is not an origin like the others. Correct it, or {USE_CELLS}."
            )
    if others:
        shown = [f"{row + 1} ({grid[row][origin][:40] or 'no label'})" for row in others]
        notes.append(f"Rows that are no origins are left out: {listed(shown)}.")
    return body


def _other_columns(grid: Grid, top: int, body: list[int], lags: list[int], origin: int | None) -> list[str]:
    """A note on the numbers beside the triangle."""
    others = []
    for column in range(len(grid[0])):
        filled = [is_amount(grid[row][column]) for row in body]
        if column in lags or column == origin or not any(filled):
            continue
        heading = grid[top][column]
        if column == lags[-1] + 1 and (_form(heading) or not all(filled)) and not re.match(TOTAL_CELL, heading):
            raise InputError(
                f"{_cell(top, column)}: {heading[:40]!r} is not a lag like the others. Correct it, or {USE_CELLS}."
            )
        others.append(f"{_letters(column)} ({heading[:40] or 'no heading'})")
    return [f"Columns that are no lags are left out: {listed(others)}."] if others else []


def wide_entries(grid: Grid, separator: str | None, options: Mapping[str, Any]) -> Entries:
    notes: list[str] = []
    numeric = [column for column, cells in enumerate(zip(*grid, strict=True)) if any(map(is_amount, cells))]
    if not numeric:
        raise InputError("it holds no numbers. Give a triangle.")
    top, lags = find_headings(grid, options) or (-1, list(range(numeric[0], numeric[-1] + 1)))
    rows = [row for row in range(top + 1, len(grid)) if any(is_amount(grid[row][column]) for column in lags)]
    if not rows:
        raise InputError(f"no amounts stand under the lags of row {top + 1}. Give a triangle.")
    if top < 0 and sum(any(row[column] for row in grid[: rows[0]]) for column in lags) > 1:
        raise InputError(
            "its headings are no lags or dates. For a long table, name the columns with origin, development and "
            "column. For a wide one, give the range of its amounts with cells."
        )
    table = InputTable(grid[top] if top >= 0 else [], as_columns(grid), (Part("", 0, 1),), [])
    if "where" in options:
        chosen = matching(table, "where", options["where"], "")
        rows = [row for row in rows if chosen[row]]
    if repeated := [row for row in rows if top >= 0 and all(grid[row][j] == grid[top][j] for j in lags)]:
        raise InputError(f"row {repeated[0] + 1} begins another triangle; {USE_CELLS}.")
    if "origin" in options:
        origin: int | None = table.find(options["origin"])
    else:
        # The index of a data frame is stored last.
        before, last = [j for j in range(lags[0]) if any(grid[row][j] for row in rows)], len(grid[0]) - 1
        origin = _origin_column(grid, rows, [*before, *[last] * (last not in lags and not before), lags[0]], options)
        origin = before[0] if origin is None and before else origin
    lags = [column for column in lags if column != origin]
    if origin is not None:
        rows = _origin_rows(grid, rows, origin, lags, notes)
    if top >= 0:
        notes += _other_columns(grid, top, rows, lags, origin)
    if origin is None:
        notes.append("No origins are named, so the rows are numbered from the oldest.")
    cells = list(itertools.product(rows, lags))
    if not cells:
        raise InputError("it has no amounts beside its origins. Give a triangle.")

    def place(entry: int) -> str:
        return _cell(*cells[entry])

    def axis(labels: list[str], places: list[tuple[int, int]]) -> Axis:
        return axis_of(labels, lambda at: _cell(*places[at]), options)

    origins = [str(at + 1) if origin is None else grid[row][origin] for at, row in enumerate(rows)]
    headings = [str(at + 1) if top < 0 else grid[top][column] for at, column in enumerate(lags)]
    down, across = np.divmod(np.arange(len(cells)), len(lags))
    by_row = axis(origins, [(row, origin or 0) for row in rows]).take(down)
    by_column = axis(headings, [(top, column) for column in lags]).take(across)
    written = [grid[row][column] for row, column in cells]
    amounts = AmountReader(pa.chunked_array([written], pa.string()), place).read(
        options.get("decimal"), separator == ","
    )
    for entry in np.flatnonzero(~np.isfinite(amounts)).tolist():
        if not is_missing(written[entry]) and written[entry].casefold() != "nan":
            raise InputError(
                f"{place(entry)}: {written[entry][:80]!r} is not a number like the others. Correct or clear it."
            )
    if by_column.dated and not by_row.dated and origin is not None:
        notes.append("The columns are taken for the origins, and the rows for the lags.")
        by_row, by_column = by_column, by_row
    return Entries(by_row, by_column, amounts[:, None], place, notes)
