"""Files as bytes, and bytes as text in whichever encoding people saved them."""

import codecs
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import SupportsInt

from ruindask.models.errors import InputError, suggestion

MOST_BYTES = 2 * 10**9
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp852", "cp866", "mac_roman", "iso8859_2", "koi8_r"),
)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as file:
                # A pipe has no size to go by.
                content = file.read() if path.is_file() else file.read(most + 1)
            if len(content) <= most:
                return content
    except FileNotFoundError:
        raise InputError(f"the file {str(path)!r} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"the file {str(path)!r} cannot be read: {getattr(error, 'strerror', error)}.") from None
    raise InputError(
        f"the file {str(path)!r} is larger than the limit of {most / 1e6:,.0f} MB. Keep only what is needed."
    )


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _marked_encoding(content: bytes) -> str | None:
    if 4 * content[:200].count(0) > len(content[:200]):
        unmarked = "utf-16-le" if content[1:200:2].count(0) >= content[0:200:2].count(0) else "utf-16-be"
    else:
        unmarked = None
    return next((name for mark, name in BYTE_ORDER_MARKS if content.startswith(mark)), unmarked)


def is_legacy(content: bytes) -> bool:
    """Whether the text is in a code page, which cannot be told for certain."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return not (_marked_encoding(content) or content.startswith(codecs.BOM_UTF8))
    return False


def decode(content: bytes, expected: Iterable[str] = ()) -> str:
    """A legacy code page leaves no mark, so it is the first in which some `expected` word appears.

    Digits are the same in all of them: a wrong guess can garble a name, but no amount.
    """
    if not is_legacy(content):
        return content.decode(_marked_encoding(content) or "utf-8-sig", errors="replace")
    pages = (*CODE_PAGES, "utf-8")
    heads = {page: folded(content[: 2**14].decode(page, errors="replace")) for page in pages}
    words = [folded(word) for word in expected if not word.isascii()]
    page = next((page for word in words for page in pages if word in heads[page]), pages[0])
    return content.decode(page, errors="replace")


def as_utf8(content: bytes, expected: Iterable[str]) -> bytes:
    if content.isascii() and not _marked_encoding(content):
        return content
    # Joined files have a byte-order mark at each seam.
    return decode(content, expected).replace("\ufeff", "").encode()


def listed(items: Sequence[object], most: int = 8) -> str:
    """For a message, which must stay short however many there are."""
    shown = ", ".join(str(item)[:80] for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def choices(word: object, names: Sequence[str]) -> str:
    """Like `suggestion`, for names that come from a file."""
    way_out = suggestion(str(word)[:80], [name[:80] for name in names[:2000]])
    return way_out if way_out.startswith("Did") else f"Choose from: {listed(names, 30)}."


def counted(count: SupportsInt, thing: str = "row") -> str:
    return f"{int(count):,} {thing}{'' if count == 1 else 's'}"
