"""What one cell leaves open, such as its century or the order of day and month, the whole column settles."""

import contextlib
import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ruindask.data.reading.dates.spellings import ORIGINS, SERIAL, SERIAL_OF_1980, TWO_YEARS, Spelling, span_of
from ruindask.data.reading.text import folded
from ruindask.models.errors import InputError

YEAR_HEADING = re.compile("year|yr|jahr|ann|año|tahun|^(ay|fy|py|uy|uwy|yoa)$")


class WhichOrder(InputError):
    """The cells allow several orders of day, month and year."""


class WhichOrigin(InputError):
    """Numbers of days may count from several origins."""


def _spans(cells: list[str], spelling: Spelling) -> np.ndarray:
    """Two days for each cell, or NaT. A column that begins with no dates is not read on."""
    spans: list[Any] = [(None, None)] * len(cells)
    found = 0
    for index, cell in enumerate(cells):
        with contextlib.suppress(ValueError, OverflowError):
            spans[index] = span_of(cell, spelling)
            found += 1
        if index == 200 and found < 20:
            break
    return np.array(spans, "M8[D]").reshape(-1, 2)


def in_their_century(cells: list[str], spelling: Spelling) -> np.ndarray:
    """Years of two digits are put where they lie closest together, and not far in the future."""
    spans = _spans(cells, spelling)
    years = np.unique(spans[~np.isnat(spans[:, 0]), 0].astype("M8[Y]").astype(int) + 1970)
    if not years.size or all(re.search("[0-9]{4}", cell) and len(cell) != 6 for cell in cells):
        return spans
    last = int(years[np.diff(years, append=years[0] + 100).argmax()])
    last -= 100 * (last > datetime.date.today().year + 20)
    return spans if last == years[-1] else _spans(cells, spelling._replace(latest_year=last))


def with_short_years(cells: list[str], heading: str) -> list[str]:
    """Among years, 18 is 2018. Years that count from 1, or beyond 99, are the first, the second, and so on."""
    digits = {cell: found[1] for cell in cells if (found := re.fullmatch(r"'?([0-9]{1,3})(\.0)?", cell))}
    numbers = sorted(map(int, digits.values()))
    if not numbers or not YEAR_HEADING.search(folded(heading)) or numbers[-1] > 99:
        return cells
    # A lone 0 stands for no year.
    if list(digits) == ["0"] or (numbers[0] == 1 and "01" not in digits.values()):
        return cells
    return [f"fy{int(digits[cell]):02}" if cell in digits else cell for cell in cells]


def year_like_the_dates(option: str, year: int, last_day: np.datetime64) -> int:
    """A year that the user gives, counted as the dates are."""
    last = int(last_day.astype("M8[Y]").astype(int)) + 1970
    if last < 1000 and year >= 1600:
        raise InputError(
            f"{option} names the year {year}, but the column of dates numbers its years, up to {last}. Give {option} "
            "as such a number, or write the years of the file in full."
        )
    return year + 100 * round((last - year) / 100) if year < 100 and last >= 1000 else year


def guess_spelling(cells: list[str], heading: str, origin: int | None) -> Spelling:
    """All but the order."""
    pairs = [found for cell in cells if (found := TWO_YEARS.fullmatch(cell))]
    two_years = all((int(pair[3]) - int(pair[2])) % 100 == 1 for pair in pairs)
    six_digits = [cell for cell in cells if re.fullmatch("[0-9]{6}", cell)]
    months = sum(bool(re.fullmatch("(19|20)[0-9]{2}(0[1-9]|1[0-2])", cell)) for cell in six_digits)
    numbered = bool(YEAR_HEADING.search(folded(heading)))
    return Spelling("ymd", numbered, two_years, months >= 0.9 * len(six_digits), origin)


def _length(spans: np.ndarray) -> int:
    return int(np.ptp(spans[~np.isnat(spans)].astype(int))) + 1 if not np.isnat(spans).all() else 0


def choose_order(
    readings: dict[str, np.ndarray], cells: list[str], place: Callable[[int], str]
) -> tuple[np.ndarray, str]:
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


def require_origin(cells: list[str], place: Callable[[int], str]) -> None:
    numbers = {index: int(float(cell)) for index, cell in enumerate(cells) if SERIAL.fullmatch(cell)}
    if 2 * len(numbers) > len(cells) and max(numbers.values()) < SERIAL_OF_1980:
        index, days = next(iter(numbers.items()))
        spreadsheet, sas, r = (origin + datetime.timedelta(days) for origin in ORIGINS.values())
        raise WhichOrigin(
            f"{place(index)} is {spreadsheet} to a spreadsheet, {sas} to SAS and Stata, and {r} to R. Say which: "
            "date_origin = 1900, 1960 or 1970, or --date-origin on the command line."
        )
