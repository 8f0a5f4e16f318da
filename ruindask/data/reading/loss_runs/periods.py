"""The period that was observed, the counts within it, and the signs that the dates misstate it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ruindask.data.reading.text import counted
from ruindask.models.errors import InputError, suggestion
from ruindask.models.value import Floats

#: Each period as a count of one of NumPy's units.
PERIODS = {"year": ("M", 12), "quarter": ("M", 3), "month": ("M", 1), "week": ("D", 7), "day": ("D", 1)}
DAYS_A_YEAR = 365.25
#: A stretch is remarked on if a steady rate leaves it so thin less often than this.
SURPRISE = 1e-4


@dataclass(frozen=True)
class Periods:
    starts: np.ndarray
    counts: np.ndarray
    #: False for a first or last period that the dates cover only in part.
    whole: np.ndarray


def _day(number: np.integer | int) -> np.datetime64:
    return np.datetime64(int(number), "D")


class Observation:
    """From the user's `since` to `until`, or else from the first date to the last. Days are kept as numbers."""

    def __init__(self, days: np.ndarray, ends: np.ndarray, since: np.datetime64 | None, until: np.datetime64 | None):
        """A date that names a month or a year runs from its day in `days` to that in `ends`."""
        dated = ~np.isnat(days)
        starts, stops = days[dated].view(np.int64), ends[dated].view(np.int64)
        #: The longest time that one date names, in days.
        self.grain = int((stops - starts).max(initial=0)) + 1
        self.given = since is not None, until is not None
        if not starts.size or (starts.min() == stops.max() and not any(self.given)):
            raise InputError(
                "the dates span no time, so they give no claim rate. Check the column, or give since and until."
            )
        self.first = int(starts.min() if since is None else since.astype(np.int64))
        self.last = int(stops.max() if until is None else until.astype(np.int64))
        #: The last day of the whole file, whose money is that of every line.
        self.latest = _day(self.last)
        times = np.bincount(np.maximum(starts, self.first) - self.first)
        #: The distinct dates, and the number of rows on each.
        self.days, self.times = np.flatnonzero(times) + self.first, times[times > 0]

    @property
    def ends(self) -> tuple[str, str]:
        return str(_day(self.first)), str(_day(self.last))

    @property
    def years(self) -> float:
        """An end that the dates set lies about half a gap beyond the outermost of them."""
        first, after = _day(self.first), _day(self.last + 1)
        if (self.grain > 1 or all(self.given)) and all(day == day.astype("M8[M]") for day in (first, after)):
            return float((after.astype("M8[M]") - first.astype("M8[M]")).astype(int)) / 12
        days, open_ends = self.last - self.first, 0 if self.grain > 1 else 2 - sum(self.given)
        gap = days / max(self.times.sum() - open_ends / 2, 1)
        return (days + 1 + (max(gap, 1) - 1) * open_ends / 2) / DAYS_A_YEAR

    def periods(self, period: object, days: np.ndarray, weights: Floats | None) -> Periods:
        """The claims of these days in each calendar period."""
        if not isinstance(period, str) or period not in PERIODS:
            raise InputError(f"period is {period!r}. {suggestion(period, PERIODS)}")
        unit, length = PERIODS[period]
        if self.grain > length * (31 if unit == "M" else 1):
            raise InputError(f"the dates are too coarse to be counted by {period}. Choose a longer period.")
        # Weeks begin on Monday, and day 0 is a Thursday.
        lead, dated = 3 * (period == "week"), ~np.isnat(days)
        calendar = np.arange(self.first, self.last + 1).astype("M8[D]")
        index = (calendar.astype(f"M8[{unit}]").astype(np.int64) + lead) // length
        edges = (np.arange(index[0], index[-1] + 2) * length - lead).astype(f"M8[{unit}]").astype("M8[D]")
        # An end of a period is unobserved if it has no claim for longer than chance explains.
        slack = 5 * DAYS_A_YEAR * self.years / max(dated.sum(), 1) + 3 if self.grain == 1 else 0
        whole = np.ones(edges.size - 1, bool)
        whole[0] &= self.first - edges[0].astype(int) <= slack * (not self.given[0])
        whole[-1] &= edges[-1].astype(int) - 1 - self.last <= slack * (not self.given[1])
        claim_periods = (index - index[0])[np.maximum(days[dated].view(np.int64) - self.first, 0)]
        counts = np.bincount(claim_periods, None if weights is None else weights[dated], whole.size)
        return Periods(edges[:-1], counts.round().astype(int), whole)

    def _thin_end(self, at_start: bool) -> tuple[int, int] | None:
        """The few rows at one end that stretch the period most unduly, and the date at which the others begin."""
        days, times = (self.days, self.times) if at_start else (self.days[::-1], self.times[::-1])
        total, before, lengths = times.sum(), np.cumsum(times)[:-1], np.abs(days[1:] - days[0])
        share = lengths / (abs(days[-1] - days[0]) + self.grain + 1e-9)
        with np.errstate(divide="ignore", invalid="ignore"):
            # How much thinner the stretch is than the rest; a year that is named whole may be seen only in part.
            thinness = before / share / ((total - before) / (1 - share))
            fit = special.xlogy(before, before / share) + special.xlogy(total - before, (total - before) / (1 - share))
        few = (before <= max(total / 5, 1)) & (thinness < 0.2) & (share > 0.05)
        few[:1] |= (self.grain > 300) & (thinness[:1] < 0.6) & (days.size > 2)
        found = few & (share < 1 - 1e-6)
        chance = special.bdtr(before[found] - 1, np.maximum(total - 2, before[found]), share[found])
        found[found] = chance * np.minimum(before[found], 10) < SURPRISE
        if not found.any():
            return None
        at = int(np.argmax(np.where(found, fit, -np.inf)))
        return int(before[at]), int(days[at + 1])

    def doubts(self, claim_days: np.ndarray) -> Iterator[str]:
        """Stray dates, part years and empty stretches, each of which makes the claim rate too low.

        Every dated row is evidence, but the rates that are quoted are those of the claims."""
        total, inner = int(self.times.sum()), [self.days[0], self.days[-1]]
        for side, (option, word) in enumerate((("since", "before"), ("until", "after"))):
            if not self.given[side] and (found := self._thin_end(at_start=not side)):
                rows, inner[side] = found[0], found[1]
                edge = str(
                    _day(found[1]).astype("M8[Y]" if self.grain > 300 else "M8[M]" if self.grain > 27 else "M8[D]")
                )
                span = abs(found[1] - self.days[side - 1]) + self.grain
                stray = np.count_nonzero(claim_days > _day(found[1]) if side else claim_days < _day(found[1]))
                yield (
                    f"the dates run from {self.ends[0]} to {self.ends[1]}, with only {rows:,} of {counted(total)} "
                    f"{word} {edge}. That gives {claim_days.size / self.years:,.4g} a year, and the other rows "
                    f"{(claim_days.size - stray) * DAYS_A_YEAR / span:,.4g}. If those dates are stray, or that time "
                    f"was seen only in part, give {option} (--{option} {edge})."
                )
        days = self.days[(self.days >= inner[0]) & (self.days <= inner[1])]
        edges = np.concatenate(
            [[self.first - self.grain] * self.given[0], days, [self.last + 1] * self.given[1]]
        ).astype(int)
        gaps = np.diff(edges) - self.grain
        if gaps.size > 1 and gaps.max() > max(0.08 * np.ptp(edges), 4 * np.median(gaps), 27):
            at, trials = int(gaps.argmax()), total if self.grain > 1 else days.size
            if gaps.size * (1 - gaps[at] / np.ptp(edges)) ** (trials - 1) < SURPRISE:
                start = _day(edges[at] + self.grain + 3 * (self.grain > 27)).astype(
                    "M8[M]" if self.grain > 27 else "M8[D]"
                )
                yield (
                    f"no row is dated from {start.astype('M8[D]')} to {_day(edges[at + 1] - 1)}, and that time counts "
                    "as free of claims. If it was not observed, choose a period without it, with since or until."
                )
