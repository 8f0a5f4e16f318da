"""What calamine does not tell of a sheet: the cells with no usable value, which it gives as blank, and some merges."""

import io
import itertools
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from ruindask.data.reading.formats.delimited import Merge
from ruindask.data.reading.formats.extents import (
    ANY_EMPTINESS_UP_TO,
    column_number,
    linked_member,
    sheet_member,
    xml_lots,
)
from ruindask.data.reading.formats.packed import ZIP_MARK
from ruindask.models.errors import InputError

UNCALCULATED = "#UNCALCULATED!"
#: As the binary formats number them.
ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
#: An error, or a formula that no stored value follows. Most sheets have neither, and need not be parsed again.
ANY_FAULT = re.compile(rb"""t=["']e["']|(?:</(?:\w+:)?f>|<(?:\w+:)?f(?:\s[^<>]*)?/>)(?!\s*<(?:\w+:)?v>[^<])""")
COLUMN_RANGE = re.compile(r"\b([A-Z]{1,3})\$?\d+:\.?\$?([A-Z]{1,3})\$?\d+")
SUMMARY = re.compile(r"(?i)(?:of:)?[=+]*(?:SUM|SUBTOTAL|AVERAGE|MEDIAN|MAX|MIN|COUNT|STDEV)[\w.]*\([^()]*\)")
# The kinds of record in an .xlsb file.
ROW, ERROR, FORMULA_ERROR, SHEET, MERGE = 0, 3, 11, 156, 176


@dataclass
class Details:
    #: By row and column from 0, the text that stands for the cell.
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    #: False if the file is too irregular for any parser but calamine's.
    known: bool = True

    def add_fault(self, row: int, column: int, shown: str, formula: str = "") -> None:
        """A summary of the cell's own column is no claim, and so may stay blank."""
        ranges = COLUMN_RANGE.findall(formula) if SUMMARY.fullmatch(formula) else []
        if not any(column_number(left.encode()) == column + 1 and left == right for left, right in ranges):
            # Typed as text, #N/A stands for a blank. Here it is a look-up that failed.
            self.faults[row, column] = shown if re.fullmatch(r"#[A-Z/0]+[!?]", shown) else _as_error(shown)


def _as_error(shown: str) -> str:
    return "#N/A!" if shown == "#N/A" else "#ERROR!"


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    # LibreOffice's own value-type comes after the standard one, and alone can say "error".
    return {_local(name): value for name, value in element.attrib.items()}


def _excel_cells(archive: zipfile.ZipFile, member: str) -> Iterator[tuple[int, int, str, dict[str, str]]]:
    """Each cell's row, column and type, and the text of its children."""
    row = -1
    for _, element in iterparse(archive.open(member)):
        if _local(element.tag) == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_number(letters.encode()) - 1 if letters else column + 1
                yield row, column, cell.get("t", "n"), {_local(child.tag): child.text or "" for child in cell}
            element.clear()


