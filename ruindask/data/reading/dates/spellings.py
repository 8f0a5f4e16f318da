"""The days that one text names, in a given spelling."""

import calendar
import contextlib
import datetime
import re
from typing import Any, NamedTuple

from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")
# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch and Indonesian.
MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu"),
    *("jul juil lug", "aug aoû ago agu agt", "sep set", "oct okt ott out", "nov", "dec dez déc dic des"),
)
TIME_OF_DAY = r"(?i)(?:[T ]|, |\s+at\s)\s*[0-9]{1,2}:[0-9]{2}.*$"
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
#: Day 0 of spreadsheets, of SAS and Stata, and of R.
ORIGINS = {1900: datetime.date(1899, 12, 30), 1960: datetime.date(1960, 1, 1), 1970: datetime.date(1970, 1, 1)}
# In a spreadsheet these numbers cover 1927 to 2119. Those before 1980 more likely count from another origin.
SERIALS, SERIAL_OF_1980 = range(10_000, 80_000), 29_221
SERIAL = re.compile(r"[0-9]{5}(\.[0-9]+(e0)?)?")
YEAR_WORD = r"(?:fy|ay|py|uy|uwy|cy|yoa) ?'?"
TWO_YEARS = re.compile(rf"({YEAR_WORD})?((?:19|20)?[0-9]{{2}}) ?[-/–] ?((?:19|20)?[0-9]{{2}})")
#: The first and last day of what a cell names: a day, a month or a year.
Span = tuple[datetime.date, datetime.date]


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


def span_of(text: str, spelling: Spelling) -> Span:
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


def named_span(option: str, given: Any, order: str | None) -> Span:
    """The days that a user's year, month or day covers."""
    text = str(int(given)) if isinstance(given, float) and given.is_integer() else str(given)
    text = folded(re.sub(TIME_OF_DAY, "", text)).strip()[:100]
    spans = set()
    for tried in [order] if order in ORDERS else ORDERS[:2]:
        with contextlib.suppress(ValueError, OverflowError):
            spans.add(span_of(text, Spelling("ymd" if re.fullmatch("(19|20)[0-9]{6}", text) else tried, True)))
    if len(spans) != 1:
        raise InputError(f"{option} must be a year, month or day, such as 2015, 2015-07 or 2015-07-01; not {given!r}.")
    return spans.pop()
