"""Tables whose columns have names and types: data frames, Parquet and Arrow, and the files of R, Stata and SAS."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.formats.delimited import cell_text, require_few_rows
from ruindask.data.reading.formats.packed import require_small
from ruindask.data.reading.text import MOST_BYTES
from ruindask.models.errors import InputError

#: The headings, and the columns under them.
Frame = tuple[list[str], list[pa.ChunkedArray]]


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
    try:
        if pa.types.is_dictionary(column.type):
            return _plain(pc.cast(column, column.type.value_type))
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            return column
        local = pc.cast(column, pa.date32(), safe=False) if pa.types.is_timestamp(column.type) else column
        return pc.fill_null(pc.cast(local, pa.string()), "")
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat("", len(column))])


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
    return [str(heading) for heading in frame.columns], [_from_series(column) for _, column in frame.items()]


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


def _from_arrow(table: pa.Table) -> dict[str, Frame]:
    table.validate(full=True)
    return {"": (table.column_names, list(map(_plain, table.columns)))}


def _stata(content: bytes) -> dict[str, Frame]:
    import pandas as pd

    try:
        return {"": from_frame(pd.read_stata(io.BytesIO(content)))}
    except ValueError:
        # Two codes with one label cannot be categories.
        return {"": from_frame(pd.read_stata(io.BytesIO(content), convert_categoricals=False))}


def _sas(content: bytes) -> dict[str, Frame]:
    import pandas as pd

    if not content.startswith(b"HEADER"):
        return {"": from_frame(pd.read_sas(io.BytesIO(content), format="sas7bdat", encoding="latin-1"))}
    frame = pd.read_sas(io.BytesIO(content), format="xport", encoding="latin-1")
    # pandas reads the 0 of a transport file as 16 to the power of -65.
    return {"": from_frame(frame.replace(16.0**-65, 0.0))}


def _r(content: bytes) -> dict[str, Frame]:
    """Each data frame, matrix or vector of numbers that was saved."""
    import pandas as pd
    import rdata

    def since_1970(unit: Any) -> Callable[[Any, Any], Any]:
        return lambda numbers, _: pd.to_datetime(np.ma.filled(np.ma.asarray(numbers, float), np.nan), unit=unit).values

    def moments(seconds: Any, attributes: Any) -> Any:
        zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
        return pd.to_datetime(since_1970("s")(seconds, None), utc=True).tz_convert(zone).tz_localize(None).values

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": since_1970("D"), "POSIXct": moments}
    several = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if several else ".rds")
    saved = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    frames = {}
    for name, stored in saved.items() if isinstance(saved, dict) else [("", saved)]:
        stored = stored.to_pandas() if hasattr(stored, "to_pandas") else stored
        if isinstance(stored, pd.Series | np.ndarray) and stored.ndim == 1:
            stored = pd.DataFrame({str(name) or "value": stored})
        if isinstance(stored, pd.DataFrame | np.ndarray):
            frames[str(name)] = from_frame(pd.DataFrame(stored))
    return frames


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
