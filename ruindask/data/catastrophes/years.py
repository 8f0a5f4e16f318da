"""Year loss tables: simulated years, from which each year of a path is drawn with replacement."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ruindask.data.catastrophes.assembly import assemble
from ruindask.data.catastrophes.cells import combined
from ruindask.data.catastrophes.headings import HEADINGS
from ruindask.data.catastrophes.losses import (
    NOTABLE,
    SIX_DECIMALS,
    LineRows,
    has_six_decimals,
    joined,
    with_alternatives,
)
from ruindask.models.checks import number
from ruindask.models.company.loss_table import LossTable
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

WEIGHT_ROUNDING, SINGLE_PRECISION = 1.02 * SIX_DECIMALS, 2e-7
# Dates only put events in order, so a year may have twelve months of 31 days.
DAYS, MINUTE = 372, 1 / 1440
DATE = r"^(\d+)-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)|(?!\d))"
#: The parts of a date, each with its first value, its last, and its length in days.
DATE_PARTS = {"Month": (1, 12, 31), "Day": (1, 31, 1), "Hour": (0, 24, 1 / 24), "Minute": (0, 60, MINUTE)}
NEEDS_COUNT = "years without a loss have no rows, so the table cannot tell how many years it stands for. Give count."
WITHOUT_WEIGHTS = "If all years are equally likely, give count, and weight = false."


def _distinct(*identifiers: np.ndarray) -> int:
    return pd.unique(combined(*identifiers)).size


class YearRows(LineRows):
    of_years = True

    @cached_property
    def year_heading(self) -> Any:
        return self.required("year", *HEADINGS["simulation"])

    @cached_property
    def periods(self) -> np.ndarray:
        periods, heading = self.identifiers(self.year_heading), self.columns.find(str(self.year_heading))
        year = self.find("year") if heading in self.find_all("simulation") else None
        if year and _distinct(periods, self.labels(year)[0]) > _distinct(periods):
            self.warn(f"each {heading} is one year, and adds up several values of {year}. Else leave year out.")
        return periods

    @cached_property
    def simulations(self) -> np.ndarray | None:
        """Of a table that numbers its years within each simulation."""
        found = self.find_all("simulation")
        return self.identifiers(found[0]) if found and self.columns.find(str(self.year_heading)) not in found else None

    @cached_property
    def weights(self) -> Floats | None:
        if not (heading := self.heading("weight")) or np.isnan(weights := self.shares(heading)).all():
            return None
        self.refuse(~(weights >= 0), f"{heading} is blank or negative", f"Correct it. {WITHOUT_WEIGHTS}")
        if weights.min() < weights.max():
            self.warn_of_six_decimals(heading, weights, f"Use the Parquet output. {WITHOUT_WEIGHTS}")
        # Weights of 1 only say that all years count alike.
        return None if (weights == 1).all() and self.keys.get("count") is not None else weights

    def _dated(self, heading: Any) -> tuple[Floats, float]:
        """Days of the year, from numbers or from dates; and the days to which they are given."""
        codes, labels = self.labels(heading)
        days = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
        if np.isfinite(days).all() and days.min() >= 0 and days.max() <= 367:
            whole = bool((days % 1 == 0).all())
            return (days if whole or days.max() > 1 else days * DAYS)[codes], 1.0 if whole else MINUTE
        parts = pd.Series(labels).str.extract(DATE).astype(float).to_numpy()
        if (parts[:, 2] <= 31).all() and (parts[:, 0].max() > 31 or len(labels[0].split("-")[0]) != 2):
            # The year comes first. It may be 1 or 10,000, which no calendar takes.
            year, month, day, hour, minute = parts[codes].T
        else:
            dates = pd.DatetimeIndex(self.columns.days(heading, self.keys.get("date_order"))[self.kept])
            year, month, day = (field.to_numpy(float) for field in (dates.year, dates.month, dates.day))
            hour = minute = np.zeros(year.size)
        is_date = (month >= 1) & (month <= 12) & (day >= 1) & ~(hour > 24) & ~(minute > 60)
        self.refuse(~is_date, f"{heading} is no day of the year and no date such as 2030-08-25", "Correct it.")
        days = 31 * (month - 1) + day - 1 + np.nan_to_num(hour / 24 + minute * MINUTE)
        # A simulated year may run from one summer to the next.
        calendar = pd.Series(year).groupby(self.periods)
        before_new_year = year < calendar.transform("max").to_numpy()
        return (days - days[before_new_year].min(initial=DAYS)) % DAYS, MINUTE if np.nansum(hour + minute) else 1.0

    def _dated_by_parts(self) -> tuple[Floats, float]:
        """Likewise, from a column for each part. A part that is blank or 0 counts as its first value."""
        days, step = np.zeros(self.periods.size), 0.0
        for name, (first, last, length) in DATE_PARTS.items():
            if heading := self.columns.find(name, f"occ_{name}"):
                values, step = self.numbers(heading), length
                faulty = (values < 0) | (values > last)
                if name == "Month" and not np.isnan(values).all():
                    faulty |= np.isnan(values)
                way_out = "Correct it, or name another column in date."
                self.refuse(faulty, f"{heading} is no number from {first} to {last}", way_out)
                days += np.fmax(values - first, 0) * length
        return days, step

    @cached_property
    def timing(self) -> tuple[np.ndarray, float] | None:
        """The share of the year that has passed, and the share to which that is known."""
        if self.keys.get("date") is None and self.columns.find("Month", "occ_month"):
            days, step = self._dated_by_parts()
        elif heading := self.heading("date"):
            days, step = self._dated(heading)
        else:
            return None
        return (np.maximum(days, 0) / DAYS).astype(np.float32), step / DAYS

    @property
    def times(self) -> np.ndarray | None:
        return self.timing[0] if self.timing else None

    @cached_property
    def occurrences(self) -> np.ndarray | None:
        """An event may come twice in a year.

        Its rows are one occurrence only as far as they differ in a column of parts, such as SummaryId.
        """
        if not (heading := self.heading("event")):
            return None
        events, parts = self.identifiers(heading), map(self.identifiers, self.find_all("part"))
        others = (self.periods, self.simulations, self.samples, self.times, *parts)
        keys = combined(events, *(other for other in others if other is not None))
        if not (np.diff(np.sort(keys)) == 0).any():
            return events
        repeats = pd.Series(keys).groupby(keys).cumcount().to_numpy()
        self.warn(
            f"{np.count_nonzero(repeats):,} rows repeat an event of their year, and count as further occurrences. "
            "If they are parts of one loss, give each part a line of its own, with where."
        )
        return np.where(repeats > 0, pd.util.hash_array(events).view(np.int64) + repeats, events)


def _given_count(lines: Sequence[YearRows]) -> int | None:
    counts = {number("count", line.keys["count"], at_least=1) for line in lines if line.keys.get("count") is not None}
    if len(counts) > 1 or not all(count.is_integer() for count in counts):
        raise InputError(f"count must be one whole number for all lines that read it, not {sorted(counts)}.")
    return int(counts.pop()) if counts else None


def _count_by_weight(line: YearRows, weight: float | None, spanned: int) -> int:
    if weight is None:
        raise InputError(NEEDS_COUNT)
    count = max(round(1 / weight), 1)
    is_exact, error = abs(1 / count - weight) <= SINGLE_PRECISION * weight, SIX_DECIMALS / weight
    if abs(1 / (count + 1) - weight) > WEIGHT_ROUNDING:
        is_known = abs(1 / count - weight) <= WEIGHT_ROUNDING
    elif is_exact and (spanned > 0.99 * count or not has_six_decimals(weight)):
        # Several counts round to this weight. The one that gives it exactly will do, if the rows reach nearly to it.
        is_known = True
    elif is_known := is_exact and error < 3 * NOTABLE:
        line.warn(f"the weight {weight:g} is taken for {count:,} periods, which may be {error:.2%} off. Give count.")
    if not is_known:
        raise InputError(
            f"the weight {weight:g} has too few digits to tell how many periods there are: it may be {error:.2%} off. "
            "Give count."
        )
    return count


def _period_count(lines: Sequence[YearRows], spanned: int, samples: int, weight: float | None) -> int:
    """A `count` may be of the periods, or of all their samples."""
    if (given := _given_count(lines)) is None:
        counts = [_count_by_weight(lines[0], weight, spanned)]
    else:
        counts = sorted({given, given // samples if given % samples == 0 else given})
        if not (counts := [count for count in counts if weight is None or abs(1 / count - weight) <= WEIGHT_ROUNDING]):
            raise InputError(
                f"count is {given:,}, but each period has the weight {weight:g}. Correct it, leave it out, or give "
                "weight = false."
            )
    if not (possible := [count for count in counts if count >= spanned]):
        raise InputError(f"its rows span {spanned:,} years, more than the {counts[-1]:,} it stands for. Correct count.")
    if len(possible) > 1:
        lines[0].warn(
            f"count is taken as {possible[0]:,} periods of {samples:,} samples each. Else give their product."
        )
    return possible[0]


def _span(line: YearRows, heading: Any, numbers: np.ndarray) -> int:
    is_numbered = max(-numbers.min(), numbers.max()) < 2**40 and not line.is_picked(str(heading))
    return int(numbers.max() - numbers.min()) + 1 if is_numbered else pd.unique(numbers).size


def _periods(lines: Sequence[YearRows]) -> tuple[np.ndarray, int]:
    """The period of each row, and the least number of periods that the table stands for."""
    first, periods, simulations = lines[0], joined(lines, "periods"), joined(lines, "simulations")
    assert periods is not None
    years = _span(first, first.year_heading, periods)
    if simulations is None:
        return periods, years
    heading, pairs = first.find("simulation"), combined(simulations, periods)
    runs, count = _span(first, heading, simulations), _distinct(pairs)
    # Where one of the two tells the other, it alone numbers the years.
    if spans := [span for span, column in ((runs, simulations), (years, periods)) if _distinct(column) == count]:
        return pairs, min(spans)
    first.warn(
        f"each {first.year_heading} of each {heading} is a year of its own, so count is their product: at least "
        f"{years:,} times {runs:,}. To add up a whole {heading}, name it with year."
    )
    return pairs, years * runs


def _probabilities(
    lines: Sequence[YearRows], periods: np.ndarray, spanned: int, years: np.ndarray, samples: int
) -> Floats:
    """Of each year that has a row."""
    heading = lines[0].heading("weight")
    weights, size = joined(lines, "weights"), int(years.max()) + 1
    if weights is not None and weights.min() < weights.max():
        by_period = pd.Series(weights).groupby(periods)
        if (differing := by_period.max() > by_period.min()).any():
            raise InputError(
                f"the rows of period {differing.idxmax()} differ in their weights, under {heading}. Give "
                f"each period one. {WITHOUT_WEIGHTS}"
            )
        probabilities = np.zeros(size)
        probabilities[years] = weights / samples
        if probabilities.sum() > 1 + WEIGHT_ROUNDING * size / samples:
            raise InputError(
                f"the weights of its periods, under {heading}, add up to {probabilities.sum():.6g}, which is more "
                f"than 1. Divide them by the sum over all years. {WITHOUT_WEIGHTS}"
            )
        return probabilities / max(probabilities.sum(), 1)
    weight = float(weights[0]) if weights is not None and weights[0] else None
    return np.full(size, 1 / (samples * _period_count(lines, spanned, samples, weight)))


def _events(lines: Sequence[YearRows]) -> np.ndarray | None:
    if (occurrences := joined(lines, "occurrences")) is not None:
        return occurrences
    # The losses that one row gives to several lines are one event.
    return np.concatenate([line.rows for line in lines]) if len(lines) > 1 else None


def _earliest(lines: Sequence[YearRows], times: np.ndarray, occurrences: np.ndarray) -> np.ndarray:
    """Lines may date one event differently. Dates tell its occurrences apart only where a line has several."""
    columns = np.repeat(np.arange(len(lines)), [line.losses.size for line in lines])
    earliest = pd.Series(times).groupby(occurrences, sort=False).transform("min").to_numpy()
    if (earliest == times).all():
        return times
    is_later = times > pd.Series(times).groupby(combined(occurrences, columns), sort=False).transform("min").to_numpy()
    return np.where(np.isin(occurrences, occurrences[is_later]), times, earliest)


def year_table(lines: Sequence[YearRows]) -> LossTable:
    first, (periods, spanned) = lines[0], _periods(lines)
    years, samples = with_alternatives(lines, pd.factorize(periods)[0])
    try:
        probabilities = _probabilities(lines, periods, spanned, years, samples)
    except InputError as error:
        raise InputError(f"{first.columns.name}: {error}") from None
    without_loss = 1 - probabilities.sum()
    weights = np.append(probabilities, without_loss if without_loss > 1e-12 else 0.0)
    times, step = joined(lines, "times"), first.timing[1] if first.timing else 0.0
    if times is None and any(line.timing for line in lines):
        first.warn(
            "only some of the lines that read it have dates, so the order of events is random. Give each a date."
        )
    events = _events(lines)
    if len(lines) > 1 and times is not None and events is not None:
        times = _earliest(lines, times, combined(years, events))
    return assemble(lines, years, weights, of_years=True, events=events, times=times, time_step=step)
