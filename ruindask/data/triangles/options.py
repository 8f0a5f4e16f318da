"""The options of a triangle, declared once for job files, verbs and commands. This module must load no library."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypedDict, get_type_hints

from ruindask.data.reading.options import Column, Day, Help


class TriangleOptions(TypedDict, total=False):
    """How to read a triangle. An option that is None counts as left out."""

    origin: Annotated[Column | None, Help("NAME", "The column of accident or underwriting periods.")]
    development: Annotated[Column | None, Help("NAME", "In a long table, the column of lags or dates.")]
    column: Annotated[Column | None, Help("NAME", "In a long table, the column of amounts.")]
    add: Annotated[Column | Sequence[Column] | None, Help("NAME", "Add this column to the amount.", "several")]
    paid: Annotated[Column | None, Help("NAME", "The column of payments, where the amounts are incurred.")]
    cumulative: Annotated[bool | None, Help("", "Whether each amount includes those of earlier lags.", "flag")]
    cells: Annotated[str | None, Help("RANGE", "Such as B3:L13, where a sheet holds several triangles.")]
    sheet: Annotated[str | None, Help("NAME", "Of a workbook with several.")]
    where: Annotated[Mapping[str, Any] | None, Help("NAME=VALUE", "Keep only the rows with this value.", "pairs")]
    combine: Annotated[str | None, Help("sum", "Add up the rows that have one origin and lag.")]
    period: Annotated[str | None, Help("year|quarter|month", "Of numbered origins, or to sum payments by.")]
    until: Annotated[Day | None, Help("DATE", "Keep what was known at the end of this day, month or year.")]
    decimal: Annotated[str | None, Help("MARK", '"." or ",", where the file leaves it open.')]
    date_order: Annotated[str | None, Help("dmy|mdy|ymd", "Where the dates leave it open.")]
    date_origin: Annotated[int | None, Help("1900|1960|1970", "For dates that are numbers of days.", "number")]
    multiply: Annotated[float | None, Help("K", "Multiply every amount of the file by K.", "number")]
    tail: Annotated[float | None, Help("FACTOR", "The development past the last lag.", "number")]
    booked: Annotated[float | None, Help("AMOUNT", "Your own estimate of the unpaid amount.", "number")]


#: Each option's annotation, with its `Help`.
DECLARED = get_type_hints(TriangleOptions, include_extras=True)
#: Each option's line of help.
OPTIONS: dict[str, str] = {name: annotation.__metadata__[0].text for name, annotation in DECLARED.items()}
