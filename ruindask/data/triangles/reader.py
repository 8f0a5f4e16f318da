"""A triangle from a file, a data frame or an array. Whatever could be read in two ways is asked about."""

import itertools
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ruindask.data.reading.formats.delimited import Cells
from ruindask.data.reading.labels import conditions
from ruindask.data.reading.opening import WhichSheet, read_table
from ruindask.data.reading.options import several
from ruindask.data.reading.tables import InputTable, locate
from ruindask.data.reading.text import choices, listed, read_bytes
from ruindask.data.triangles.accumulation import accumulate
from ruindask.data.triangles.entries import HEADINGS, Entries, long_entries, usual_columns
from ruindask.data.triangles.lattice import PERIODS, arrange
from ruindask.data.triangles.options import OPTIONS, TriangleOptions
from ruindask.data.triangles.wide import HEADING_ROWS, as_columns, cropped, find_headings, grid_of, wide_entries
from ruindask.models.checks import given, number, require_flag, require_table
from ruindask.models.errors import InputError, RuinWarning, located
from ruindask.models.reserves.triangle import Triangle

__all__ = ["OPTIONS", "looks_like_triangle", "parse_triangle", "read_triangle"]

FOR_LONG_TABLES = ("development", "column", "add", "paid")


def _checked(options: Mapping[str, Any]) -> Mapping[str, Any]:
    options = require_table(given(options), OPTIONS)
    require_flag("cumulative", options.get("cumulative", True))
    number("multiply", options.get("multiply", 1), above=0)
    conditions("where", options.get("where", {}))
    for option, allowed in {"period": list(PERIODS), "combine": ["sum"]}.items():
        if options.get(option, allowed[0]) not in allowed:
            raise InputError(f"{option} must be {' or '.join(map(repr, allowed))}, not {options[option]!r}.")
    return {**options, "cumulative": bool(options["cumulative"])} if "cumulative" in options else options


def _content(source: Any) -> tuple[Any, str]:
    if isinstance(source, str | os.PathLike):
        return read_bytes(Path(os.path.expanduser(source))), os.fspath(source)
    if isinstance(source, list | tuple | np.ndarray) and len(source) and all(np.ndim(row) == 1 for row in source):
        rows = np.ma.filled(source.astype(float), np.nan) if isinstance(source, np.ma.MaskedArray) else source
        return pd.DataFrame(dict(enumerate(itertools.zip_longest(*rows)))), ""
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"a triangle is a path, a data frame or an array of rows; not {type(source).__name__}.")
    return source, ""


def _open(content: Any, options: Mapping[str, Any]) -> InputTable:
    if isinstance(content, pd.DataFrame):
        # A pivot table has its origins in the index, and may have the name of its values above the lags.
        content = content.set_axis(content.columns.get_level_values(-1), axis=1)
        if not content.index.equals(pd.RangeIndex(len(content))) or content.index.name:
            content = content.reset_index(allow_duplicates=True, names=None if any(content.index.names) else "")
    named = [name for option in ("origin", *FOR_LONG_TABLES) for name in several(options.get(option))]
    names = [str(name) for name in (*named, *options.get("where", ()))]
    try:
        table = read_table(
            content, names, options.get("decimal"), options.get("sheet"), None, options.get("where"), names
        )
    except WhichSheet as question:
        raise InputError(f"say which sheet holds the triangle, with sheet. {choices('', question.sheets)}") from None
    if not table.size or not table.sample:
        raise InputError("it has no rows of data.")
    return table


def _is_long(table: InputTable, options: Mapping[str, Any]) -> bool:
    if any(option in options for option in FOR_LONG_TABLES):
        return True
    return bool(usual_columns(table, "development")) and not find_headings(grid_of(table, HEADING_ROWS), options)


def _entries(table: InputTable, options: Mapping[str, Any]) -> Entries:
    grid = cropped(grid_of(table), options["cells"]) if "cells" in options else None
    inner = table if grid is None else locate(Cells(as_columns(grid), table.separator), [])
    if _is_long(inner, options):
        return long_entries(inner, options)
    entries = wide_entries(grid or grid_of(table), table.separator, options)
    entries.notes.extend(table.remarks)
    if table.unused_sheets:
        entries.notes.append(f"Only the sheet {table.parts[0].sheet!r} is read, not {listed(table.unused_sheets)}.")
    return entries


def parse_triangle(content: Any, name: str, options: Mapping[str, Any]) -> Triangle:
    """`content` is the bytes of a file, or a data frame; `name` stands for it in messages."""
    options = _checked(options)
    with located(name):
        with warnings.catch_warnings(record=True, action="always", category=RuinWarning) as caught:
            entries = _entries(_open(content, options), options)
        notes = entries.notes
        notes += [str(warning.message).lstrip(": ") for warning in caught if warning.category is RuinWarning]
        notes += [axis.remark for axis in entries[:2] if axis.remark]
        lattice = arrange(entries, options)
        amounts = accumulate(lattice, options.get("cumulative"), notes) * options.get("multiply", 1)
        return Triangle(
            tuple(lattice.origins),
            amounts[..., 0],
            lattice.origin_months,
            lattice.lag_months,
            amounts[..., 1] if "paid" in options else None,
            options.get("tail", 1.0),
            options.get("booked"),
            tuple(note[0].upper() + note[1:] for note in dict.fromkeys(notes)),
        )


def read_triangle(source: Any, **options: Unpack[TriangleOptions]) -> Triangle:
    """Read a development triangle, wide or long, or sum a loss run of payments into one.

    Parameters
    ----------
    source : path, data frame or array of rows
        A file may be of any kind that `read_claims` takes.
    **options
        Such as `origin`, `development`, `column` and `cumulative`. See "Triangles" in the manual.

    Returns
    -------
    Triangle
        Its `notes` say what was assumed or left out.

    Examples
    --------
    >>> read_triangle([[100, 50, 10], [120, 70], [130]], cumulative=False).amounts[0].tolist()
    [100.0, 150.0, 160.0]
    """
    return parse_triangle(*_content(source), options)


def looks_like_triangle(source: Any) -> bool:
    """Whether it is laid out as one, though an option may be needed to read it. A loss run is not."""
    try:
        content, _ = _content(source)
        try:
            table = read_table(content, [], None, None) if isinstance(content, bytes) else _open(content, {})
        except WhichSheet as question:
            table = _open(content, {"sheet": question.sheets[0]})
        if all(usual_columns(table, role) for role in HEADINGS):
            return True
        if not table.sample or table.size > 10**4:
            return False
        grid = grid_of(table)
        entries = wide_entries(grid, table.separator, {"decimal": "." if table.separator != ";" else ","})
        lattice = arrange(entries, {})
    except InputError:
        return False
    return min(lattice.entry.shape) > 2 and bool((lattice.times > lattice.latest).any())
