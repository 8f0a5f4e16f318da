"""Files that are packed with gzip, bzip2, xz or zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO, Any

from ruindask.data.reading.text import MOST_BYTES, listed
from ruindask.models.errors import InputError

STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9](1AY|\x17rE)": bz2.open, rb"\xfd7zXZ": lzma.open}
ZIP_MARK = b"PK\x03\x04"
#: What a damaged archive raises. `RuntimeError` stands for a password or an unknown method.
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Tables pack about ten to one. Past this ratio and size, the rest would only fill the memory.
MOST_RATIO, ANY_RATIO_UP_TO = 200, 30 * 10**6
MOST_LAYERS = 3


def require_small(unpacked: int, packed: int) -> None:
    if unpacked > MOST_BYTES:
        raise InputError(
            f"unpacked, it is larger than the limit of {MOST_BYTES / 1e6:,.0f} MB. Keep only what is needed."
        )
    if unpacked > max(MOST_RATIO * packed, ANY_RATIO_UP_TO):
        raise InputError(
            f"it unpacks to more than the limit of {MOST_RATIO} times its size. If it is a table, unpack it first."
        )


def _drained(stream: IO[bytes], source: io.BytesIO) -> bytes:
    unpacked = io.BytesIO()
    while unpacked.write(stream.read(2**22)):
        require_small(unpacked.tell(), source.tell())
    return unpacked.getvalue()


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """None if the archive is itself a workbook."""
    names = archive.namelist()
    if "word/document.xml" in names:
        raise InputError("it is a Word document. Copy its table into a workbook, or save it as CSV.")
    if {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(names):
        return None
    files = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
    ]
    notes = r"(?i)(read ?me|licen[cs]e).*|.*\.(pdf|md|docx?|html?)"
    tables = [member for member in files if not re.fullmatch(notes, PurePosixPath(member.filename).name)] or files
    if len(tables) != 1:
        found = f" ({listed([member.filename for member in tables])})" if tables else ""
        raise InputError(f"it is a zip archive of {len(tables)} files{found}. Unpack the one with the claims.")
    return tables[0]


def _one_layer(content: bytes) -> bytes | None:
    source = io.BytesIO(content)
    for mark, opened in STREAMS.items():
        if re.match(mark, content):
            return _drained(opened(source), source)
    if content.startswith(ZIP_MARK) and zipfile.is_zipfile(source):
        archive = zipfile.ZipFile(source)
        if member := _only_table(archive):
            require_small(member.file_size, member.compress_size)
            return _drained(archive.open(member), source)
    return None


def unpacked(content: bytes) -> bytes:
    """The file inside, or the content itself if it is not packed."""
    for _ in range(MOST_LAYERS + 1):
        try:
            inner = _one_layer(content)
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(f"it is packed, and cannot be unpacked ({str(error)[:200]}).") from None
        if inner is None:
            return content
        content = inner
    raise InputError(f"it is packed more than the limit of {MOST_LAYERS} times over. Unpack it first.")
