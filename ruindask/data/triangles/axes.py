"""The labels of origins and of development, as numbers or dates."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ruindask.data.reading.dates.column import read_dates
from ruindask.models.errors import InputError

#: Such as "12", "AY 2001", "dev1" or "24 months"; but not "Dec-01" or "-1".
NUMBERED = re.compile(
    r"(?i)(?!.*\b(?:jan|feb|mar|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz]))"
    r"(?:[^\W\d]\D*)?(\d{1,4})(?:[.,]0{1,2})?(?: *[^\W\d]\D*|[+*]*)"
)
TWO_YEARS = re.compile(r"(\d{4}) ?[-/] ?(\d\d|\d{4})")
#: The months that a lag may last.
LAG_MONTHS = (1, 3, 6, 12)


class Axis(NamedTuple):
    """One value for each cell."""

    #: Numbers; or for dates, the months since 1970 in which each begins and ends.
    starts: np.ndarray
    ends: np.ndarray
    #: The last day of each, if they are dates.
    days: np.ndarray | None = None
    remark: str = ""

    @property
    def dated(self) -> bool:
        return self.days is not None

    @property
    def scattered(self) -> bool:
        """Whether these are the days of single events, and not those on which books were closed."""
        if self.days is None:
            return False
        days = np.unique(self.days)
        in_month = (days - days.astype("M8[M]")).astype(int)
        return bool(np.ptp(in_month) > 3)

    def take(self, kept: np.ndarray) -> "Axis":
        return Axis(self.starts[kept], self.ends[kept], None if self.days is None else self.days[kept], self.remark)


def _numbers(written: list[str]) -> np.ndarray | None:
    spans = [TWO_YEARS.fullmatch(label) for label in written]
    if len(spans) > 1 and all(span and (int(span[1]) + 1 - int(span[2])) % 100 == 0 for span in spans):
        return np.array([int(label[:4]) for label in written])
    found = [NUMBERED.fullmatch(label) for label in written]
    return np.array([int(match[1]) for match in found if match]) if all(found) else None


def read_axis(codes: np.ndarray, written: list[str], place: Callable[[int], str], options: Mapping[str, Any]) -> Axis:
    """Each cell has the label `written[code]`."""

    def refuse(wrong: np.ndarray) -> InputError:
        cell = int(wrong.argmax())
        label = written[codes[cell]][:40]
        return InputError(f"{place(cell)}: {label!r} is not a whole number or a date like the others. Correct it.")

    numbers = _numbers(written)
    if numbers is None:
        odd = np.array([not NUMBERED.fullmatch(label) for label in written])
        if 2 * odd.sum() < odd.size:
            raise refuse(odd[codes])
        cells = pa.chunked_array([pa.array(written, pa.string()).take(codes)])
        dates = read_dates(cells, place, "", options.get("date_order"), options.get("date_origin"))
        if np.isnat(dates.days).any():
            raise refuse(np.isnat(dates.days))
        starts, ends = (days.astype("M8[M]").astype(int) for days in (dates.days, dates.ends))
        return Axis(starts, ends, dates.ends, dates.remark)
    years = (numbers >= 1800) & (numbers <= 2300)
    if not years.any():
        return Axis(numbers[codes], numbers[codes])
    if not years.all():
        raise refuse((years != (years.mean() >= 0.5))[codes])
    starts = 12 * (numbers[codes] - 1970)
    return Axis(starts, starts + 11, (starts + 12).astype("M8[M]").astype("M8[D]") - 1)


def axis_of(cells: list[str], place: Callable[[int], str], options: Mapping[str, Any]) -> Axis:
    written, codes = np.unique(cells, return_inverse=True)
    return read_axis(codes, written.tolist(), place, options)


def step_of(values: np.ndarray) -> int:
    """The commonest gap between the distinct values, or 0 if there is one value."""
    gaps, counts = np.unique(np.diff(np.unique(values)), return_counts=True)
    return int(gaps[counts.argmax()]) if gaps.size else 0


def period_name(start: int, months: int) -> str:
    """`start` is a month since 1970."""
    year, month = divmod(start, 12)
    if months == 12 and not month:
        return str(1970 + year)
    return f"{1970 + year}Q{month // 3 + 1}" if months == 3 and not month % 3 else f"{1970 + year}-{month + 1:02}"
