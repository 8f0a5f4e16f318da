"""A year of a line that has a profile. A claim's point picks its cell and its damage, and so nearly its size."""

import math
from functools import cached_property
from typing import cast

import numpy as np

from ruindask.models.company.profile import Profile
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.drawn import Claims, Drawn, Factors, Sampler
from ruindask.simulation.company.draw.points import Points, as_levels, as_words
from ruindask.simulation.kernels import catastrophes as kernels
from ruindask.simulation.kernels.company_claims import WORDS, salted

#: So many claims' working arrays stay in the processor's cache.
CLAIMS_AT_ONCE = 2**14


class ProfileSampler(Sampler):
    uses = ("first", "claims")

    @property
    def _profile(self) -> Profile:
        return cast(Profile, self.source)

    @cached_property
    def _count(self) -> float:
        return float(self._profile.rates.sum()) * self.design.book.lines[self.line].volume(self.year)

    @property
    def amounts_drawn(self) -> float:  # type: ignore[override]
        """One of its claims costs about as much as four others."""
        return 4 * self._count

    @property
    def table_error(self) -> float:  # type: ignore[override]
        return 4 * self._count / WORDS

    def _claims(self, words: np.ndarray, keys: np.ndarray) -> tuple[Floats, Floats]:
        """Their damage ratios and sums insured. A key picks the risk within the cell's group."""
        profile, cells = self._profile, self._profile.cells
        ends, guide = profile.cell_search
        found = kernels.outcomes_at(ends, guide, words).astype(np.intp)
        left = (ends.take(found) - (1 - (words + 0.5) / WORDS) * ends[-1]) / cells.rates.take(found)
        levels = cells.levels.take(found) + cells.widths.take(found) * np.clip(1 - left, 1e-12, 1)
        places = cells.starts.take(found) + cells.spans.take(found) * as_levels(keys)
        risks = kernels.outcomes_at(*profile.risk_search, ~as_words(places)).astype(np.intp)
        return profile.damage_ratios(risks, np.minimum(levels, 1)), profile.sums_insured.take(risks)

    def draw(self, points: Points, factors: list[Factors], words: np.ndarray | None) -> Drawn:
        line, insured = self.line, self.design.book.lines[self.line]
        on_count, on_amount = factors[line]
        rows, words = points.arrivals(line, self._count * (np.ones(points.size) if on_count is None else on_count))
        keys, (amounts, sums) = points.keys(line, rows, words), np.empty((2, rows.size))
        for first in range(0, rows.size, CLAIMS_AT_ONCE):
            some = slice(first, first + CLAIMS_AT_ONCE)
            amounts[some], sums[some] = self._claims(words[some], keys[some])
        amounts *= sums
        amounts *= insured.prices(self.year)
        rare = self.rare_claims(line, rows, amounts, on_amount)
        if on_amount is not None:
            amounts *= on_amount[rows]
        totals, largest, threshold = np.zeros((1, points.size)), np.zeros(points.size), self.design.listed_from(line)
        listed = kernels.add_events(rows, np.empty(0, np.int16), np.empty(0, bool), amounts, threshold, totals, largest)
        drawn = Drawn({line: totals[0]}, {line: rare}, largest)
        if threshold < math.inf:
            kept = listed if listed.size < rows.size else slice(None)
            sums = sums[kept] * insured.indexed(self.year)
            drawn.claims = Claims(frozenset([line]), rows[kept], amounts[kept], floor=threshold, sums_insured=sums)
            # The key itself has chosen the risk.
            drawn.times = as_levels(salted(keys[kept], keys[kept])) if line in self.design.ordered else None
        return drawn
