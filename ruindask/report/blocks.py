"""What tables are made of, before a terminal or a page lays them out. Every string is plain text."""

import unicodedata
from typing import NamedTuple


class Heading(str):
    """A line that stands out."""


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    #: This many first columns hold words, and the others numbers.
    left: int = 0


Block = str | TextTable


def _is_harmless(character: str) -> bool:
    # Python counts neither no-break spaces nor the joiners of some scripts as printable.
    return character.isprintable() or unicodedata.category(character) == "Zs" or character in "\u200c\u200d"


def printable(text: str) -> str:
    """Control characters in a file's text must not reach a terminal or a page."""
    return text if text.isprintable() else "".join(c if _is_harmless(c) else repr(c)[1:-1] for c in text)
