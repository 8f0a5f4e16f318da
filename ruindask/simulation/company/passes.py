"""What the passes over a company's years share: their size, their points, and one array for all their counts."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ruindask.methods.method import Settings
from ruindask.models.company.company import Company
from ruindask.models.company.lines import TableColumn
from ruindask.simulation.company.drawing.design import NET_DIMENSIONS, Design
from ruindask.simulation.sampling import DEFAULT_SAMPLES, Simulation, power_of_two_below

if TYPE_CHECKING:
    from ruindask.simulation.company.drawing.points import Points
    from ruindask.simulation.company.drawing.years import Simulator

#: What the years that are drawn together may take.
BYTES_AT_ONCE = 160e6
# Fewer years at once fit the processor's cache, and more leave a smaller bias in their ranks.
ROWS_AT_ONCE, MOST_RANKED = 2**14, 2**18
#: Giants must be well inside the smallest tail, and common enough for every replicate to see some.
MOST_GIANTS = 1e-3
#: Not a result: the largest error of a probability at which a quantile was read, which a tolerance is held against.
ERROR_AT_QUANTILES = "error_at_quantiles"


class Study(NamedTuple):
    company: Company
    design: Design


class Packing:
    """Named arrays of integers as one, since a block hands on one array for each replicate."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes, self._ends = shapes, np.cumsum([0, *map(math.prod, shapes.values())])

    def zeros(self) -> np.ndarray:
        return np.zeros(self._ends[-1], np.int64)

    def views(self, packed: np.ndarray) -> dict[str, np.ndarray]:
        """Axes before the last, such as the replicates, stay in front."""
        return {
            name: packed[..., start:stop].reshape(*packed.shape[:-1], *shape)
            for (name, shape), start, stop in zip(self.shapes.items(), self._ends, self._ends[1:], strict=False)
        }


@lru_cache(maxsize=4)
def _simulator(study: Study, seldom: float, unseen: float) -> "Simulator":
    from ruindask.simulation.company.drawing.years import Simulator

    return Simulator(*study, seldom, unseen)


class Pass(Simulation[Study]):
    """Sizes depend on design and grid alone, so that a sweep of treaties sees the same claims."""

    name = "sobol"
    judged = ()
    seconds_per_draw = 4e-9

    @property
    def sample_sizes(self) -> list[int]:
        return self._sample_sizes

    @property
    def horizon(self) -> int:
        return int(self.grid["horizon"][-1]) if "horizon" in self.grid else 1

    @property
    def years_drawn(self) -> int:
        return self.horizon

    @cached_property
    def _losses_a_year(self) -> float:
        """At most, in any year. A loss from a table costs about as much as eight others."""
        design = self.model.design
        tabled = (line for line in design.book.lines if isinstance(line.source, TableColumn))
        extra = sum(7 * line.claims(0).frequency.mean * max(line.volume(self.horizon - 1), 1) for line in tabled)
        return extra + max(
            design.single_claims(year) + 16 * design.summed_lines(year) for year in {0, self.horizon - 1}
        )

    @cached_property
    def draws(self) -> float:
        design = self.model.design
        a_year = (
            2 * self._losses_a_year + 4 * len(design.book.lines) + 8 * len(design.book.joined) + design.most_treaties
        )
        return self.horizon * a_year + 20

    @property
    def seconds_per_point(self) -> float:
        return self.draws * self.seconds_per_draw * self.years_drawn / self.horizon

    @cached_property
    def _bytes_a_row(self) -> float:
        design = self.model.design
        # Claims that have to be put in order are held several times over.
        return 28 * self._losses_a_year + 8 * (
            3 * len(design.book.lines) + design.most_treaties + 2 * self.horizon + 16
        )

    @cached_property
    def rows_at_once(self) -> int:
        most = min(MOST_RANKED, self.settings.samples or DEFAULT_SAMPLES) if self.model.design.ranked else ROWS_AT_ONCE
        return min(most, power_of_two_below(BYTES_AT_ONCE / self._bytes_a_row), self.sample_sizes[0])

    @property
    def points_together(self) -> int:
        return self.rows_at_once if self.model.design.ranked else 1

    @property
    def memory(self) -> float:
        tables = {line.source.table for line in self.model.design.book.lines if isinstance(line.source, TableColumn)}
        return 50e6 + self.rows_at_once * self._bytes_a_row + sum(table.bytes for table in tables)

    @property
    def smallest_tail(self) -> float:
        return 1 - float(self.grid["level"][-1]) if "level" in self.grid else 1.0

    @cached_property
    def simulator(self) -> "Simulator":
        unseen = self.unseen_probability(np.array(self.replicates * self.sample_sizes[0]))
        return _simulator(self.model, min(MOST_GIANTS, self.smallest_tail / 5), unseen)

    def runs(self, replicate: int, start: int, stop: int) -> Iterator["Points"]:
        """The first year of the points from `start` to `stop`, as many at a time as are drawn together."""
        from ruindask.simulation.company.drawing.points import Points
        from ruindask.simulation.points import scrambled_net

        net = scrambled_net(self.settings.seed, replicate, NET_DIMENSIONS)
        for first in range(start, stop, self.rows_at_once):
            yield Points(self.model.design, net, first, min(first + self.rows_at_once, stop), 0)

    def ranking_bias(self, probability: np.ndarray | float) -> np.ndarray | float:
        return self.model.design.ranking_bias(probability, self.rows_at_once)

    def chance(self, hits: np.ndarray, points: np.ndarray, years: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The probability of an event of so many years, and half its interval, from each replicate's hits."""
        share, error = self.mean_and_error(hits, points, sum(map(self.simulator.table_error, range(years))))
        return share, error + years * self.ranking_bias(np.minimum(share, 1 - share))

    def sampled_mean(self, totals: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A mean over all points, and half of Student's interval."""
        means = totals / points.reshape(-1, *[1] * (totals.ndim - 1))
        return means.mean(axis=0), self.sampling_error(means.std(axis=0, ddof=1))


def with_first_sample(study: Study, settings: Settings) -> Settings:
    """Under a tolerance the first sample is small. Years that are ranked together must be many from the start."""
    if not (study.design.ranked and settings.has_tolerance) or settings.samples:
        return settings
    return dataclasses.replace(settings, samples=min(DEFAULT_SAMPLES, settings.max_samples or DEFAULT_SAMPLES))
