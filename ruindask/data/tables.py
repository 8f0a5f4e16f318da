"""Rows of text from a file as people save it: any common encoding and separator, or a workbook."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ruindask.models.errors import InputError

BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SPACES, ONE_COLUMN, WORKBOOK = " ", "\n", "workbook"


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    #: Blank rows are left out.
    rows: list[Row]
    separator: str


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"the file {str(path)!r} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"the file {str(path)!r} cannot be read: {error.strerror}.") from None


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 4 * content[:200].count(0) > len(content[:200]):
        encoding = "utf-16-le" if content[1:200:2].count(0) >= content[0:200:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so a wrong guess can only garble a column's name.
        return content.decode("cp1252", errors="replace")


def read_table(content: bytes) -> Table:
    if content.startswith(WORKBOOK_MARKS):
        return Table(_workbook_rows(content), WORKBOOK)
    text = re.sub(r"\r+\n?", "\n", decode(content)).rstrip("\x1a\0").replace("\ufeff", "")
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared:
        return Table(_split("\n" + text[declared.end() :], declared[1]), declared[1])
    separator = _separator("\n".join(text.split("\n", 2000)[:2000]))
    return Table(_split(text, separator), separator)


def _workbook_rows(content: bytes) -> list[Row]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"it is not a workbook that can be read ({error}). Save the claims as CSV.") from None
    filled = {name: rows for name, rows in sheets.items() if rows}
    if len(filled) > 1:
        raise InputError(f"the workbook has several sheets ({', '.join(filled)}). Save the one with the claims alone.")
    return _filled([(line, list(map(str, row))) for rows in filled.values() for line, row in enumerate(rows, 1)])


def _filled(rows: list[tuple[int, list[str]]]) -> list[Row]:
    stripped = (Row(line, [cell.strip(" \t\n\u00a0\u200b") for cell in cells]) for line, cells in rows)
    return [row for row in stripped if any(row.cells)]


def _split(text: str, separator: str) -> list[Row]:
    if separator == ONE_COLUMN:
        return _filled([(line, [cell.strip().strip('"')]) for line, cell in enumerate(text.split("\n"), 1)])
    if separator == SPACES:
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if any(cell.count("\n") > 20 for cell in cells):
                raise csv.Error("a quote is never closed")
            rows.append((reader.line_num, [cell for cell in cells if cell or separator != SPACES]))
    except csv.Error as error:
        raise InputError(f"it cannot be read as a table near line {reader.line_num}: {error}.") from None
    return _filled(rows)


def _separator(sample: str) -> str:
    """The separator that gives most rows the same number of cells. A comma comes late: it may be a decimal one."""
    shares = {}
    for separator in ("\t", ";", "|", ",", SPACES):
        try:
            rows = _split(sample, separator)
        except InputError:
            continue
        widths = Counter(len(row.cells) for row in rows)
        width, count = widths.most_common(1)[0] if rows else (0, 0)
        first_full = next((i for i, row in enumerate(rows) if len(row.cells) == width), 0)
        # Under a lone heading, 392,5 or 1 200 is one number.
        lone_heading = first_full > 0 and all(re.fullmatch(r"[\d.,$€£-]*", c) for c in rows[first_full].cells)
        if width > 1 and not (lone_heading and separator in (",", SPACES)):
            shares[separator] = count / (len(rows) - first_full)
    return next((separator for separator, share in shares.items() if share >= 0.9 * max(shares.values())), ONE_COLUMN)
