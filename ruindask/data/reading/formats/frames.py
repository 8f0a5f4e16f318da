"""Tables whose columns have names and types: data frames, Parquet and Arrow, and the files of R, Stata and SAS."""

import contextlib
import hashlib
import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.formats.delimited import cell_text, require_few_rows
from ruindask.data.reading.formats.packed import require_small
from ruindask.data.reading.text import MOST_BYTES
from ruindask.models.errors import InputError

#: What stands for a value that is neither a number, a date nor text.
BYTES, NESTED = "#BYTES!", "#NESTED!"


class Frame(NamedTuple):
    headings: list[str]
    columns: list[pa.ChunkedArray]
    #: The columns of times whose zone the file does not name.
    unzoned: tuple[int, ...] = ()


def frame_hash(frame: Any) -> str:
    """The SHA-256 of a data frame's headings and values."""
    from pandas.util import hash_pandas_object

    found = hashlib.sha256()
    for heading, column in _with_index(frame).items():
        found.update(repr((heading, str(column.dtype), len(column))).encode())
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
            values = column.to_numpy()
        else:
            values = hash_pandas_object(
                column.astype(str) if column.dtype == object else column, index=False
            ).to_numpy()
        found.update(np.ascontiguousarray(values).view(np.uint8).data)
    return found.hexdigest()


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers as they are, and all else as text."""
    is_bytes = "binary" in str(column.type) and not pa.types.is_nested(column.type)
    with contextlib.suppress(pa.ArrowException):
        if pa.types.is_dictionary(column.type):
            return _plain(pc.cast(column, column.type.value_type))
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            return column
        local = pc.cast(column, pa.date32(), safe=False) if pa.types.is_timestamp(column.type) else column
        text = pc.fill_null(pc.cast(local, pa.string()), "")
        # Some programs store text as bytes. Control characters show that these are something else.
        if not (is_bytes and pc.any(pc.match_substring_regex(text, r"[\x00-\x08\x0e-\x1f]")).as_py()):
            return text
    return pc.if_else(pc.is_valid(column), BYTES if is_bytes else NESTED, "")


def _from_series(series: Any) -> pa.ChunkedArray:
    try:
        column = pa.array(series, from_pandas=True)
        if not isinstance(getattr(column.type, "value_type", column.type), pa.BaseExtensionType | pa.StructType):
            return _plain(column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column]))
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        pass
    # Numbers among text, as a workbook leaves them; or periods and intervals.
    cells = ("" if absent else cell_text(cell) for cell, absent in zip(series, series.isna(), strict=True))
    return pa.chunked_array([[cell.encode(errors="replace") for cell in cells]], pa.string())


def _with_index(frame: Any) -> Any:
    """An index with a name is a column like the others, though it comes last."""
    named = [name for name in frame.index.names if isinstance(name, str) and name not in frame.columns]
    return frame.assign(**{name: frame.index.get_level_values(name) for name in named}) if named else frame


def from_frame(frame: Any) -> Frame:
    frame = _with_index(frame)
    return Frame(list(map(str, frame.columns)), [_from_series(column) for _, column in frame.items()])


def _parquet(content: bytes) -> dict[str, Frame]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    require_few_rows(file.metadata.num_rows)
    stored = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    # A repeated value takes no room in the file, and eight bytes a cell in memory.
    require_small(max(stored, 8 * file.metadata.num_rows * file.metadata.num_columns), MOST_BYTES)
    return _from_arrow(file.read(use_threads=False))


def _arrow(content: bytes) -> dict[str, Frame]:
    return _from_arrow(pa.ipc.open_file(pa.BufferReader(content)).read_all())


def _stored_column(column: pa.ChunkedArray, pandas_type: str) -> pa.ChunkedArray:
    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    if not pandas_type.startswith(("period[", "interval[")):
        return _plain(column)
    import pandas as pd

    # A period is stored as its number since 1970, which only pandas' own note tells from a count.
    return _from_series(pd.Series(pd.api.types.pandas_dtype(pandas_type).__from_arrow__(column)))


def _from_arrow(table: pa.Table) -> dict[str, Frame]:
    table.validate(full=True)
    noted = (table.schema.pandas_metadata or {}).get("columns", ())
    types = {column.get("field_name"): str(column.get("numpy_type")) for column in noted}
    names = table.column_names
    return {"": Frame(names, list(map(_stored_column, table.columns, (types.get(name, "") for name in names))))}


def _stata(content: bytes) -> dict[str, Frame]:
    import pandas as pd

    with contextlib.suppress(ValueError):
        return {"": from_frame(pd.read_stata(io.BytesIO(content)))}
    import pyreadstat

    # Two codes with one label cannot be categories, and pandas does not tell which labels are a column's.
    table = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    _, about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)
    for heading, labels in about.variable_value_labels.items():
        table[heading] = table[heading].map(labels).astype(object).fillna(table[heading].astype(object))
    return {"": from_frame(table)}


def _sas(content: bytes) -> dict[str, Frame]:
    from ruindask.data.reading.formats.sas import sas_tables

    return {name: from_frame(table) for name, table in sas_tables(content).items()}


def _is_unzoned(column: Any) -> bool:
    """Times that are all midnight in UTC were days, and are right."""
    return bool(getattr(column.dtype, "tz", None) and (column.dropna() != column.dropna().dt.normalize()).any())


def _r(content: bytes) -> dict[str, Frame]:
    from ruindask.data.reading.formats.r import r_tables

    return {
        name: from_frame(table)._replace(
            unzoned=tuple(index for index, (_, column) in enumerate(table.items()) if _is_unzoned(column))
        )
        for name, table in r_tables(content).items()
    }


#: By the bytes with which a file begins: what it is, and its reader.
READERS: dict[bytes, tuple[str, Callable[[bytes], dict[str, Frame]]]] = {
    rb"PAR1": ("a Parquet file", _parquet),
    rb"ARROW1": ("an Arrow file", _arrow),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", _stata),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _sas),
    rb"RD[XA][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": ("a file of R", _r),
}


def read_frames(content: bytes) -> dict[str, Frame] | None:
    """The tables of such a file by their names, or None if it is of another kind."""
    for mark, (kind, read) in READERS.items():
        if re.match(mark, content):
            try:
                with warnings.catch_warnings(action="ignore"):
                    return read(content)
            except InputError:
                raise
            # On a damaged file, these libraries raise whatever their parsers stumble into.
            except Exception as error:
                cause = str(error)[:200] or type(error).__name__
                raise InputError(f"it is not {kind} that can be read ({cause}). Save the claims as CSV.") from None
    return None
