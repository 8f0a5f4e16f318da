"""The points of a run of years."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ruindask.models.families import Exponential
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.simulation.kernels import company_claims as kernels
from ruindask.simulation.kernels.words import Net
from ruindask.simulation.tables import quantile_table

if TYPE_CHECKING:
    from ruindask.simulation.company.draw.design import Design

GAPS = Exponential(1.0)


@dataclass(frozen=True, eq=False)
class _Normal(Severity):
    """Its table is quicker than its inverse. The shift keeps it above 0."""

    shift: float = 8.0

    def _survival(self, x: Floats) -> Floats:
        return special.ndtr(self.shift - x)

    def _cdf(self, x: Floats) -> Floats:
        return special.ndtr(x - self.shift)

    def _quantile(self, p: Floats) -> Floats:
        return self.shift + special.ndtri(p)

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.shift - special.ndtri(s)


NORMAL = _Normal()


class Points(NamedTuple):
    """The points from `start` to `stop` of one replicate, in one year of their paths. Each is a row."""

    design: "Design"
    net: Net
    start: int
    stop: int
    year: int

    @property
    def size(self) -> int:
        return self.stop - self.start

    def words(self, use: str, owner: int, position: int = 0) -> np.ndarray:
        dimensions = self.design.dimensions(use, owner, self.year)
        last = min(position, dimensions.size - 1)
        return kernels.words_of(self.net, dimensions[last] + position - last, self.start, self.stop)

    def levels(self, use: str, owner: int, position: int = 0) -> Floats:
        return (self.words(use, owner, position) + 0.5) / kernels.WORDS

    def draw(self, law: Severity, use: str, owner: int, position: int = 0) -> Floats:
        return kernels.amounts_at(quantile_table(law).table, self.words(use, owner, position))

    def normals(self, use: str, owner: int, position: int = 0) -> Floats:
        scores = self.draw(NORMAL, use, owner, position)
        scores -= NORMAL.shift
        return scores

    def arrivals(
        self, uses: tuple[str, ...], owner: int, sizes: Floats, share: float = 1.0, poisson: bool = True
    ) -> tuple[np.ndarray, np.ndarray, Floats]:
        """`kernels.arrive`, on the coordinates of these uses in turn."""
        *first, last = (self.design.dimensions(use, owner, self.year) for use in uses)
        dimensions = np.concatenate([*(coordinates[:-1] for coordinates in first), last])
        return kernels.arrive(self.net, quantile_table(GAPS).table, dimensions, self.start, sizes, share, poisson)

    def keys(self, owner: int, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
        """A random key for each arrival, which its point and its word alone decide."""
        stream = self.net.key ^ np.uint64(self.design.dimensions("first", owner, self.year)[-1])
        return kernels.salted((rows.astype(np.uint64) + np.uint64(self.start)) ^ stream, words.astype(np.uint64))


def as_levels(keys: np.ndarray) -> Floats:
    return (keys >> np.uint64(11)) * 2.0**-53


def as_words(levels: Floats) -> np.ndarray:
    return np.clip(levels * kernels.WORDS, 0, kernels.WORDS - 1).astype(np.uint32)
