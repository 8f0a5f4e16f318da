"""Dates in their usual spellings, and the claim rate and counts that follow from them."""

import calendar
import datetime
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ruindask.data.reading.amounts import is_missing
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError, suggestion

ORDERS = ("dmy", "mdy", "ymd")
#: Each period as a count of one of NumPy's units.
PERIODS = {"year": ("M", 12), "quarter": ("M", 3), "month": ("M", 1), "week": ("D", 7), "day": ("D", 1)}
DAYS_A_YEAR = 365.25
# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch and Indonesian.
MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu"),
    *("jul juil lug", "aug aoû ago agu agt", "sep set", "oct okt ott out", "nov", "dec dez déc dic des"),
)
TIME_OF_DAY = r"(?i)(?:[T ]|, |\s+at\s)\s*[0-9]{1,2}:[0-9]{2}.*$"
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
# Spreadsheets count days from here; these numbers cover 1927 to 2119.
SERIAL_ORIGIN, SERIALS = datetime.date(1899, 12, 30), range(10_000, 80_000)
#: The first and last day of what a cell names: a day, a month or a year.
Span = tuple[datetime.date, datetime.date]


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) > 68 else 2000)


def _month(part: str) -> int:
    named = (number for number, starts in enumerate(MONTHS, 1) if part.startswith(tuple(starts.split())))
    return int(part) if part.isdecimal() else next(named, 0)


def _months(year: int, first: int, last: int) -> Span:
    return datetime.date(year, first, 1), datetime.date(year, last, calendar.monthrange(year, last)[1])


def _parts(text: str, order: str) -> list[str]:
    if re.fullmatch(r"[0-9]{8}", text):
        return [text[:4], text[4:6], text[6:]] if order == "ymd" else [text[:2], text[2:4], text[4:]]
    if re.fullmatch(r"(19|20)[0-9]{4}", text):
        return [text[:4], text[4:]]
    return re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[年月日]", " ", text))


