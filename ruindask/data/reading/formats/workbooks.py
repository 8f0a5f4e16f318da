"""Cells from the sheets of a workbook."""

import io
import itertools
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from ruindask.data.reading.formats.delimited import Cells, Merge, cell_text
from ruindask.data.reading.formats.extents import MOST_CELLS, Extent, require_small_sheets
from ruindask.data.reading.formats.packed import ZIP_MARK, require_small
from ruindask.data.reading.formats.sheet_details import WorkbookDetails
from ruindask.data.reading.text import choices, folded
from ruindask.models.errors import InputError

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
IRREGULAR = (
    "the workbook is irregular, so that cells with errors cannot be told from blank ones. Open it in a spreadsheet, "
    "and save it as .xlsx."
)


def named_sheets(present: Sequence[str], wanted: Sequence[object]) -> list[str]:
    """Those that are wanted, in any case; or all, if none is."""
    by_name = {folded(name).strip(): name for name in present}
    for sheet in wanted:
        if folded(str(sheet)).strip() not in by_name:
            raise InputError(f"there is no sheet {sheet!r}. {choices(sheet, present)}")
    return list(dict.fromkeys(by_name[folded(str(sheet)).strip()] for sheet in wanted)) or list(present)


class Sheet(NamedTuple):
    cells: Cells
    merges: list[Merge]
    hidden: bool
    remarks: list[str]


def _with_faults(rows: list[list[Any]], faults: dict[tuple[int, int], str], sheet: str) -> list[list[Any]]:
    """A formula with no value may lie outside the cells that calamine found."""
    if faults:
        height, width = (max(places) + 1 for places in zip(*faults, strict=True))
        found = len(rows[0]) if rows else 0
        Extent(max(height, len(rows)), max(width, found), len(faults) + len(rows) * found).require_small(sheet)
        rows += [[] for _ in range(height - len(rows))]
    for (row, column), shown in faults.items():
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = shown
    return rows


def _sheets(content: bytes, wanted: Sequence[object]) -> Iterator[tuple[str, Sheet]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if content.startswith(ZIP_MARK):
        require_small(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()), len(content))
    require_small_sheets(content, None)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    hidden = {sheet.name for sheet in workbook.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    all_details = WorkbookDetails(content)
    for name in named_sheets(workbook.sheet_names, wanted):
        require_small_sheets(content, name)
        sheet = workbook.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        Extent(last_row + 1, last_column + 1, MOST_CELLS).require_small(name)
        details = all_details.of(name)
        if rows := _with_faults(sheet.to_python(skip_empty_area=False), details.faults, name):
            # A lone row holds the values, which belong in a column.
            columns = rows if len(rows) == 1 and len(rows[0]) > 3 else itertools.zip_longest(*rows, fillvalue="")
            texts = [pa.chunked_array([list(map(cell_text, cells))], pa.string()) for cells in columns]
            merges = [Merge(first[0], last[0], first[1]) for first, last in sheet.merged_cell_ranges or ()]
            yield (
                name,
                Sheet(
                    Cells(texts),
                    (merges or details.merges) if len(rows) > 1 else [],
                    name in hidden,
                    [] if details.known else [IRREGULAR],
                ),
            )


def read_sheets(content: bytes, wanted: Sequence[object]) -> dict[str, Sheet]:
    """The sheets that are wanted, or else all that hold something."""
    try:
        return dict(_sheets(content, wanted))
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # On a damaged file, the parsers raise whatever they stumble into. Rust's panics are no `Exception`.
        if not isinstance(error, Exception) and "Panic" not in type(error).__name__:
            raise
        cause = str(error)[:200]
        raise InputError(f"it is not a workbook that can be read ({cause}). Save the claims as CSV.") from None
