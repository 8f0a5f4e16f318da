"""The text of a job file."""

import contextlib
import re
import tomllib
from typing import Any

from ruindask.data.reading.text import CODE_PAGES, decode, is_legacy
from ruindask.job import limits
from ruindask.models.errors import InputError

PAGE_NAMES = {"cp1252": "Windows-1252", "cp932": "Shift JIS (cp932)", "gbk": "GBK", "cp950": "Big5 (cp950)"}


def _parsed(text: str) -> dict[str, Any]:
    # The parser's time grows with the square of a dotted key's length.
    if re.search(r"""(?m)^[ \t\[]*(?:[\w"' -]{1,99}\.){500}""", text):
        limits.require(500, limits.NESTING, "or more levels of tables within tables", "Flatten them.")
    try:
        return tomllib.loads(re.sub(r"\r+\n?", "\n", text))
    except RecursionError:
        raise InputError(
            f"its lists or tables are nested past the limit of {limits.NESTING} levels. Flatten them."
        ) from None
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {str(error)[:300]}.") from None


def read_toml(saved: bytes) -> tuple[dict[str, Any], str | None]:
    """The content; and the name of its code page, if it is in one. That is the first in which it is valid."""
    if not is_legacy(saved):
        return _parsed(decode(saved)), None
    # In these pages, the second byte of a character may look like a backslash.
    double = ["cp932", "gbk", "cp950"] if re.search(rb"[\x81-\xfe]\\", saved) else []
    for page in (CODE_PAGES[0], *double):
        with contextlib.suppress(UnicodeDecodeError, InputError):
            return _parsed(saved.decode(page)), PAGE_NAMES[page]
    try:
        return _parsed(decode(saved)), PAGE_NAMES[CODE_PAGES[0]]
    except InputError as error:
        raise InputError(f"{error} Its encoding is not UTF-8: save it so.") from None
