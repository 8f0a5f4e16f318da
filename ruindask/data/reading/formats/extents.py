"""How far the cells of a sheet reach. A reader builds the whole rectangle, so that is checked in the XML first."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from ruindask.models.errors import InputError

MOST_CELLS, MOST_XML_BYTES = 3 * 10**7, 10**9
#: A sheet past this size must have a value in one of so many cells.
ANY_EMPTINESS_UP_TO, MOST_EMPTINESS = 10**6, 50
EXCEL_CELL = re.compile(rb"""[<:]c\s(?:[^<>]{0,200}?\s)?r=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]{0,400}(?<!/)>(?!</)""")
OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*)?/?>")


class Extent(NamedTuple):
    rows: int
    columns: int
    filled: int

    def require_small(self, sheet: str) -> None:
        cells, reach = self.rows * self.columns, f"reaches to row {self.rows:,} and column {self.columns:,}"
        if cells > max(ANY_EMPTINESS_UP_TO, MOST_EMPTINESS * self.filled):
            raise InputError(
                f"the sheet {sheet!r} {reach}, with only {self.filled:,} cells filled. The limit for so empty a sheet "
                f"is {ANY_EMPTINESS_UP_TO:,} cells. Delete the stray cells, or name another sheet."
            )
        if cells > MOST_CELLS:
            raise InputError(f"the sheet {sheet!r} {reach}, and the limit is {MOST_CELLS:,} cells. Save it as CSV.")


def _attribute(name: bytes, tag: bytes) -> str:
    found = re.search(rb"[\s:]" + name + rb"""=(["'])(.*?)\1""", tag)
    return html.unescape(found[2].decode(errors="replace")) if found else ""


def xml_lots(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Pieces that end between tags."""
    if archive.getinfo(member).file_size > MOST_XML_BYTES:
        raise InputError(f"a sheet is larger than the limit of {MOST_XML_BYTES // 10**6:,} MB. Save it as CSV.")
    rest = b""
    with archive.open(member) as stream:
        while lot := stream.read(2**22):
            lot, mark, rest = (rest + lot).rpartition(b"<")
            rest = (mark + rest)[:1000]
            yield lot
    yield rest


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def linked_member(archive: zipfile.ZipFile, workbook: str, link: str) -> str:
    links = re.findall(rb"[<:]Relationship\s[^<]*", archive.read(f"xl/_rels/{workbook}.rels"))
    target = {_attribute(b"Id", tag): _attribute(b"Target", tag) for tag in links}[link]
    return "xl/" + target.removeprefix("/").removeprefix("xl/")


def sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = re.findall(rb"[<:]sheet\s[^<]*", archive.read("xl/workbook.xml"))
    link = {_attribute(b"name", tag): _attribute(b"id", tag) for tag in sheets}[sheet]
    return linked_member(archive, "workbook.xml", link)


def _excel(archive: zipfile.ZipFile, sheet: str) -> Extent:
    rows = columns = filled = 0
    for lot in xml_lots(archive, sheet_member(archive, sheet)):
        if cells := EXCEL_CELL.findall(lot):
            rows = max(rows, max(int(row) for _, row in cells))
            columns = max(columns, *map(column_number, {letters for letters, _ in cells}))
            filled += len(cells)
    return Extent(rows, columns, filled)


def _open_document(archive: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    """Each sheet's extent so far, as it grows. A row or cell may stand for many equal ones."""
    sheet, row, column, extent = "", 0, 0, Extent(0, 0, 0)
    for lot in xml_lots(archive, "content.xml"):
        for kind, tag in OPEN_DOCUMENT_TAG.findall(lot):
            repeats = int(_attribute(rb"number-\w+-repeated", tag) or 1) if b"-repeated" in tag else 1
            if kind == b"table":
                yield sheet, extent
                sheet, row, extent = _attribute(b"name", tag), 0, Extent(0, 0, 0)
            elif kind == b"table-row":
                row, column = row + repeats, 0
            else:
                column += repeats
                if b"value" in tag:
                    extent = Extent(row, max(extent.columns, column), extent.filled + 1)
    yield sheet, extent


def require_small_sheets(content: bytes, sheet: str | None) -> None:
    """With no `sheet`, the check of a workbook that is loaded whole; else that of one whose sheets load singly."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sheet is None and "content.xml" in archive.namelist():
        for name, extent in _open_document(archive):
            extent.require_small(name)
    elif sheet is not None and "xl/workbook.xml" in archive.namelist():
        _excel(archive, sheet).require_small(sheet)