def _excel(archive: zipfile.ZipFile, sheet: str) -> Details:
    member, details = sheet_member(archive, sheet), Details()
    # A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to calculate on opening.
    only_zeros = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml")))
    if not any((only_zeros and b"f>" in lot) or ANY_FAULT.search(lot) for lot in xml_lots(archive, member)):
        return details
    zeros = []
    for row, column, kind, children in _excel_cells(archive, member):
        value, formula = children.get("v"), children.get("f")
        if kind == "e" and value:
            details.add_fault(row, column, value, formula or "")
        elif formula is None or "is" in children:
            continue
        elif value is None or (not value and kind != "str"):
            details.add_fault(row, column, UNCALCULATED, formula)
        elif only_zeros := only_zeros and value == "0":
            zeros.append((row, column, UNCALCULATED, formula))
    for zero in zeros if only_zeros else ():
        details.add_fault(*zero)
    return details


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Those of an .xlsb file. Each begins with its kind and its size, in seven bits to a byte."""
    at = 0
    while at < len(content):
        head = [0, 0]
        for index in (0, 1):
            for shift in range(0, 28, 7):
                head[index] |= (content[at] & 127) << shift
                at += 1
                if content[at - 1] < 128:
                    break
        yield head[0], content[at : at + head[1]]
        at += head[1]


def _binary_excel(archive: zipfile.ZipFile, sheet: str) -> Details:
    links, details, row = {}, Details(), 0
    for kind, record in _records(archive.read("xl/workbook.bin")):
        if kind == SHEET:
            end = 12 + 2 * int.from_bytes(record[8:12], "little", signed=True)
            links[record[end + 4 :].decode("utf-16-le", "replace")] = record[12:end].decode("utf-16-le", "replace")
    for kind, record in _records(archive.read(linked_member(archive, "workbook.bin", links[sheet]))):
        if kind == ROW:
            row = int.from_bytes(record[:4], "little")
        elif kind in (ERROR, FORMULA_ERROR):
            details.add_fault(row, int.from_bytes(record[:4], "little"), ERRORS.get(record[8], ""))
        elif kind == MERGE:
            details.merges.append(Merge(*struct.unpack("<3I", record[:12])))
    return details


def _add_open_document_row(details: Details, cells: Element, rows: range) -> None:
    column = 0
    for cell in cells:
        said = _attributes(cell)
        repeats, formula = int(said.get("number-columns-repeated", 1)), said.get("formula", "")
        if (spanned := int(said.get("number-rows-spanned", 1))) > 1:
            details.merges.append(Merge(rows[0], rows[0] + spanned - 1, column))
        shown = "".join(text for child in cell if _local(child.tag) == "p" for text in child.itertext())
        failed = said.get("value-type") == "error" or (formula and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown))
        if failed or (formula and "value-type" not in said and not len(cell)):
            if len(details.faults) + len(rows) * repeats > ANY_EMPTINESS_UP_TO:
                raise InputError(f"more cells than the limit of {ANY_EMPTINESS_UP_TO:,} hold errors. Clear them.")
            for row, place in itertools.product(rows, range(column, column + repeats)):
                details.add_fault(row, place, shown if failed else UNCALCULATED, formula)
        column += repeats


def _open_document(archive: zipfile.ZipFile) -> dict[str, Details]:
    sheets, details, row = {}, Details(), 0
    if not any(re.search(rb"formula|error|rows-spanned", lot) for lot in xml_lots(archive, "content.xml")):
        return {}
    for _, element in iterparse(archive.open("content.xml")):
        if (kind := _local(element.tag)) == "table-row":
            rows = range(row, row + max(int(_attributes(element).get("number-rows-repeated", 1)), 1))
            _add_open_document_row(details, element, rows)
            row = rows.stop
            element.clear()
        elif kind == "table":
            sheets[_attributes(element).get("name", "")], details, row = details, Details(), 0
    return sheets


def _old_excel(content: bytes) -> dict[str, Details]:
    import xlrd

    book: Any = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )
    sheets = {sheet.name: Details() for sheet in book.sheets()}
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    sheets[sheet.name].add_fault(row, column, ERRORS.get(sheet.cell_value(row, column), ""))
    return sheets


@dataclass
class WorkbookDetails:
    content: bytes

    @cached_property
    def _archive(self) -> zipfile.ZipFile | None:
        return zipfile.ZipFile(io.BytesIO(self.content)) if self.content.startswith(ZIP_MARK) else None

    @cached_property
    def _all_sheets(self) -> dict[str, Details]:
        """For the formats that are read whole."""
        return _open_document(self._archive) if self._archive else _old_excel(self.content)

    def of(self, sheet: str) -> Details:
        try:
            return self._read(sheet)
        except (InputError, MemoryError):
            raise
        except Exception:
            return Details(known=False)

    def _read(self, sheet: str) -> Details:
        for member, read in (("xl/workbook.xml", _excel), ("xl/workbook.bin", _binary_excel)):
            if self._archive and member in self._archive.namelist():
                return read(self._archive, sheet)
        return self._all_sheets.get(sheet, Details())
