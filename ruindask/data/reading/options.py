"""The options of a claims file, declared once for job files, verbs and commands.

The command line builds its options from this module, which must therefore load no library.
"""

import datetime
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_type_hints

Column = str | int
Day = str | int | datetime.date


class Help(NamedTuple):
    """How an option looks on the command line."""

    metavar: str
    text: str
    #: An "amount" is a number if it reads as one. "several" and "pairs" may be repeated.
    form: Literal["text", "number", "amount", "flag", "several", "pairs"] = "text"


class FileOptions(TypedDict, total=False):
    """How to read a claims file. An option that is None counts as left out."""

    decimal: Annotated[str | None, Help("MARK", '"." or ",", where the file leaves it open.')]
    sheet: Annotated[str | None, Help("NAME", "Of a workbook with several.")]
    sheets: Annotated[str | Sequence[str] | None, Help("NAME|all", "Several sheets as one table.", "several")]
    skip_unreadable: Annotated[bool | None, Help("", "Leave out rows whose amount or date is other text.", "flag")]
    where: Annotated[Mapping[str, Any] | None, Help("NAME=VALUE", "Keep only the rows with this value.", "pairs")]
    by: Annotated[Column | None, Help("NAME", "Answer for each value of this column.")]
    add: Annotated[Column | Sequence[Column] | None, Help("NAME", "Add this column to the amount.", "several")]
    claim_id: Annotated[Column | None, Help("NAME", "Rows that agree in it are one claim.")]
    combine: Annotated[str | None, Help("sum|last", "Those rows are payments, or valuations.")]
    order_by: Annotated[Column | Sequence[Column] | None, Help("NAME", "Tells the latest of those rows.", "several")]
    parts: Annotated[Column | None, Help("NAME", "Tells the parts of a claim that are valued apart.")]
    weight: Annotated[Column | None, Help("NAME", "How many claims, or policies, a row stands for.")]
    row_amount: Annotated[str | None, Help("average|total", "What the amount is of those claims.")]
    bands: Annotated[
        Column | Sequence[Column] | None, Help("NAME", "A column of ranges, or each of two of ends.", "several")
    ]
    exposure: Annotated[Column | None, Help("NAME", "For counts: each row's exposure.")]
    truncation: Annotated[float | str | None, Help("AMOUNT|NAME", "Claims below it are not recorded.", "amount")]
    upper_truncation: Annotated[float | None, Help("AMOUNT", "No loss lies above it.", "number")]
    censoring: Annotated[float | str | None, Help("AMOUNT|NAME", "Claims are cut off at it.", "amount")]
    open: Annotated[Mapping[str, Any] | None, Help("NAME=VALUE", "These claims may still grow.", "pairs")]
    basis: Annotated[str | None, Help("loss|payment", "Whole losses, or less the truncation.")]
    date: Annotated[Column | None, Help("NAME", "A column of dates, for the claim rate.")]
    date_order: Annotated[str | None, Help("dmy|mdy|ymd", "Where the dates leave it open.")]
    date_origin: Annotated[int | None, Help("1900|1960|1970", "For dates that are numbers of days.", "number")]
    since: Annotated[Day | None, Help("DATE", "The first day, month or year observed.")]
    until: Annotated[Day | None, Help("DATE", "The last one.")]
    period: Annotated[str | None, Help("UNIT", "Count by year, quarter, month, week or day.")]
    index: Annotated[
        float | Mapping[Any, float] | None, Help("RATE|YEAR=LEVEL,...", "Inflation: a rate, or price levels.", "amount")
    ]
    index_to: Annotated[int | None, Help("YEAR", "The year of the money. Default: the last.", "number")]


class Options(FileOptions, total=False):
    """With the two that `read_claims` also takes by position."""

    column: Annotated[Column | None, Help("NAME", "A heading, or a position from 1.")]
    multiply: Annotated[float | None, Help("K", "Multiply every claim by K.", "number")]


#: Each option's annotation, with its `Help`. The column and its factor come first.
_ANNOTATIONS = get_type_hints(Options, include_extras=True)
DECLARED = {name: _ANNOTATIONS[name] for name in ("column", "multiply")} | _ANNOTATIONS


def several(given: Any) -> list[Any]:
    """The values of an option that takes one, or a list."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def other_columns(options: Options) -> list[Any]:
    """The columns that the options name, apart from that of the amounts."""
    given: Mapping[str, Any] = options
    bounds = [given[key] for key in ("truncation", "censoring") if isinstance(given.get(key), str)]
    named = [
        column
        for key in ("date", "add", "claim_id", "order_by", "parts", "weight", "bands", "exposure", "by")
        for column in several(given.get(key))
    ]
    picking = [column for key in ("where", "open") if isinstance(given.get(key), Mapping) for column in given[key]]
    return [*bounds, *named, *picking]
