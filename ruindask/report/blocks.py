"""What tables are made of, before a terminal or a page lays them out. Every string is plain text."""

from typing import NamedTuple


class Heading(str):
    """A line that stands out."""


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    #: This many first columns hold words, and the others numbers.
    left: int = 0


Block = str | Table


def printable(text: str) -> str:
    """Control characters in a file's text must not reach a terminal or a page."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
