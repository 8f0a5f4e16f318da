"""Cells from the sheets of a workbook."""

import io
import itertools
import zipfile
from collections.abc import Iterator, Sequence

import pyarrow as pa

from ruindask.data.reading.formats.delimited import Cells, cell_text
from ruindask.data.reading.formats.extents import MOST_CELLS, Extent, require_small_sheets
from ruindask.data.reading.formats.packed import DAMAGE, ZIP_MARK, require_small
from ruindask.data.reading.text import choices, folded
from ruindask.models.errors import InputError

WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")


def named_sheets(present: Sequence[str], wanted: Sequence[object]) -> list[str]:
    """Those that are wanted, in any case; or all, if none is."""
    by_name = {folded(name).strip(): name for name in present}
    for sheet in wanted:
        if folded(str(sheet)).strip() not in by_name:
            raise InputError(f"there is no sheet {sheet!r}. {choices(sheet, present)}")
    return list(dict.fromkeys(by_name[folded(str(sheet)).strip()] for sheet in wanted)) or list(present)


def _sheets(content: bytes, wanted: Sequence[object]) -> Iterator[tuple[str, Cells]]:
    from python_calamine import CalamineWorkbook

    if content.startswith(ZIP_MARK):
        require_small(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()), len(content))
    require_small_sheets(content, None)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in named_sheets(workbook.sheet_names, wanted):
        require_small_sheets(content, name)
        sheet = workbook.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        Extent(last_row + 1, last_column + 1, MOST_CELLS).require_small(name)
        if rows := sheet.to_python(skip_empty_area=False):
            # A lone row holds the values, which belong in a column.
            columns = rows if len(rows) == 1 and len(rows[0]) > 3 else itertools.zip_longest(*rows, fillvalue="")
            yield name, Cells([pa.chunked_array([list(map(cell_text, cells))], pa.string()) for cells in columns])


def read_sheets(content: bytes, wanted: Sequence[object]) -> dict[str, Cells]:
    """The sheets that are wanted, or else all that hold something."""
    from python_calamine import CalamineError

    try:
        return dict(_sheets(content, wanted))
    except InputError:
        raise
    except BaseException as error:
        # The reader is written in Rust, whose panics are no `Exception`.
        if (
            not isinstance(error, (CalamineError, KeyError, OverflowError, *DAMAGE))
            and "Panic" not in type(error).__name__
        ):
            raise
        cause = str(error)[:200]
        raise InputError(f"it is not a workbook that can be read ({cause}). Save the claims as CSV.") from None
