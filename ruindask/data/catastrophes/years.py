"""Year loss tables: simulated years, from which each year of a path is drawn with replacement."""

from collections.abc import Sequence
from functools import cached_property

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
DAYS = 372
#: The parts of a date, each with its first value and its length in days of a year of twelve long months.
DATE_PARTS = {"Month": (1, 31), "Day": (1, 1), "Hour": (0, 1 / 24), "Minute": (0, 1 / 1440)}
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

    @cached_property
    def times(self) -> np.ndarray | None:
        """The share of the year that has passed."""
        if self.keys.get("date") is None and self.columns.find("Month"):
            found = ((self.columns.find(name), part) for name, part in DATE_PARTS.items())
            days = sum((self.numbers(own) - first) * length for own, (first, length) in found if own)
            return (np.nan_to_num(days) / DAYS).astype(np.float32)
        if not (heading := self.heading("date")):
            return None
        codes, labels = self.columns.codes(heading)
        days = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
        if not (np.nanmax(days, initial=0) <= 367 and np.isfinite(days).all()):
            parts = pd.Series(labels).str.extract(r"^\d+-(\d\d?)-(\d\d?)(?!\d)").astype(float).to_numpy()
            days = 31 * (parts[:, 0] - 1) + parts[:, 1] - 1
        days = days[codes[self.kept]]
        self.refuse(np.isnan(days), f"{heading} is no day of the year and no date such as 2030-08-25", "Correct it.")
        return (days if days.max() <= 1 else days / DAYS).astype(np.float32)


def _joined(lines: Sequence[YearRows], name: str) -> np.ndarray | None:
    arrays = [getattr(line, name) for line in lines]
    return None if any(own is None for own in arrays) else arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _given_count(lines: Sequence[YearRows]) -> int | None:
    counts = {number("count", line.keys["count"], at_least=1) for line in lines if line.keys.get("count") is not None}
    if len(counts) > 1 or not all(own.is_integer() for own in counts):
        raise InputError(f"count must be one whole number for all lines that read it, not {sorted(counts)}.")
    return int(counts.pop()) if counts else None


def _period_count(given: int | None, spanned: int, samples: int, weight: float | None) -> int:
    """A `count` may be of the periods, or of all their samples."""
    if given is None and not (weight and abs(1 / weight - round(1 / weight)) < 1e-6):
        raise InputError(NEEDS_COUNT)
    counts = [round(1 / (weight or 1))] if given is None else [given // samples] * (given % samples == 0) + [given]
    counts = [own for own in counts if weight is None or abs(1 / own - weight) <= WEIGHT_ROUNDING]
    if not counts:
        raise InputError(
            f"count is {given:,}, but each period has the weight {weight:g}. Correct count, or leave it out."
        )
    if counts[-1] < spanned:
        raise InputError(f"its rows span {spanned:,} years, more than the {counts[-1]:,} it stands for. Correct count.")
    return next(own for own in counts if own >= spanned)


def _probabilities(lines: Sequence[YearRows], periods: np.ndarray, years: np.ndarray, samples: int) -> Floats:
    """Of each year that has a row."""
    weights, size = _joined(lines, "weights"), int(years.max()) + 1
    if weights is not None and weights.min() < weights.max():
        probabilities = np.zeros(size)
        probabilities[years] = weights / samples
        if probabilities.sum() > 1 + WEIGHT_ROUNDING * size / samples:
            raise InputError(f"the weights of its periods add up to {probabilities.sum():.6g}, which is more than 1.")
        return probabilities / max(probabilities.sum(), 1)
    is_numbered = max(-periods.min(), periods.max()) < 2**40
    spanned = int(periods.max() - periods.min()) + 1 if is_numbered else pd.unique(periods).size
    weight = float(weights[0]) if weights is not None and weights[0] else None
    return np.full(size, 1 / (samples * _period_count(_given_count(lines), spanned, samples, weight)))


def _events(lines: Sequence[YearRows]) -> np.ndarray | None:
    if all(line.heading("event") for line in lines):
        return np.concatenate([line.identifiers(line.heading("event")) for line in lines])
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
    return assemble(lines, years, weights, of_years=True, events=_events(lines), times=_joined(lines, "times"))
