"""Year loss tables: simulated years, from which each year of a path is drawn with replacement."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ruindask.data.catastrophes.assembly import assemble
from ruindask.data.catastrophes.losses import LineRows
from ruindask.models.checks import number
from ruindask.models.company.loss_table import LossTable
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

# Oasis writes a weight to six decimals.
WEIGHT_ROUNDING = 5.1e-7
# Dates only put events in order, so a year may have twelve months of 31 days.
DAYS, MINUTE = 372, 1 / 1440
DATE = r"^(\d+)-(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)|(?!\d))"
#: The parts of a date, each with its first value, its last, and its length in days.
DATE_PARTS = {"Month": (1, 12, 31), "Day": (1, 31, 1), "Hour": (0, 24, 1 / 24), "Minute": (0, 60, MINUTE)}
NEEDS_COUNT = "years without a loss have no rows, so the table cannot tell how many years it stands for. Give count."


class YearRows(LineRows):
    @cached_property
    def periods(self) -> np.ndarray:
        return self.identifiers(self.required("year"))

    @cached_property
    def samples(self) -> np.ndarray | None:
        heading = self.columns.find("SampleId")
        return self.identifiers(heading) if heading else None

    @cached_property
    def weights(self) -> Floats | None:
        if not (heading := self.columns.find("PeriodWeight")) or np.isnan(weights := self.numbers(heading)).all():
            return None
        self.refuse(~(weights >= 0), f"{heading} is blank or negative", "Correct it.")
        return weights

    def _dated(self, heading: Any) -> tuple[Floats, float]:
        """Days of the year, from numbers or from dates; and the days to which they are given."""
        codes, labels = self.columns.codes(heading)
        days, codes = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float), codes[self.kept]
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
            if heading := self.columns.find(name):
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
        if self.keys.get("date") is None and self.columns.find("Month"):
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

        Its rows are one occurrence only as far as they differ in their SummaryId.
        """
        if not (heading := self.heading("event")):
            return None
        events, summary = self.identifiers(heading), self.columns.find("SummaryId")
        others = (self.periods, self.samples, self.times, self.identifiers(summary) if summary else None)
        keys = pd.util.hash_array(events)
        for column in (other for other in others if other is not None):
            keys = pd.util.hash_array(keys + pd.util.hash_array(column))
        if not (np.diff(np.sort(keys)) == 0).any():
            return events
        repeats = pd.Series(keys).groupby(keys).cumcount().to_numpy()
        self.warn(
            f"{np.count_nonzero(repeats):,} rows repeat an event of their year, and count as further occurrences. "
            "If they are parts of one loss, give each part a line of its own, with where."
        )
        return np.where(repeats > 0, pd.util.hash_array(events).view(np.int64) + repeats, events)


def _joined(lines: Sequence[YearRows], name: str) -> np.ndarray | None:
    arrays = [getattr(line, name) for line in lines]
    return None if any(array is None for array in arrays) else arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _given_count(lines: Sequence[YearRows]) -> int | None:
    counts = {number("count", line.keys["count"], at_least=1) for line in lines if line.keys.get("count") is not None}
    if len(counts) > 1 or not all(count.is_integer() for count in counts):
        raise InputError(f"count must be one whole number for all lines that read it, not {sorted(counts)}.")
    return int(counts.pop()) if counts else None


def _count_by_weight(weight: float | None, spanned: int) -> int:
    if weight is None:
        raise InputError(NEEDS_COUNT)
    count = round(1 / weight)
    if abs(1 / (count + 1) - weight) > WEIGHT_ROUNDING:
        is_known = abs(1 / count - weight) <= WEIGHT_ROUNDING
    else:
        # Several counts round to this weight. The one that gives it exactly will do, if the rows reach nearly to it.
        is_known = abs(1 / count - weight) <= 1e-9 * weight and spanned > 0.99 * count
    if not is_known:
        raise InputError(f"the weight {weight:g} has too few digits to tell how many periods there are. Give count.")
    return count


def _period_count(lines: Sequence[YearRows], spanned: int, samples: int, weight: float | None) -> int:
    """A `count` may be of the periods, or of all their samples."""
    if (given := _given_count(lines)) is None:
        counts = [_count_by_weight(weight, spanned)]
    else:
        counts = sorted({given, given // samples if given % samples == 0 else given})
        if not (counts := [count for count in counts if weight is None or abs(1 / count - weight) <= WEIGHT_ROUNDING]):
            raise InputError(
                f"count is {given:,}, but each period has the weight {weight:g}. Correct it, or leave it out."
            )
    if not (possible := [count for count in counts if count >= spanned]):
        raise InputError(f"its rows span {spanned:,} years, more than the {counts[-1]:,} it stands for. Correct count.")
    if len(possible) > 1:
        lines[0].warn(
            f"count is taken as {possible[0]:,} periods of {samples:,} samples each. Else give their product."
        )
    return possible[0]


def _probabilities(lines: Sequence[YearRows], periods: np.ndarray, years: np.ndarray, samples: int) -> Floats:
    """Of each year that has a row."""
    weights, size = _joined(lines, "weights"), int(years.max()) + 1
    if weights is not None and weights.min() < weights.max():
        by_period = pd.Series(weights).groupby(periods)
        if (differing := by_period.max() > by_period.min()).any():
            raise InputError(f"the rows of period {differing.idxmax()} differ in their weights. Give each period one.")
        probabilities = np.zeros(size)
        probabilities[years] = weights / samples
        if probabilities.sum() > 1 + WEIGHT_ROUNDING * size / samples:
            raise InputError(f"the weights of its periods add up to {probabilities.sum():.6g}, which is more than 1.")
        return probabilities / max(probabilities.sum(), 1)
    is_numbered = max(-periods.min(), periods.max()) < 2**40
    spanned = int(periods.max() - periods.min()) + 1 if is_numbered else pd.unique(periods).size
    weight = float(weights[0]) if weights is not None and weights[0] else None
    return np.full(size, 1 / (samples * _period_count(lines, spanned, samples, weight)))


def _events(lines: Sequence[YearRows]) -> np.ndarray | None:
    if (occurrences := _joined(lines, "occurrences")) is not None:
        return occurrences
    # The losses that one row gives to several lines are one event.
    return np.concatenate([line.columns.rows[line.kept] for line in lines]) if len(lines) > 1 else None


def year_table(lines: Sequence[YearRows]) -> LossTable:
    periods, drawn, first = _joined(lines, "periods"), _joined(lines, "samples"), lines[0]
    assert periods is not None
    years, samples = pd.factorize(periods)[0], 1
    if drawn is not None:
        # Samples are numbered from 1, and one without any loss has no row.
        sample, distinct = pd.factorize(drawn)
        samples = distinct.size if first.is_picked("SampleId") else max(int(distinct.max()), distinct.size)
        years = pd.factorize(years * distinct.size + sample)[0]
    try:
        probabilities = _probabilities(lines, periods, years, samples)
    except InputError as error:
        raise InputError(f"{first.columns.name}: {error}") from None
    without_loss = 1 - probabilities.sum()
    weights = np.append(probabilities, without_loss if without_loss > 1e-12 else 0.0)
    times, step = _joined(lines, "times"), first.timing[1] if first.timing else 0.0
    if times is None and any(line.timing for line in lines):
        first.warn(
            "only some of the lines that read it have dates, so the order of events is random. Give each a date."
        )
    return assemble(lines, years, weights, of_years=True, events=_events(lines), times=times, time_step=step)
