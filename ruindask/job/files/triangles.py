"""A job's development triangles. Each is read once."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ruindask.job.describing import is_frame
from ruindask.models.checks import construct, given
from ruindask.models.errors import InputError, RuinWarning
from ruindask.models.reserves.triangle import Triangle

if TYPE_CHECKING:
    from ruindask.job.builder import Builder


def _filled(rows: Any) -> Any:
    """A row may end where its origin's known cells do."""
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        return rows
    lags = max(map(len, rows), default=0)
    return [[*row, *[math.nan] * (lags - len(row))] for row in rows]


def _written_out(table: Mapping[str, Any]) -> Triangle:
    """A triangle whose cells stand in the job. Results keep one that was given in Python in this form."""
    for key in ("origins", "notes"):
        if not isinstance(table.get(key, ()), list | tuple):
            raise InputError(f"{key} must be a list, not {table[key]!r}.")
    return construct(Triangle, {**table} | {key: _filled(table[key]) for key in ("amounts", "paid") if key in table})


def triangle_from(spec: Any, builder: "Builder") -> Triangle:
    """From a table with `file` and its options, a path, a data frame, the cells written out, or a triangle.

    The reader's notes become warnings of the job.
    """
    if isinstance(spec, str | os.PathLike) or is_frame(spec):
        spec = {"file": spec}
    if isinstance(spec, Mapping):
        spec = _written_out(given(spec)) if "origins" in spec else builder.sources.triangle(given(spec))
    if not isinstance(spec, Triangle):
        raise InputError(
            f'a triangle is a table such as {{ file = "paid.csv" }}, a path or a data frame; not {spec!r:.80}.'
        )
    for note in spec.notes:
        warnings.warn(note, RuinWarning, stacklevel=2)
    return spec
