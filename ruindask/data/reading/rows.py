"""Rows whose cell is no number: blanks, repeated headings and notes. Any other text is an error."""

import itertools
import re

import numpy as np
import pyarrow as pa

from ruindask.data.reading.amounts import FACTORS, AmountReader, is_amount, is_missing, joined, matches
from ruindask.data.reading.cautions import CAUSES
from ruindask.data.reading.formats.delimited import RULE, SPACES
from ruindask.data.reading.labels import labels
from ruindask.data.reading.tables import FAILURE, InputTable, pattern, plain_name
from ruindask.data.reading.text import listed
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

TOTAL_WORDS = (
    "(?:sub-?|grand )?totals?|totale|totaal|totalt|totaux|sum|summe|summa|somme|suma|gesamt|jumlah|итого|合計|合计"
)
#: What makes a remark an amount after all: it begins with one, or has one that is no year, date or small count.
AMOUNT_IN_WORDS = re.compile(
    rf"(?i)^\W{{0,3}}\d+(?![\d/.-]|\)|\s+(?:rows|claims|records)\b)|\d *(?:{'|'.join(FACTORS)})\b|[$£€¥] ?\d"
    r"|(?<![\d/.:-])(?!(?:19|20)\d\d\b)(?:\d{3,}|\d+[.,]\d+)(?![\d/:-]|\.\d)"
)
MOST_NOTES = 10_000
SKIP_ADVICE = "or leave such rows out, counted, with skip_unreadable = true (--skip-unreadable)"


def _is_note(cell: str, row: list[str], usual_cells: float) -> bool:
    """Units under the headings, or a remark at the foot."""
    if FAILURE.fullmatch(cell) or is_amount(cell):
        return False
    if not any(map(str.isdigit, cell)):
        return True
    letters, filled = sum(map(str.isalpha, cell)), sum(map(bool, row))
    if filled == 1 < usual_cells:
        return letters > 3
    return letters > 12 and (filled < usual_cells or filled == 1) and not AMOUNT_IN_WORDS.search(cell[:400])


def sort_unread(table: InputTable, index: int, amounts: Floats, wanted: np.ndarray) -> dict[str, np.ndarray]:
    """Of the `wanted` rows, those whose cell is no number: "blank", "text" around the table, or "unreadable"."""
    read = np.isfinite(amounts)
    unread = np.flatnonzero(~read & wanted)
    if (huge := np.isinf(amounts[unread])).any():
        raise InputError(f"{table.place(unread[huge.argmax()], index)}: the amount is too large. Correct it.")
    if not unread.size or not pa.types.is_string(table.columns[index].type):
        return {"blank": unread, "text": unread[:0], "unreadable": unread[:0]}
    codes, distinct = labels(table.columns[index].take(unread))
    cells, repeated = (
        distinct[:MOST_NOTES].to_pylist(),
        {plain_name(row[index]) for row in (*table.above, table.headings) if index < len(row)},
    )
    blank, text = np.zeros((2, len(distinct)), bool)
    blank[: len(cells)] = list(map(is_missing, cells))
    text[: len(cells)] = [plain_name(cell) in repeated or bool(RULE.fullmatch(cell[:400])) for cell in cells]
    blank, text = blank[codes], text[codes] & ~blank[codes]
    usual_cells = float(np.median([sum(map(bool, row)) for row in table.sample] or [1]))
    of_claims = {(at, pattern(cell)) for row in table.sample if is_amount(row[index]) for at, cell in enumerate(row)}
    # The ends of each sheet's numbers.
    edges = [*(part.start for part in table.parts), table.size]
    inside = np.zeros(table.size, bool)
    for start, stop in itertools.pairwise(edges):
        if read[start:stop].any():
            inside[start + read[start:stop].argmax() : stop - read[start:stop][::-1].argmax()] = True
    for position in np.flatnonzero(~blank & ~text)[:MOST_NOTES]:
        row = unread[position]
        if not inside[row] or not read[row - 1] or not read[row + 1]:
            row_cells = table.row(row)
            # Between two blocks, only a title that stands alone is a note.
            alone = sum(map(bool, row_cells)) == 1 < usual_cells
            others = [(at, pattern(cell)) in of_claims for at, cell in enumerate(row_cells) if cell and at != index]
            is_claim = 2 * sum(others) >= max(len(others), 1)
            is_outside = alone or not inside[row]
            text[position] = is_outside and not is_claim and _is_note(row_cells[index], row_cells, usual_cells)
    return {"blank": unread[blank], "text": unread[text], "unreadable": unread[~blank & ~text]}


def other_cells(table: InputTable, index: int, rows: np.ndarray) -> str:
    """A sentence on the unreadable cells after the first."""
    if rows.size == 1:
        return ""
    shown = [f"{table.row(row)[index][:40]!r} ({table.place(row)})" for row in rows[1:21]]
    return f" Nor can these be read: {listed(shown, 20)}" + f" and {rows.size - 21:,} more" * (rows.size > 21) + "."


def refuse_unreadable(table: InputTable, index: int, rows: np.ndarray, reader: AmountReader, skippable: bool) -> None:
    """Names all these cells at once."""
    if not rows.size:
        return
    cell, place = table.row(rows[0])[index], table.place(rows[0], index)
    if cell in CAUSES:
        raise InputError(f"{place} holds {CAUSES[cell]}")
    if is_amount(cell):
        example = f"the currency ({reader.currency}) or " if reader.currency else ""
        raise InputError(
            f"{place}: {cell!r} does not have {example}the decimal mark of the other rows. Write all amounts in one "
            "way."
        )
    advice = f"Correct or clear {'that cell' if rows.size == 1 else 'those cells'}" + f", {SKIP_ADVICE}" * skippable
    raise InputError(f"{place}: {cell[:80]!r} is not a number.{other_cells(table, index, rows)} {advice}.")


def require_unshifted(table: InputTable, rows: np.ndarray) -> int:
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
            f"{table.place(row)} has {lengths[row]} cells, and the table has {width}, so its columns may have "
            "shifted. Put quotes around any value that holds the separator, and a dash in empty cells of aligned text."
        )
    # Some programs drop the empty cells at the end of a row. Then no full row has one.
    short = rows & (lengths < len("".join("x" if heading else " " for heading in table.headings).rstrip()))
    return int(short.sum()) if 20 * short.sum() < rows.sum() else 0


def _may_spell_a_total(text: bytes) -> bool:
    """A search for a single byte is many times quicker than one for words."""
    return not text.isascii() or any(
        all(letter in text or letter - 32 in text for letter in letters)
        for letters in (b"toal", b"toaux", b"sm", b"jumlah")
    )


def may_hold_labels(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_string(column.type):
        return False
    lettered = list(filter(_may_spell_a_total, map(joined, column.chunks)))
    return bool(matches(pa.array(lettered, pa.large_string()), f"(?i){TOTAL_WORDS}").any())
