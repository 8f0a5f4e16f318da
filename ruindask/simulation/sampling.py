"""What all simulation methods share: blocks of points, replicates, stages and intervals."""

import bisect
import math
from abc import abstractmethod
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from ruindask.methods.method import Answer, Method, Model, Summary, Values, error_of, with_interval
from ruindask.models.value import Floats

SOBOL_DIMENSIONS = 21_201
DEFAULT_SAMPLES = 2**16
FIRST_SAMPLES = 2**12
DEFAULT_MAX_SAMPLES = 2**22
# Where one point takes very many draws, the defaults shrink to this many draws a replicate.
DEFAULT_DRAWS = 2**28
# Short blocks share a small job out evenly. Long ones let a scheduler feed many workers, and are still little to lose.
SHORTEST_BLOCK, LONGEST_BLOCK, BLOCKS_WANTED = 0.7, 5.0, 64


class Stage(NamedTuple):
    """The points from `start` to `stop` of every replicate, cut into blocks."""

    start: int
    stop: int
    points_per_block: int
    replicates_per_block: int
    groups: int

    @property
    def blocks(self) -> int:
        return math.ceil((self.stop - self.start) / self.points_per_block) * self.groups


def power_of_two_below(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)


class Simulation(Method[Model]):
    """Counts over independent replicates. With a tolerance, the sample doubles until it is met or the budget ends."""

    interval = (
        "Student's t over independently scrambled replicates at the stated confidence, widened by what events too "
        "rare for the sample could add, and by the errors of truncation and tables. It holds for each cell on its own."
    )
    sampled = True
    seconds_per_draw = 1.5e-9
    #: What the user can do where the sample cannot resolve a probability.
    remedy = "Raise samples."

    @property
    @abstractmethod
    def draws(self) -> float:
        """About how many coordinates one point needs."""

    @abstractmethod
    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        """Integer counts over these points of one replicate. They must add up over any split into blocks."""

    @abstractmethod
    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        """The results from each replicate's counts and its number of points."""

    @property
    def replicates(self) -> int:
        return self.settings.replicates

    @property
    def points_together(self) -> int:
        """How many points depend on each other, as a power of two. No block parts them."""
        return 1

    @property
    def seconds_per_point(self) -> float:
        return self.draws * self.seconds_per_draw

    @cached_property
    def _sample_sizes(self) -> list[int]:
        settings = self.settings
        default = min(DEFAULT_SAMPLES, max(power_of_two_below(DEFAULT_DRAWS / self.draws), 256))
        if not settings.has_tolerance:
            return [settings.samples or default]
        budget = settings.max_samples or max(default * DEFAULT_MAX_SAMPLES // DEFAULT_SAMPLES, settings.samples or 0)
        sizes = [min(settings.samples or min(FIRST_SAMPLES, default), budget)]
        while 2 * sizes[-1] <= budget:
            sizes.append(2 * sizes[-1])
        return sizes

    @cached_property
    def _stages(self) -> list[Stage]:
        stages = []
        for start, stop in zip([0, *self._sample_sizes], self._sample_sizes, strict=False):
            work = self.replicates * (stop - start) * self.seconds_per_point
            seconds = min(max(work / BLOCKS_WANTED, SHORTEST_BLOCK), LONGEST_BLOCK)
            block = self.settings.block_size or max(power_of_two_below(seconds / self.seconds_per_point), 16)
            whole = min(self.points_together, stop - start)
            block = max(block // whole, 1) * whole
            together = min(max(block // (stop - start), 1), self.replicates)
            stages.append(Stage(start, stop, block, together, math.ceil(self.replicates / together)))
        return stages

    @cached_property
    def stages(self) -> tuple[int, ...]:
        return tuple(accumulate(stage.blocks for stage in self._stages))

    @property
    def seconds(self) -> float:
        return 0.04 + self.replicates * self._sample_sizes[-1] * self.seconds_per_point

    def compute(self, block: int) -> Summary:
        index = bisect.bisect_right(self.stages, block)
        stage = self._stages[index]
        # All replicates advance together, so that a run has an interval at any time.
        position, group = divmod(block - (0, *self.stages)[index], stage.groups)
        start = stage.start + position * stage.points_per_block
        stop = min(start + stage.points_per_block, stage.stop)
        first = group * stage.replicates_per_block
        summary: Summary = {}
        for replicate in range(first, min(first + stage.replicates_per_block, self.replicates)):
            summary[f"counts {replicate}"] = self.count(replicate, start, stop)
            summary[f"points {replicate}"] = np.array(stop - start)
        return summary

    def replicates_in(self, total: Summary) -> int:
        """How many these first blocks have begun."""
        return len(total) // 2

    def can_finish(self, total: Summary) -> bool:
        return self.replicates_in(total) == self.replicates

    def finish(self, total: Summary) -> Answer:
        begun = range(self.replicates_in(total))
        counts, points = (np.stack([total[f"{name} {r}"] for r in begun]) for name in ("counts", "points"))
        values = self.estimate(counts, points)
        if self.settings.has_tolerance:
            return Answer(values, self.meets_tolerance(values))
        return Answer(values, warnings=self.doubts(values))

    def doubts(self, values: Values) -> tuple[str, ...]:
        """A warning if some intervals are so wide that their estimates say little."""
        if "psi" in self.judged and np.any(error_of(values, "psi") > np.minimum(values["psi"], 0.25)):
            warning = "some ruin probabilities are too small for this sample: trust their intervals, not the estimates."
            return (f"{warning} {self.remedy}",)
        return ()

    def unseen_probability(self, points: np.ndarray) -> float:
        """How likely an event can be that the whole sample misses, at the stated confidence."""
        return -math.log((1 - self.settings.confidence) / 2) / float(points.sum())

    def sampling_error(self, spread: Floats, replicates: int) -> Floats:
        """Half the Student interval of a mean over replicates whose standard deviation is `spread`."""
        quantile = special.stdtrit(replicates - 1, (1 + self.settings.confidence) / 2)
        return quantile * spread / math.sqrt(replicates)

    def mean_and_error(self, totals: np.ndarray, points: np.ndarray, bias: float = 0.0) -> tuple[Floats, Floats]:
        """The mean of a weight in [0, 1], and half its interval, from each replicate's total.

        Student's interval alone is too narrow where few points carry the mean, or where all replicates happen to
        agree. What the sample may have missed is added to it.
        """
        means = totals / points.reshape(-1, *[1] * (totals.ndim - 1))
        error = self.sampling_error(means.std(axis=0, ddof=1), len(means)) + self.unseen_probability(points) + bias
        return means.mean(axis=0), error


def exceeding(histogram: np.ndarray) -> np.ndarray:
    """From counts in buckets along the last axis, the counts above each edge."""
    return np.cumsum(histogram[..., :0:-1], axis=-1)[..., ::-1]


def binomial_interval(name: str, hits: np.ndarray, trials: int, confidence: float, bias: Floats) -> Values:
    """Clopper and Pearson's interval, which holds for any count."""
    tail = (1 - confidence) / 2
    lower = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), trials - hits + 1, tail), 0.0)
    upper = np.where(hits < trials, special.betainccinv(hits + 1, np.maximum(trials - hits, 1), tail), 1.0)
    return with_interval(name, hits / trials, np.maximum(lower - bias, 0), np.minimum(upper + bias, 1))
