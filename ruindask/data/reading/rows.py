"""Rows that are not claims: blanks, repeated headings, notes and totals. Any other text is an error."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import MISSING, AmountReader, is_amount, is_missing, joined, matches
from ruindask.data.reading.formats.delimited import RULE, SPACES
from ruindask.data.reading.tables import FAILURE, Table, plain_name
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

TOTAL_WORDS = (
    "(?:sub-?|grand )?totals?|totale|totaal|totalt|totaux|sum|summe|summa|somme|suma|gesamt|jumlah|итого|合計|合计"
)
TOTAL = rf"(?i)(?:^|[^a-z])(?:{TOTAL_WORDS})(?:$|[^a-z])"
SUMMARY = re.compile(rf"(?i)(?:{TOTAL_WORDS})(?: claims| paid| amount)?\W*|(?:average|mean|median|count|min|max)\W*")
FOOT_ROWS = 6
# From this many rows on, a last one that equals their sum does not do so by chance.
ROWS_FOR_A_BARE_TOTAL = 8


def _place(table: Table, row: int, index: int) -> str:
    return f"row {table.first_row + row}" + (f", column {table.name(index)!r}" if table.headings else "")


def _is_note(cell: str, row: list[str]) -> bool:
    """Units under the headings, or a remark at the foot."""
    letters = sum(map(str.isalpha, cell))
    alone = len(row) > 1 and sum(map(bool, row)) == 1
    return not FAILURE.fullmatch(cell) and (not any(map(str.isdigit, cell)) or letters > 12 or (alone and letters > 3))


def sort_unread(table: Table, index: int, amounts: Floats, reader: AmountReader) -> dict[str, np.ndarray]:
    """The rows whose cell is no number, by what they are."""
    column, unread = table.columns[index], np.flatnonzero(~np.isfinite(amounts))
    if np.isinf(amounts[unread]).any():
        raise InputError(
            f"{_place(table, int(np.isinf(amounts).argmax()), index)}: the amount is too large. Correct it."
        )
    if not unread.size or not pa.types.is_string(column.type):
        return {"blank": unread}
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(column.take(unread)))
    blank, text = pc.is_in(cells, pa.array(MISSING)).to_numpy(), np.zeros(unread.size, bool)
    repeated = {plain_name(row[index]) for row in table.above if index < len(row)}
    read = np.isfinite(amounts)
    first, last = read.argmax(), read.size - read[::-1].argmax() if read.any() else -1
    for position in np.flatnonzero(~blank):
        cells_of_row = table.row(row := int(unread[position]))
        cell = cells_of_row[index]
        blank[position] = is_missing(cell)
        text[position] = not blank[position]
        if blank[position] or plain_name(cell) in repeated or RULE.fullmatch(cell):
            continue
        if is_amount(cell):
            example = f"the currency ({reader.currency}) or " if reader.currency else ""
            raise InputError(
                f"{_place(table, row, index)}: {cell!r} does not have {example}the decimal mark of the other rows. "
                "Write all amounts in one way."
            )
        if first < row < last or not _is_note(cell, cells_of_row):
            raise InputError(f"{_place(table, row, index)}: {cell[:80]!r} is not a number. Correct or clear that cell.")
    return {"blank": unread[blank], "text": unread[text]}


def require_unshifted(table: Table, rows: np.ndarray) -> int:
    """Refuse amounts in rows whose cells may have moved. Returns the number of rows that merely end early."""
    if table.lengths is None or not rows.any():
        return 0
    lengths = table.lengths
    width = len(table.headings) or int(np.bincount(lengths[rows]).argmax())
    shifted = rows & (lengths < width) & (table.separator == SPACES)
    long = np.flatnonzero(rows & (lengths > width))
    for index in range(width, len(table.columns)):
        shifted[long] |= table.filled(index, long)
    if shifted.any():
        row = int(shifted.argmax())
        raise InputError(
            f"row {table.first_row + row} has {lengths[row]} cells, and the table has {width}, so its columns may have "
            "shifted. Put quotes around any value that holds the separator, and a dash in empty cells of aligned text."
        )
    # Some programs drop the empty cells at the end of a row. Then no full row has one.
    short = rows & (lengths < len("".join("x" if heading else " " for heading in table.headings).rstrip()))
    return int(short.sum()) if 20 * short.sum() < rows.sum() else 0


def may_hold_labels(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_string(column.type):
        return False
    lettered = [own for own in map(joined, column.chunks) if own and np.frombuffer(own, np.uint8).max() >= ord("A")]
    return bool(matches(pa.array(lettered, pa.large_string()), f"(?i){TOTAL_WORDS}").any())


def find_totals(table: Table, index: int, amounts: Floats, bare: bool) -> np.ndarray:
    """Rows that sum others. "Total loss" is also a kind of claim, so a label alone counts only at the foot.

    With `bare`, the last row needs no label.
    """
    read = np.flatnonzero(np.isfinite(amounts))
    sums = np.append(0.0, np.cumsum(amounts[read]))
    labelled = np.zeros(amounts.size, bool)
    for other, column in enumerate(table.columns):
        if other != index and may_hold_labels(column):
            labelled |= matches(column, TOTAL)
    totals: list[int] = []
    since, subtotals = 0, 0.0

    def is_sum(position: int, rows: int, total: float, rounding: float) -> bool:
        return rows > 0 and total != 0 and abs(amounts[read[position]] - total) <= min(rounding, 1e-3 * abs(total))

    def is_sparse(position: int) -> bool:
        usual = np.median([sum(map(bool, row)) for row in table.sample])
        return bool(sum(map(bool, table.row(read[position]))) < usual)

    for position in np.flatnonzero(labelled[read]).tolist():
        rounding, rows = 0.5 * np.sqrt(position + 1), position - since
        of_group = is_sum(position, rows, sums[position] - sums[since], rounding) and (rows > 1 or is_sparse(position))
        if of_group or (position > 1 and is_sum(position, position, sums[position] - subtotals, rounding)):
            totals.append(position)
            since, subtotals = position + 1, subtotals + amounts[read[position]]
    usual_label = np.count_nonzero(labelled[read[:-FOOT_ROWS]]) > len(totals)
    for position in range(read.size - 1, max(read.size - FOOT_ROWS, 0), -1):
        if position not in totals:
            label = next((cell for cell in table.row(read[position]) if SUMMARY.fullmatch(cell)), None)
            if not label or (usual_label and not is_sparse(position)):
                break
            totals.append(position)
    last = read.size - 1
    if bare and not totals and last > 1 and amounts[read[last]] > amounts[read[:last]].max():
        enough = last >= ROWS_FOR_A_BARE_TOTAL or is_sparse(last)
        totals += [last] if enough and is_sum(last, last, sums[last], 0.5 * np.sqrt(last)) else []
    return read[sorted(totals)]
