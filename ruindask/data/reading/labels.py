"""Columns as labels, and the rows that have certain ones."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.tables import PADDING, InputTable, plain_name
from ruindask.data.reading.text import choices, folded, listed
from ruindask.models.errors import InputError, RuinWarning

MOST_GROUPS, BLANK_GROUP = 1000, "(blank)"


class Labels(NamedTuple):
    #: For each row, its place in `distinct`.
    codes: np.ndarray
    #: In the order in which they first appear. A blank cell is "".
    distinct: pa.Array


def labels(column: pa.ChunkedArray) -> Labels:
    """Numbers are labels too, and 2020.0 is "2020"."""
    if not len(column):
        return Labels(np.zeros(0, np.int32), pa.array([], pa.string()))
    encoded = pc.dictionary_encode(column, null_encoding="encode").combine_chunks()
    text = pc.fill_null(pc.cast(encoded.dictionary, pa.string()), "")
    trimmed = pc.utf8_trim(text, PADDING)
    if trimmed.equals(text):
        return Labels(encoded.indices.to_numpy(), text)
    merged = pc.dictionary_encode(trimmed)
    return Labels(merged.indices.to_numpy()[encoded.indices.to_numpy()], merged.dictionary)


def meaning(value: Any) -> str | float:
    """What is compared: text in any case, and numbers however they are written."""
    text = folded(str(value)).strip()
    with contextlib.suppress(ValueError):
        # Long numbers name things, and a float would merge them.
        if len(text.strip("0")) < 16 and np.isfinite(float(text)) and not ("e" in text and isinstance(value, str)):
            return float(text)
    return {"true": 1.0, "false": 0.0}.get(text, text)


def conditions(option: str, given: Any) -> dict[Any, list[Any]]:
    """The checked values of `where` or `open`, by column."""
    example = """{ line = "motor" }""" if option == "where" else """{ status = "Open" }"""
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a table of columns and their values, such as {example}; not {given!r}.")
    found = {}
    for column, values in given.items():
        found[column] = list(values) if isinstance(values, list | tuple | set | range | np.ndarray) else [values]
        if not found[column] or any(isinstance(value, Mapping | list | tuple | None) for value in found[column]):
            raise InputError(f"{option} needs a value or a list of values for {column!r}, such as {example}.")
    return found


def _heads_blocks(codes: np.ndarray, written: list[str]) -> bool:
    """As merged cells or a pivot table leave a column, once they are saved as plain values."""
    if "" not in written[1:]:
        return False
    blanks = np.count_nonzero(codes == written.index(""))
    return bool(2 <= codes.size - blanks == len(written) - 1 < blanks)


def matching(table: InputTable, option: str, given: Any, name: str) -> np.ndarray:
    """The rows that have one of the given values in each of the given columns. `name` is that of the file."""
    rows = np.ones(table.size, bool)
    for column, values in conditions(option, given).items():
        index = table.find(column)
        codes, distinct = labels(table.columns[index])
        written = [folded(label) for label in distinct.to_pylist()]
        # Codes such as 1.1 and 1.10 differ, so text that is in the column as it was given is compared as text.
        as_text = all(isinstance(value, str) and folded(value).strip() in written for value in values) and not {
            "true",
            "false",
        } & set(written)
        key: Any = (lambda text: folded(text).strip()) if as_text else meaning
        present, wanted = list(map(key, written)), {key(value): value for value in values}
        for absent in [value for sought, value in wanted.items() if sought not in present]:
            others = choices(absent, [label for label in distinct.to_pylist() if label])
            message = f"{option}: no row has {absent!r} in the column {table.name(index)!r}. {others}"
            if option == "where" and wanted.keys().isdisjoint(present):
                raise InputError(message)
            warnings.warn(f"{name}: {message}", RuinWarning, stacklevel=2)
        if option == "where" and "" not in wanted and _heads_blocks(codes, written):
            message = (
                f"each value of {table.name(index)!r} stands in one row, with blanks below, and where takes that row "
                "only. If it holds for the rows below too, fill it in there."
            )
            warnings.warn(f"{name}: {message}", RuinWarning, stacklevel=2)
        spellings = {plain_name(sought) for sought in wanted if isinstance(sought, str) and sought[:1].isalpha()}
        if option == "where" and (
            alike := [label for label in present if label not in wanted and plain_name(str(label)) in spellings]
        ):
            message = f"{table.name(index)!r} also has {listed(list(map(repr, alike)))}. If that is meant too, list it."
            warnings.warn(f"{name}: where: {message}", RuinWarning, stacklevel=2)
        rows &= np.array([label in wanted for label in present], bool)[codes]
    if option == "where" and not rows.any():
        raise InputError("where: no row has all of these values at once. Leave some out.")
    return rows


def group_names(column: pa.ChunkedArray) -> np.ndarray:
    """Each row's group: its cell in the spelling that comes first."""
    codes, distinct = labels(column)
    if len(distinct) > MOST_GROUPS:
        raise InputError(f"by gives {len(distinct):,} groups, and the limit is {MOST_GROUPS:,}. Choose another column.")
    spellings: dict[str, str] = {}
    return np.array(
        [spellings.setdefault(folded(label), label or BLANK_GROUP) for label in distinct.to_pylist()], object
    )[codes]
