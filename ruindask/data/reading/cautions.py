"""Cells that are not what they seem: merged ones, those with no usable value, and times with no zone."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import is_amount, joined
from ruindask.data.reading.formats.delimited import Merge
from ruindask.data.reading.formats.frames import BYTES, NESTED
from ruindask.data.reading.formats.sheet_details import UNCALCULATED
from ruindask.data.reading.tables import InputTable
from ruindask.data.reading.text import counted
from ruindask.models.errors import InputError

FAULT = r"^#[A-Z/0]+[!?]$"
CAUSES = {
    UNCALCULATED: "a formula that was never calculated. Open the workbook in a spreadsheet, recalculate and save it.",
    BYTES: "raw bytes. Store the column as numbers or text.",
    NESTED: "a list or a record. Store the column as numbers or text.",
}


def _indices(table: InputTable, names: Iterable[object]) -> set[int]:
    """A name that is not found is refused where it is used."""
    found = set()
    for name in names:
        with contextlib.suppress(InputError):
            found.add(table.find(name))
    return found


def with_remarks(table: InputTable, remarks: Iterable[str]) -> InputTable:
    return dataclasses.replace(table, remarks=(*table.remarks, *remarks))


def unmerged(table: InputTable, merges: list[Merge], describing: Iterable[object]) -> InputTable:
    """A merged cell counts for each of its rows. A number does so only in a column that is `describing` rows."""
    shift, columns, remarks = table.parts[0].first_row - 1, list(table.columns), []
    merges = [merge for merge in merges if shift <= merge.first_row < min(merge.last_row, shift + table.size - 1)]
    if not merges:
        return table
    repeated = _indices(table, describing)
    in_use = np.any([table.filled(index, np.arange(table.size)) for index in range(len(columns))], axis=0)
    for index in sorted({merge.column for merge in merges if merge.column < len(columns)}):
        cells, once = columns[index].to_pylist(), []
        for first, last, _ in (merge for merge in merges if merge.column == index):
            top = first - shift
            covered = [row for row in range(top + 1, min(last - shift + 1, table.size)) if in_use[row]]
            if covered and index not in repeated and is_amount(cells[top]):
                once.append(top)
                continue
            for row in covered:
                cells[row] = cells[row] or cells[top]
        columns[index] = pa.chunked_array([cells], pa.string())
        if once:
            remarks.append(
                f"{table.place(min(once), index)}: a number in merged cells counts for the first of their rows only. "
                "If it is each row's, unmerge the cells and fill them."
            )
    return with_remarks(dataclasses.replace(table, columns=columns), remarks)


def fault_remarks(table: InputTable, names: list[str]) -> Iterator[str]:
    """On cells with no usable value, where the column is asked for or has nothing else."""
    named = _indices(table, names)
    for index, column in enumerate(table.columns):
        if not pa.types.is_string(column.type) or not any(b"#" in joined(chunk) for chunk in column.chunks):
            continue
        rows = np.flatnonzero(pc.match_substring_regex(column, FAULT).to_numpy())
        if not rows.size:
            continue
        cell, place = column[int(rows[0])].as_py(), table.place(rows[0], index)
        cause = CAUSES.get(cell, f"the error {cell} Correct or clear it.")
        nothing_else = rows.size == table.filled(index, np.arange(table.size)).sum()
        if index in named and nothing_else and cell in CAUSES:
            raise InputError(f"{place} holds {cause}")
        if index in named or (nothing_else and cell == UNCALCULATED):
            yield f"{counted(rows.size, 'cell')} with no usable value: {place} holds {cause}"


def zone_remarks(table: InputTable, unzoned: Iterable[int], names: list[str]) -> Iterator[str]:
    for index in sorted(_indices(table, names).intersection(unzoned)):
        yield (
            f"the times in {table.name(index)!r} name no time zone, and are read as UTC. A claim near midnight may so "
            'move to another day, or year. In R, name the zone, as by attr(times, "tzone") <- "Europe/Paris".'
        )
