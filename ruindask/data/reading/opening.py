"""From a file of any kind, or a data frame, to its table. The kind is told from the content."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import CURRENCY_WORDS
from ruindask.data.reading.cautions import fault_remarks, unmerged, with_remarks, zone_remarks
from ruindask.data.reading.formats.delimited import cell_text, read_text
from ruindask.data.reading.formats.frames import Frame, from_frame, read_frames
from ruindask.data.reading.formats.packed import unpacked
from ruindask.data.reading.formats.workbooks import WORKBOOK_MARKS, named_sheets, read_sheets
from ruindask.data.reading.options import several
from ruindask.data.reading.tables import InputTable, Part, locate, numeric_columns, plain_name
from ruindask.data.reading.text import as_utf8, choices, listed
from ruindask.models.errors import InputError

#: By the bytes with which they begin.
OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image",
    rb"\$FL[23]": "an SPSS file",
    rb"\*\*COMPRESSED\*\*": "a file of SAS's PROC CPORT",
    rb"SQLite format 3": "an SQLite database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or netCDF file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "packed with 7-Zip, RAR or Zstandard",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"\{\\rtf": "a document in rich text",
    rb"version https://git-lfs": "a Git LFS pointer, and not the file itself",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)": "a web page (HTML)",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"[^"]*"\s*:|\[\s*[-\d.]+\s*,)': "JSON",
}
#: Among several sheets, this column holds the name of each row's own.
SHEET_COLUMN = "sheet"


class WhichSheet(InputError):
    """Several sheets could hold the table."""

    sheets: list[str]


def _from_frame(frame: Frame, names: list[str], sheet: str = "") -> InputTable:
    table = InputTable(frame.headings, frame.columns, (Part(sheet, 0, 1),), above=[])
    return with_remarks(table, zone_remarks(table, frame.unzoned, names))


def _shown(tables: dict[str, InputTable], hidden: set[str]) -> dict[str, InputTable]:
    """Hidden sheets count only where there is no other."""
    return {name: table for name, table in tables.items() if name not in hidden} or tables


def _one_of(tables: dict[str, InputTable], names: list[str], hidden: set[str]) -> InputTable:
    if len(tables) == 1:
        return next(iter(tables.values()))
    wanted = {plain_name(name) for name in names if not name.isdecimal()}
    numeric = {name: table for name, table in tables.items() if numeric_columns(table.sample)}
    fitting = {name: table for name, table in numeric.items() if wanted <= set(map(plain_name, table.headings))}
    if len(fitting := _shown(fitting, hidden)) > 1:
        question = WhichSheet(
            'say which sheet holds the claims, with sheet or --sheet; or join them, with sheets = "all" or a list. '
            + choices("", list(fitting))
        )
        question.sheets = list(fitting)
        raise question
    name, table = next(iter((fitting or numeric or tables).items()))
    return dataclasses.replace(table, unused_sheets=tuple(sheet for sheet in numeric if sheet != name))


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type):
        return pa.chunked_array([["" if cell is None else cell_text(cell) for cell in column.to_pylist()]], pa.string())
    return pc.fill_null(pc.cast(column, pa.string()), "")


def _joined(tables: dict[str, InputTable], names: list[str]) -> InputTable:
    """One below the other. Columns are matched by their headings, or by position if the user gives positions."""
    (first_name, first), named = next(iter(tables.items())), [name for name in names if not name.isdecimal()]
    first_keys = [plain_name(heading) for heading in first.headings]
    adds_sheet = SHEET_COLUMN in map(plain_name, named) and SHEET_COLUMN not in first_keys
    needed = [name for name in named if not (adds_sheet and plain_name(name) == SHEET_COLUMN)]
    if not names or len(needed) < len(named) == len(names) == 1:
        needed = [first.headings[index] for index in numeric_columns(first.sample) if first.headings]
    pieces = []
    for name, table in tables.items():
        keys = [plain_name(heading) for heading in table.headings]
        if lacking := [heading for heading in needed if plain_name(heading) not in keys]:
            raise InputError(
                f"the sheet {name!r} has no column {lacking[0]!r}, but {listed(table.headings) or 'no headings'}. "
                "Give the column by its position, list the sheets that have it, or rename it."
            )
        by_position = len(named) < len(names) or not first_keys or keys == first_keys
        if by_position and len(table.columns) != len(first.columns):
            raise InputError(f"the sheets {first_name!r} and {name!r} have different columns. List those that agree.")
        columns = []
        for index, key in enumerate(first_keys or [""] * len(first.columns)):
            # A column that was renamed keeps its place. One whose heading is found elsewhere has moved.
            in_place = by_position and (
                keys == first_keys or not keys or not first_keys or keys[index] not in filter(None, first_keys)
            )
            if in_place and (keys == first_keys or not key or key not in keys):
                columns.append(table.columns[index])
            else:
                columns.append(
                    table.columns[keys.index(key)]
                    if key and key in keys
                    else pa.chunked_array([pa.repeat("", table.size)])
                )
        columns += [pa.chunked_array([pa.repeat(name, table.size)])] * adds_sheet
        pieces.append(list(map(_as_text, columns)))
    columns = [
        pa.chunked_array([lot for column in piece for lot in column.chunks], pa.string())
        for piece in zip(*pieces, strict=True)
    ]
    starts = itertools.accumulate((table.size for table in tables.values()), initial=0)
    parts = tuple(table.parts[0]._replace(start=start) for table, start in zip(tables.values(), starts, strict=False))
    headings = [*(first.headings or [""] * len(first.columns)), SHEET_COLUMN] if adds_sheet else first.headings
    remarks = tuple(f"sheet {name!r}: {remark}" for name, table in tables.items() for remark in table.remarks)
    return InputTable(headings, columns, parts, first.above, remarks=remarks)


def _sheets_left_out(
    tables: dict[str, InputTable], numeric: Collection[str], shown: Collection[str], headings: list[str]
) -> Iterator[str]:
    """A sheet of notes needs no word, but one that has a heading of the claims does."""
    if hidden := [name for name in numeric if name not in shown]:
        yield f"hidden sheets are left out: {listed(hidden, 20)}. To read one, list it in sheets (--sheets)."
    wanted = set(map(plain_name, headings)) - {""}
    if alike := [
        name
        for name, table in tables.items()
        if name not in numeric and any(wanted & set(map(plain_name, row)) for row in (table.headings, *table.sample))
    ]:
        yield f"these sheets have no column of numbers, and are left out: {listed(alike, 20)}. Check their amounts."


def _read(
    content: Any,
    names: list[str],
    decimal: str | None,
    sheet: Any,
    sheets: Any,
    words: list[str],
    describing: list[Any],
) -> InputTable:
    wanted: Sequence[object] = [] if sheets in ("all", ["all"]) else several(sheets if sheet is None else str(sheet))
    content = unpacked(content) if isinstance(content, bytes) else content
    hidden: set[str] = set()
    if not isinstance(content, bytes):
        tables = {"": _from_frame(from_frame(content), names)}
    elif content.startswith(WORKBOOK_MARKS):
        found = read_sheets(content, wanted)
        hidden = {name for name in found if found[name].hidden and not wanted}
        tables = {
            name: unmerged(with_remarks(locate(cells, names, name), remarks), merges, describing)
            for name, (cells, merges, _, remarks) in found.items()
        }
    elif (frames := read_frames(content)) is not None:
        chosen = list(frames) if "" in frames else named_sheets(list(frames), wanted)
        tables = {name: _from_frame(frames[name], names, name) for name in chosen}
    elif kind := next((kind for mark, kind in OTHER_FORMATS.items() if re.match(mark, content[:1000])), None):
        raise InputError(f"it is {kind}, which is not read. Give the table as CSV, a workbook or Parquet.")
    else:
        tables = {
            "": locate(
                read_text(
                    as_utf8(content, [*names, *words, *(word for word in CURRENCY_WORDS if not word.isascii())]),
                    names,
                    decimal,
                ),
                names,
            )
        }
    if "" in tables and wanted:
        raise InputError("it is not a workbook, and so has no sheets. Leave sheet out.")
    if not any(table.columns for table in tables.values()):
        raise InputError("it is empty. Give a table with one claim on each row.")
    if sheets is None or "" in tables:
        return _one_of(tables, names, hidden)
    numeric = {name: table for name, table in tables.items() if numeric_columns(table.sample)} or tables
    table = _joined(shown := _shown(numeric, hidden), names)
    return with_remarks(table, _sheets_left_out(tables, numeric, shown, table.headings))


def read_table(
    content: Any,
    names: list[str],
    decimal: str | None,
    sheet: Any,
    sheets: Any = None,
    where: Any = None,
    describing: Sequence[Any] = (),
) -> InputTable:
    """`content` is the bytes of a file, or a data frame. `names` are the columns that the user asks for.

    Those that are `describing` say something of a row, as a year or a limit does, and are never added up.
    """
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if sheet is not None and sheets is not None:
        raise InputError("give sheet or sheets, not both.")
    # The values that pick rows help to tell the code page.
    words = [str(word) for values in where.values() for word in several(values)] if isinstance(where, Mapping) else []
    try:
        table = _read(
            content, names, decimal, sheet, None if sheets is None else several(sheets), words, list(describing)
        )
        return with_remarks(table, fault_remarks(table, names))
    except MemoryError:
        raise InputError("it does not fit in memory. Keep only the rows and columns that are needed.") from None
