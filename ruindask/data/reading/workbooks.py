"""Cells from files that store numbers as numbers: workbooks and Parquet."""

import contextlib
import io
import itertools
import zipfile
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.delimited import Cells
from ruindask.data.reading.text import MOST_BYTES, folded
from ruindask.models.errors import InputError, suggestion

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_MARK = b"PAR1"
MOST_ROWS = 10**8


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # In scientific notation, the point cannot be taken for a thousands mark.
    return f"{text}e0" if "." in text and "e" not in text else text


def _require_small(unpacked: int) -> None:
    if unpacked > MOST_BYTES:
        raise InputError(
            f"unpacked, it is larger than the limit of {MOST_BYTES / 1e6:,.0f} MB. Keep only what is needed."
        )


def read_sheets(content: bytes, sheet: str | None) -> Iterator[tuple[str, Cells]]:
    """The sheet that is named, or else all that hold something."""
    from python_calamine import CalamineError, CalamineWorkbook

    with contextlib.suppress(zipfile.BadZipFile, UnicodeDecodeError, NotImplementedError):
        _require_small(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in workbook.sheet_names if sheet is None or folded(name).strip() == folded(str(sheet))]
        if not names:
            raise InputError(f"there is no sheet {sheet!r}. {suggestion(sheet, workbook.sheet_names)}")
        for name in names:
            if rows := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
                columns = itertools.zip_longest(*rows, fillvalue="")
                yield name, Cells([pa.chunked_array([list(map(_text, cells))], pa.string()) for cells in columns])
    except CalamineError as error:
        raise InputError(f"it is not a workbook that can be read ({error}). Save the claims as CSV.") from None


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers as they are, and all else as text."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column
    try:
        local = pc.cast(column, pa.date32(), safe=False) if pa.types.is_timestamp(column.type) else column
        return pc.fill_null(pc.cast(local, pa.string()), "")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.repeat("", len(column))])


def read_parquet(content: bytes) -> tuple[list[str], list[pa.ChunkedArray]]:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        _require_small(sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups)))
        if file.metadata.num_rows > MOST_ROWS:
            raise InputError(f"it has {file.metadata.num_rows:,} rows, and the limit is {MOST_ROWS:,}. Take a sample.")
        table = file.read(use_threads=False)
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"it is not a Parquet file that can be read ({error}).") from None
    return table.column_names, list(map(_plain, table.columns))
