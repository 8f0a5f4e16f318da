"""Dates in their usual spellings. What one cell leaves open, such as its century, the whole column settles."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import is_missing, joined, matches
from ruindask.data.reading.labels import labels
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError, suggestion

ORDERS = ("dmy", "mdy", "ymd")
# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch and Indonesian.
MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu"),
    *("jul juil lug", "aug aoû ago agu agt", "sep set", "oct okt ott out", "nov", "dec dez déc dic des"),
)
TIME_OF_DAY = r"(?i)(?:[T ]|, |\s+at\s)\s*[0-9]{1,2}:[0-9]{2}.*$"
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
SAS_TIME = r"^([0-9]{1,2}[A-Za-z]{3}[0-9]{2,4}):.*$"
#: Day 0 of spreadsheets, of SAS and Stata, and of R.
ORIGINS = {1900: datetime.date(1899, 12, 30), 1960: datetime.date(1960, 1, 1), 1970: datetime.date(1970, 1, 1)}
# In a spreadsheet these numbers cover 1927 to 2119. Those before 1980 more likely count from another origin.
SERIALS, SERIAL_OF_1980 = range(10_000, 80_000), 29_221
SERIAL = re.compile(r"[0-9]{5}(\.[0-9]+(e0)?)?")
YEAR_WORD = r"(?:fy|ay|py|uy|uwy|cy|yoa) ?'?"
TWO_YEARS = re.compile(rf"({YEAR_WORD})?((?:19|20)?[0-9]{{2}}) ?[-/–] ?((?:19|20)?[0-9]{{2}})")
#: The first and last day of what a cell names: a day, a month or a year.
Span = tuple[datetime.date, datetime.date]


class WhichOrder(InputError):
    """The cells allow several orders of day, month and year."""


class WhichOrigin(InputError):
    """Numbers of days may count from several origins."""


class Spelling(NamedTuple):
    order: str = "ymd"
    #: Whether small numbers are years: the first, the second, and so on.
    numbered_years: bool = False
    #: Whether 2008/09 is a year, and not a month.
    two_years: bool = False
    #: Whether 201203 is a month, and not a day.
    six_digit_months: bool = True
    origin: int | None = None
    #: Years of two digits lie in the century that ends here.
    latest_year: int = 2068

    def year(self, digits: str) -> int:
        if len(digits) not in (2, 4):
            raise ValueError(digits)
        return int(digits) if len(digits) == 4 else self.latest_year - (self.latest_year - int(digits)) % 100


class Dates(NamedTuple):
    #: The first and the last day that each cell names; NaT where it names none.
    days: np.ndarray
    ends: np.ndarray
    #: Whether a cell holds something else.
    unreadable: np.ndarray
    #: How the cells were read, if a guess went into that.
    remark: str = ""


def _month(part: str) -> int:
    named = (number for number, starts in enumerate(MONTHS, 1) if part.startswith(tuple(starts.split())))
    return int(part) if part.isdecimal() else next(named, 0)


def _months(year: int, first: int, last: int) -> Span:
    return datetime.date(year, first, 1), datetime.date(year, last, calendar.monthrange(year, last)[1])


def _parts(text: str, spelling: Spelling) -> list[str]:
    if re.fullmatch(r"[0-9]{8}", text):
        return [text[:4], text[4:6], text[6:]] if spelling.order == "ymd" else [text[:2], text[2:4], text[4:]]
    if re.fullmatch(r"[0-9]{6}", text):
        return [text[:4], text[4:]] if spelling.six_digit_months else [text[:2], text[2:4], text[4:]]
    fillers = r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日년월일]|(?<=\d{4})m(?=\d)"
    return re.findall(r"[0-9]+|[^\W\d]+", re.sub(fillers, " ", text))


def _numbered_day(text: str, origin: int | None) -> datetime.date | None:
    if re.fullmatch(r"[0-9]{9,10}|[0-9]{12,13}", text):
        seconds = int(text) // (1000 if len(text) > 10 else 1)
        return ORIGINS[origin if origin == 1960 else 1970] + datetime.timedelta(seconds // 86_400)
    if origin and re.fullmatch(r"-?[0-9]{1,5}(\.[0-9]+(e0)?)?", text):
        return ORIGINS[origin] + datetime.timedelta(int(float(text)))
    if SERIAL.fullmatch(text) and int(float(text)) in SERIALS:
        return ORIGINS[1900] + datetime.timedelta(int(float(text)))
    return None


def _year_or_part(text: str, spelling: Spelling) -> Span | None:
    """A year that runs over two calendar years counts as the first of them."""
    if re.fullmatch(r"(1[6-9]|2[01])[0-9]{2}(\.0)?" + r"|[0-9]{1,3}" * spelling.numbered_years, text):
        return _months(int(float(text)), 1, 12)
    if (found := re.fullmatch(rf"({YEAR_WORD})([0-9]+)", text)) or (
        spelling.two_years and (found := TWO_YEARS.fullmatch(text))
    ):
        return _months(spelling.year(found[2]), 1, 12)
    year_first = re.sub(r"^(?:([qh])([1-4])|([1-4])([qh]))\W?([0-9]{2}|[0-9]{4})$", r"\5\1\4\2\3", text)
    if found := re.fullmatch(r"([0-9]{2}|[0-9]{4})\W?([qh])([1-4])", year_first):
        months = 3 if found[2] == "q" else 6
        return _months(spelling.year(found[1]), months * (int(found[3]) - 1) + 1, months * int(found[3]))
    if found := re.fullmatch(r"([0-9]{4})\W?w([0-9]{1,2})(?:-([1-7]))?", text):
        first, last = (
            datetime.date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or day)) for day in (1, 7)
        )
        return first, last
    return None


def _span(text: str, spelling: Spelling) -> Span:
    """Raises `ValueError` where the text is no date in this spelling."""
    if day := _numbered_day(text, spelling.origin):
        return day, day
    if span := _year_or_part(text, spelling):
        return span
    parts = _parts(WEEKDAY.sub("", text), spelling)
    if len(parts) == 2:
        # Spreadsheets show a month as Jan-23.
        year, month = sorted(parts, key=lambda part: (not part.isdecimal(), -len(part)))
        if len(year) != 4 and (month.isdecimal() or not re.fullmatch(r"\D+[-'/] ?\d\d", text)):
            raise ValueError(text)
        fields = {"y": year, "m": month}
    else:
        order = "ymd" if parts and re.fullmatch("[0-9]{4}", parts[0]) else spelling.order
        fields = dict(zip(order, parts, strict=True))
    year_number, month_number = spelling.year(fields["y"]), _month(fields["m"])
    if not 1600 <= year_number < 2200:
        raise ValueError(text)
    if "d" not in fields:
        return _months(year_number, month_number, month_number)
    return (datetime.date(year_number, month_number, int(fields["d"])),) * 2


def _spans(cells: list[str], spelling: Spelling) -> np.ndarray:
    """Two days for each cell, or NaT. A column that begins with no dates is not read on."""
    spans: list[Any] = [(None, None)] * len(cells)
    found = 0
    for index, cell in enumerate(cells):
        with contextlib.suppress(ValueError, OverflowError):
            spans[index] = _span(cell, spelling)
            found += 1
        if index == 200 and found < 20:
            break
    return np.array(spans, "M8[D]").reshape(-1, 2)


def _in_their_century(cells: list[str], spelling: Spelling) -> np.ndarray:
    """Years of two digits are put where they lie closest together, and not far in the future."""
    spans = _spans(cells, spelling)
    years = np.unique(spans[~np.isnat(spans[:, 0]), 0].astype("M8[Y]").astype(int) + 1970)
    if not years.size or all(re.search("[0-9]{4}", cell) and len(cell) != 6 for cell in cells):
        return spans
    last = int(years[np.diff(years, append=years[0] + 100).argmax()])
    last -= 100 * (last > datetime.date.today().year + 20)
    return spans if last == years[-1] else _spans(cells, spelling._replace(latest_year=last))


def _spelling(cells: list[str], heading: str, origin: int | None) -> Spelling:
    """All but the order."""
    pairs = [found for cell in cells if (found := TWO_YEARS.fullmatch(cell))]
    two_years = all((int(pair[3]) - int(pair[2])) % 100 == 1 for pair in pairs)
    six_digits = [cell for cell in cells if re.fullmatch("[0-9]{6}", cell)]
    months = sum(bool(re.fullmatch("(19|20)[0-9]{2}(0[1-9]|1[0-2])", cell)) for cell in six_digits)
    numbered = bool(re.search("year|yr|jahr|ann|año|tahun", folded(heading)))
    return Spelling("ymd", numbered, two_years, months >= 0.9 * len(six_digits), origin)


def _length(spans: np.ndarray) -> int:
    return int(np.ptp(spans[~np.isnat(spans)].astype(int))) + 1 if not np.isnat(spans).all() else 0


def _chosen(readings: dict[str, np.ndarray], cells: list[str], place: Callable[[int], str]) -> tuple[np.ndarray, str]:
    """Of the orders that read the most cells, the only one; or else a question."""
    failures = {order: np.isnat(spans[:, 0]).sum() for order, spans in readings.items()}
    best = {order: spans for order, spans in readings.items() if failures[order] == min(failures.values())}
    lengths, guessed = {order: _length(spans) for order, spans in best.items()}, False
    if sum(bool(re.fullmatch("[0-9]{6}", cell)) for cell in cells) > len(cells) / 2:
        # Days read as years scatter the dates over decades.
        best = {order: spans for order, spans in best.items() if lengths[order] < 3 * min(lengths.values()) + 1}
        guessed = len(best) < len(lengths)
    elif "ymd" in best and len(best) > 1:
        # Nearly every date with a short year could begin with it, and few do.
        usual = min(length for order, length in lengths.items() if order != "ymd")
        if usual < 20 * 365 or usual < 3 * lengths["ymd"]:
            del best["ymd"]
    (order, spans), *others = best.items()
    for other, other_spans in others:
        if (differing := (other_spans.view(int) != spans.view(int)).any(axis=1)).any():
            first = "the year" if other == "ymd" else "the month"
            raise WhichOrder(
                f"{place(int(differing.argmax()))} may have {'the day' if order == 'dmy' else 'the month'} or {first} "
                f'first. Say which: date_order = "{order}" or "{other}", or --date-order on the command line.'
            )
    remark = guessed and (
        f"{cells[0]!r} is read as {spans[0, 0]}, since the dates then lie closest together. If not, give date_order."
    )
    return spans, remark or ""


def _require_origin(cells: list[str], place: Callable[[int], str]) -> None:
    numbers = {index: int(float(cell)) for index, cell in enumerate(cells) if SERIAL.fullmatch(cell)}
    if 2 * len(numbers) > len(cells) and max(numbers.values()) < SERIAL_OF_1980:
        index, days = next(iter(numbers.items()))
        spreadsheet, sas, r = (origin + datetime.timedelta(days) for origin in ORIGINS.values())
        raise WhichOrigin(
            f"{place(index)} is {spreadsheet} to a spreadsheet, {sas} to SAS and Stata, and {r} to R. Say which: "
            "date_origin = 1900, 1960 or 1970, or --date-origin on the command line."
        )


def _without_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(column.type) or not any(b":" in joined(lot) for lot in column.chunks):
        return column
    return pc.replace_substring_regex(pc.replace_substring_regex(column, SAS_TIME, r"\1"), TIME_OF_DAY, "")


def _coarsened(dates: Dates, distinct: np.ndarray) -> Dates:
    """Programs store a year, quarter or month as its first or last day. Many rows on only such days name the whole."""
    distinct = np.unique(distinct)
    if not 2 <= distinct.size <= dates.days.size / 2:
        return dates
    for firsts in (distinct, distinct + 1):
        months = firsts.astype("M8[M]")
        if (months == firsts).all():
            length = next(period for period in (12, 3, 1) if not (months.astype(int) % period).any())
            starts = dates.days.astype("M8[M]") - (0 if firsts is distinct else length - 1)
            return dates._replace(days=starts.astype("M8[D]"), ends=(starts + length).astype("M8[D]") - 1)
    return dates


def read_dates(column: pa.ChunkedArray, place: Callable[[int], str], heading: str, order: Any, origin: Any) -> Dates:
    """`place` names a row of this column. The order of day, month and year is the one that the cells allow."""
    if order is not None and str(order) not in ORDERS:
        raise InputError(f"date_order is {order!r}. {suggestion(order, ORDERS)}")
    if origin is not None and (not isinstance(origin, int | float | np.integer) or origin not in ORIGINS):
        raise InputError(f"date_origin must be 1900 (spreadsheets), 1960 (SAS, Stata) or 1970 (R), not {origin!r}.")
    codes, distinct = labels(_without_times(column))
    if any(re.fullmatch(r"[0-9]{4}\.0[1-9]", cell) for cell in distinct[:100].to_pylist()):
        # As a number, the month 2020.10 has lost its last digit.
        distinct = pc.replace_substring_regex(distinct, r"^([0-9]{4})\.1$", r"\1.10")
    if len(distinct) and matches(distinct, "^(1[6-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}$").all():
        with contextlib.suppress(ValueError):
            each = np.array(distinct.to_pylist(), "M8[D]")
            days = each[codes]
            return _coarsened(Dates(days, days, np.zeros(days.size, bool)), each)
    written = distinct.to_pylist()
    given = np.flatnonzero([not is_missing(cell) and cell != "NaT" for cell in written])
    cells = [folded(written[index])[:100] for index in given]

    def cell_place(index: int) -> str:
        return f"{place(int(np.argmax(codes == given[index])))}: {written[given[index]]!r}"

    if origin is None:
        _require_origin(cells, cell_place)
    spelling = _spelling(cells, heading, None if origin is None else int(origin))
    readings = {
        tried: _in_their_century(cells, spelling._replace(order=tried)) for tried in ([order] if order else ORDERS)
    }
    spans, unreadable = np.full((len(written), 2), "NaT", "M8[D]"), np.zeros(len(written), bool)
    spans[given], remark = _chosen(readings, cells, cell_place)
    unreadable[given] = np.isnat(spans[given, 0])
    return _coarsened(Dates(spans[codes, 0], spans[codes, 1], unreadable[codes], remark), spans[~np.isnat(spans)])


def named_span(option: str, given: Any, order: str | None) -> Span:
    """The days that a user's year, month or day covers."""
    text = str(int(given)) if isinstance(given, float) and given.is_integer() else str(given)
    text = folded(re.sub(TIME_OF_DAY, "", text)).strip()[:100]
    spans = set()
    for tried in [order] if order in ORDERS else ORDERS[:2]:
        with contextlib.suppress(ValueError, OverflowError):
            spans.add(_span(text, Spelling("ymd" if re.fullmatch("(19|20)[0-9]{6}", text) else tried, True)))
    if len(spans) != 1:
        raise InputError(f"{option} must be a year, month or day, such as 2015, 2015-07 or 2015-07-01; not {given!r}.")
    return spans.pop()
