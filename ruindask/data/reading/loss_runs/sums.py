"""Numbers that sum a run of others, and how readily chance would give that."""

import bisect
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats

#: A match that chance gives less often than the first makes a total; than the second, a row that is named.
NO_CHANCE, SMALL_CHANCE = 1e-6, 1e-4
#: What amounts are rounded to.
STEPS = np.outer(10.0 ** np.arange(-1, 10), [1, 2.5, 5]).ravel()


class Sum(NamedTuple):
    """The number at `position` is the sum of those from `start` to `stop`, other totals aside."""

    position: int
    start: int
    stop: int
    chance: float


def _is_multiple(values: Floats) -> np.ndarray:
    return np.abs(values - (values / STEPS).round() * STEPS) < 1e-6


def joint_chance(found: list[Sum], values: Floats, tried: int) -> float:
    """That so many of the rows tried are such sums. One that comes again, as at each valuation, counts once."""
    chances = {values[link.position]: link.chance for link in found}
    ranked = np.sort([*chances.values()])
    return float(np.prod(np.minimum(ranked * np.maximum(tried / np.arange(1, ranked.size + 1), 1), 1)))


class Numbers:
    """The numbers of a column, in the order of the file or turned round. A total then follows its rows."""

    def __init__(self, values: Floats, after_gaps: np.ndarray) -> None:
        self.values, self.after_gaps = values, after_gaps
        self.sums = np.append(0.0, np.cumsum(values))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()

    @cached_property
    def unit(self) -> float:
        """The coarsest step of the numbers: a cent, or a hundred if all are round."""
        sample = np.abs(self.values[:: self.values.size // 2000 + 1])
        scaled = sample * 1e6
        if sample.max() > 1e12 or np.abs(scaled - scaled.round()).max() > 1e-3 + 1e-15 * scaled.max():
            return 1e-12 * float(sample.max())
        return float(np.gcd.reduce(scaled.round().astype(np.int64)) / 1e6)

    @cached_property
    def _ascending(self) -> Floats:
        return np.sort(self.values)

    @cached_property
    def _round_shares(self) -> Floats:
        """For each of the `STEPS`, the share of the numbers that are multiples of it, less the one that is judged."""
        sample = self.values[:: self.values.size // 2000 + 1]
        return (_is_multiple(sample[sample != 0, None]).sum(axis=0) - 1) / max(np.count_nonzero(sample) - 1, 1)

    def grain(self, value: float) -> float:
        """How widely this value draws claims to itself. A few amounts in cents do not make a round one rare."""
        return float((STEPS * self._round_shares)[_is_multiple(np.array(value))].max(initial=self.unit))

    def chance(self, position: int, start: int, miss: float) -> float:
        """That a claim is as large as this one, under a very heavy tail, and then lands so near the sum."""
        value = self.values[position]
        return self.chance_beside(value, self.values[max(start, position - 1000) : position], position - start, miss)

    def chance_beside(self, value: float, parts: Floats, rows: int, miss: float) -> float:
        parts = parts[parts != 0]
        # Valuations repeat, and so do instalments.
        if not value or parts.size < 2 or not np.ptp(parts) or (parts == value).any():
            return 1.0
        larger = min(np.abs(parts).max() / abs(value), 1) / (rows + 1)
        times = self._ascending.searchsorted(value, "right") - self._ascending.searchsorted(value)
        # An amount that is common in the file is met often, whatever its digits.
        return max(larger * min(max(2 * abs(miss), self.grain(value)) / abs(value), 1), (times - 2) / self.values.size)

    def sums_among(self, candidates: np.ndarray) -> list[Sum]:
        """The candidates that sum the rows since an earlier total or gap, or since the start."""
        found: list[Sum] = []
        starts, levels, removed = [0], [0.0], 0.0
        for tried, position in enumerate(candidates.tolist()):
            if tried == 50 and len(found) < 10:
                break
            value, level = self.values[position], self.sums[position] - removed
            gaps = self.after_gaps[
                self.after_gaps.searchsorted(starts[-1], "right") : self.after_gaps.searchsorted(position)
            ]
            starts += gaps.tolist()
            levels += (self.sums[gaps] - removed).tolist()
            near = bisect.bisect_left(levels, level - value)
            tries = {0, max(near - 1, 0), min(near, len(levels) - 1), len(levels) - 1}
            at = min(tries, key=lambda at: (abs(level - levels[at] - value), -at))
            miss, rows = level - levels[at] - value, position - starts[at]
            if value and rows and abs(miss) <= min(0.5 * math.sqrt(rows + 1), 1e-3 * abs(value)) + 1e-12 * abs(level):
                found.append(Sum(position, starts[at], position, len(levels) * self.chance(position, starts[at], miss)))
                starts[at + 1 :], levels[at + 1 :], removed = [position + 1], [level], removed + value
            else:
                # It may be a total that is out of date, after which the next block begins.
                starts.append(position + 1)
                levels.append(level + value)
        return found

    def _next_sum(self, start: int) -> Sum | None:
        """A number that sums exactly all those from `start` up to it."""
        reach, size = 64, self.values.size
        if self.extremes[0] >= 0:
            # Soon the sum exceeds every number.
            size = min(size, int(self.sums.searchsorted(self.sums[start] + 1.01 * self.extremes[1], "right")) + 1)
        while True:
            stop = min(start + reach, size)
            values = self.values[start + 2 : stop]
            misses = self.sums[start + 2 : stop] - self.sums[start] - values
            # The rows may be shown with fewer digits than were summed.
            slack = np.minimum(0.005 * np.sqrt(np.arange(3, values.size + 3)), 1e-6 * np.abs(values))
            hits = np.flatnonzero((np.abs(misses) <= slack + 1e-12 * abs(self.sums[stop])) & (values != 0))[:50]
            links = [
                Sum(at, start, at, self.chance(at, start, misses[at - start - 2])) for at in (hits + start + 2).tolist()
            ]
            best = min(links, key=lambda link: link.chance, default=None)
            if stop == size or (best and (best.chance < SMALL_CHANCE or reach > 1000)):
                return best
            reach *= 16

    def chain(self) -> list[Sum]:
        """Subtotals that follow on from each other, and the totals of those, whatever their rows look like."""
        found: list[Sum] = []
        #: The totals that no later one has summed yet.
        outermost: list[Sum] = []
        start, values = 0, self.values
        while start < values.size and not (
            len(found) == 20 and math.prod(link.chance for link in found) > NO_CHANCE**5
        ):
            repeats = start + 1 < values.size and values[start] == values[start + 1]
            runs = np.cumsum([values[link.position] for link in outermost[:-1000:-1]])
            if (
                summed := np.flatnonzero(np.abs(runs[1:] - values[start]) <= min(1e-6 * abs(values[start]), 0.05))
            ).size and not repeats:
                first, outermost = outermost[-2 - summed[0]].start, outermost[: -2 - summed[0]]
                link = Sum(start, first, start, min(self.unit / max(abs(values[start]), 1e-300), 1))
            elif (fresh_sum := self._next_sum(start)) and (fresh_sum.chance < SMALL_CHANCE or not repeats):
                link = fresh_sum
            elif repeats:
                link = Sum(start + 1, start, start + 1, 1.0)
            else:
                break
            found.append(link)
            outermost.append(link)
            start = link.position + 1
        return found

    def sum_near_the_end(self, rows: int) -> Sum | None:
        """A sum of all but the last few numbers, which stands among those."""
        for stop in range(self.values.size - 2, max(self.values.size - rows, 2), -1):
            misses = self.values[stop + 1 :] - self.sums[stop]
            if self.sums[stop] and np.abs(misses).min() <= 1e-9 * abs(self.sums[stop]):
                position = stop + 1 + int(np.abs(misses).argmin())
                return Sum(position, 0, stop, rows * self.chance(position, 0, 0.0))
        return None
