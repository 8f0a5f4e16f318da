"""Cells from files that store numbers as numbers: workbooks and Parquet."""

import contextlib
import io
import itertools
import zipfile
from collections.abc import Iterator

import pyarrow as pa

from ruindask.data.reading.formats.delimited import Cells, cell_text
from ruindask.data.reading.formats.packed import require_small
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError, suggestion

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheets(content: bytes, sheet: str | None) -> Iterator[tuple[str, Cells]]:
    """The sheet that is named, or else all that hold something."""
    from python_calamine import CalamineError, CalamineWorkbook

    with contextlib.suppress(zipfile.BadZipFile, UnicodeDecodeError, NotImplementedError):
        require_small(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()), len(content))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in workbook.sheet_names if sheet is None or folded(name).strip() == folded(str(sheet))]
        if not names:
            raise InputError(f"there is no sheet {sheet!r}. {suggestion(sheet, workbook.sheet_names)}")
        for name in names:
            if rows := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
                columns = itertools.zip_longest(*rows, fillvalue="")
                yield name, Cells([pa.chunked_array([list(map(cell_text, cells))], pa.string()) for cells in columns])
    except CalamineError as error:
        raise InputError(f"it is not a workbook that can be read ({error}). Save the claims as CSV.") from None
