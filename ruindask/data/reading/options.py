"""The options of a claims file, declared once for job files, verbs and commands.

The command line builds its options from this module, which must therefore load no library.
"""

from typing import Annotated, NamedTuple, TypedDict, get_type_hints


class Help(NamedTuple):
    """How an option looks on the command line."""

    metavar: str
    text: str


class FileOptions(TypedDict, total=False):
    """How to read a claims file. An option that is None counts as left out."""

    decimal: Annotated[str | None, Help("MARK", '"." or ",", where the file leaves it open.')]
    sheet: Annotated[str | None, Help("NAME", "Of a workbook with several.")]
    truncation: Annotated[float | str | None, Help("AMOUNT|NAME", "Claims below it are not recorded.")]
    censoring: Annotated[float | str | None, Help("AMOUNT|NAME", "Claims are cut off at it.")]
    basis: Annotated[str | None, Help("loss|payment", "Whole losses, or less the truncation.")]
    date: Annotated[str | int | None, Help("NAME", "A column of dates, for the claim rate.")]
    date_order: Annotated[str | None, Help("dmy|mdy|ymd", "Where the dates leave it open.")]
    period: Annotated[str | None, Help("UNIT", "Count by year, quarter, month, week or day.")]


class Options(FileOptions, total=False):
    """With the two that `read_claims` also takes by position."""

    column: Annotated[str | int | None, Help("NAME", "A heading, or a position from 1.")]
    multiply: Annotated[float | None, Help("K", "Multiply every claim by K.")]


#: Each option's annotation, with its `Help`. The column and its factor come first.
DECLARED = dict(
    sorted(get_type_hints(Options, include_extras=True).items(), key=lambda o: o[0] in FileOptions.__optional_keys__)
)
