"""A line whose paths each keep one of its plausible laws."""

from functools import cached_property

import numpy as np

from ruindask.simulation.company.draw.drawn import Drawn, Factors, Sampler
from ruindask.simulation.company.draw.points import Points


class PlausibleSampler(Sampler):
    """Each law has a sampler of the fitted law's kind, and its own rows."""

    def __init__(self, fitted: Sampler) -> None:
        super().__init__(fitted.design, fitted.lines, fitted.year, fitted.design.book.lines[fitted.line].source)
        self.fitted, self.inverts = fitted, fitted.inverts

    @cached_property
    def _samplers(self) -> list[Sampler]:
        return [type(self.fitted)(self.design, self.lines, self.year, source) for source in self.source.plausible]

    @cached_property
    def uses(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple({use: None for sampler in self._samplers for use in sampler.uses})

    @property
    def amounts_drawn(self) -> float:  # type: ignore[override]
        return self.fitted.amounts_drawn

    @cached_property
    def slack(self) -> float:  # type: ignore[override]
        return max(sampler.slack for sampler in self._samplers)

    @cached_property
    def table_error(self) -> float:  # type: ignore[override]
        return max(sampler.table_error for sampler in self._samplers)

    def rows_by_law(self, points: Points) -> list[np.ndarray]:
        """They are the same in all years, and independent from line to line."""
        random, count = np.random.default_rng([int(points.net.key), self.line, points.start]), len(self._samplers)
        if not len(points.net.directions):
            laws = random.integers(count, size=points.size)
            return [np.flatnonzero(laws == law).astype(np.uint32) for law in range(count)]
        # A stretch of Sobol points is evenly spread in itself.
        stretches = np.array_split(np.arange(points.size, dtype=np.uint32), count)
        return [stretches[place] for place in random.permutation(count)]

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        taken = zip(self.rows_by_law(points), self._samplers, strict=True)
        groups = sorted(((rows, sampler) for rows, sampler in taken if rows.size), key=lambda group: group[0][0])
        parts, factors, whole, first = {}, list(factors), factors[self.line], 0
        for rows, sampler in groups:
            factors[self.line] = Factors(*(None if factor is None else factor[rows] for factor in whole))
            stretch = points._replace(start=points.start + first, stop=points.start + first + rows.size)
            parts[first] = sampler.draw(stretch, factors, None if words is None else words[rows])
            first += rows.size
        drawn = Drawn.end_to_end(parts, self.line)
        if not len(points.net.directions):
            drawn.move(np.concatenate([rows for rows, _ in groups]))
        return drawn