def _span(text: str, order: str, numbered_years: bool) -> Span:
    """Raises `ValueError` where the text is no date in this order."""
    if re.fullmatch(r"[0-9]{5}(\.[0-9]+(e0)?)?", text) and int(float(text)) in SERIALS:
        return (SERIAL_ORIGIN + datetime.timedelta(int(float(text))),) * 2
    if re.fullmatch(r"[0-9]{9,10}|[0-9]{12,13}", text):
        seconds = int(text) // (1000 if len(text) > 10 else 1)
        return (datetime.date(1970, 1, 1) + datetime.timedelta(seconds // 86_400),) * 2
    if re.fullmatch(r"(1[6-9]|2[01])[0-9]{2}(\.0)?" + r"|[0-9]{1,3}" * numbered_years, text):
        return _months(int(float(text)), 1, 12)
    if quarter := re.fullmatch(r"(?P<y>[0-9]{4})\W?q(?P<q>[1-4])", re.sub(r"^(q.)\W?(.{4})$", r"\2\1", text)):
        return _months(int(quarter["y"]), 3 * int(quarter["q"]) - 2, 3 * int(quarter["q"]))
    parts = _parts(WEEKDAY.sub("", text), order)
    if len(parts) == 2 and any(len(part) == 4 and part.isdecimal() for part in parts):
        year, month = sorted(parts, key=lambda part: not (len(part) == 4 and part.isdecimal()))
        return _months(int(year), _month(month), _month(month))
    fields = dict(zip("ymd" if len(parts) == 3 and re.fullmatch("[0-9]{4}", parts[0]) else order, parts, strict=True))
    if not 1600 <= (year_number := _year(fields["y"])) < 2200:
        raise ValueError(text)
    return (datetime.date(year_number, _month(fields["m"]), int(fields["d"])),) * 2


def _reading(cells: list[str], order: str, numbered_years: bool) -> list[Span | None]:
    """The cells up to the first that is no date."""
    spans: list[Span | None] = []
    for cell in cells:
        try:
            spans.append(None if is_missing(cell) or cell == "NaT" else _span(folded(cell), order, numbered_years))
        except (ValueError, OverflowError):
            break
    return spans


@dataclass(frozen=True)
class Dates:
    #: For each row, NaT where it has none.
    days: np.ndarray
    first: np.datetime64
    last: np.datetime64
    #: Whether the cells name days. If they name months or years, those count as observed in full.
    exact: bool

    @property
    def years(self) -> float:
        """The length of the observation. Its first and last claim lie about one gap inside its ends."""
        if not self.exact:
            return float((self.last.astype("M8[M]") - self.first.astype("M8[M]")).astype(int) + 1) / 12
        days = float((self.last - self.first).astype(int))
        return (days + max(days / (np.count_nonzero(~np.isnat(self.days)) - 1), 1)) / DAYS_A_YEAR

    def counts(self, period: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each calendar period's first day, its number of these rows, and whether it was observed in full."""
        if not isinstance(period, str) or period not in PERIODS:
            raise InputError(f"period is {period!r}. {suggestion(period, PERIODS)}")
        unit, length = PERIODS[period]
        # Weeks begin on Monday, and day 0 is a Thursday.
        lead = 3 * (period == "week")

        def index(days: np.ndarray) -> np.ndarray:
            return (days.astype(f"M8[{unit}]").astype(np.int64) + lead) // length

        days, (first, last) = self.days[rows & ~np.isnat(self.days)], index(np.array([self.first, self.last]))
        if index(self.days[~np.isnat(self.days)]).max() < last:
            raise InputError(f"the dates are too coarse to be counted by {period}. Choose a longer period.")
        edges = (np.arange(first, last + 2) * length - lead).astype(f"M8[{unit}]").astype("M8[D]")
        # An end of a period is unobserved if it has no claim for longer than chance explains.
        slack = 5 * DAYS_A_YEAR * self.years / max(days.size, 1) + 3 if self.exact else 0
        whole = np.ones(edges.size - 1, bool)
        whole[0] &= (self.first - edges[0]).astype(int) <= slack
        whole[-1] &= (edges[-1] - self.last).astype(int) - 1 <= slack
        return edges[:-1], np.bincount(index(days) - first, minlength=whole.size), whole


def read_dates(column: pa.ChunkedArray, row_numbers: np.ndarray, heading: str, order: str | None) -> Dates:
    """The order of day, month and year is the one that all cells allow."""
    if order not in (None, *ORDERS):
        raise InputError(f"date_order is {order!r}. {suggestion(order, ORDERS)}")
    text = pc.fill_null(pc.cast(column, pa.string()), "").combine_chunks()
    if pc.any(pc.match_substring(text, ":")).as_py():
        text = pc.replace_substring_regex(text, TIME_OF_DAY, "")
    encoded = pc.dictionary_encode(text)
    cells, position = [cell.strip(' \t"\u00a0') for cell in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()
    numbered = bool(re.search("year|yr|jahr|ann|año|tahun", folded(heading)))
    readings = {own: _reading(cells, own, numbered) for own in ([order] if order else ORDERS)}

    def place(index: int) -> str:
        return f"row {row_numbers[np.argmax(position == index)]}: {cells[index]!r}"

    whole = {own: spans for own, spans in readings.items() if len(spans) == len(cells)}
    if not whole:
        furthest = max(map(len, readings.values()))
        raise InputError(f"{place(furthest)} is not a date, or not in the order of the others. Correct or clear it.")
    # Nearly every date with a short year could begin with it, and few do.
    spans, *others = [spans for own, spans in whole.items() if own != "ymd" or len(whole) == 1]
    if others and others[0] != spans:
        differing = next(index for index, span in enumerate(spans) if span != others[0][index])
        raise InputError(
            f'{place(differing)} may have the day or the month first. Say which: date_order = "dmy" or "mdy", or '
            "--date-order on the command line."
        )
    known = [span for span in spans if span]
    exact = all(first == last for first, last in known)
    if len(set(known)) < 1 + exact:
        raise InputError("the dates span no time, so they give no claim rate. Check the column.")
    days = np.array([span[0] if span else "NaT" for span in spans], "M8[D]")[position]
    return Dates(days, np.datetime64(min(known)[0]), np.datetime64(max(last for _, last in known)), exact)
