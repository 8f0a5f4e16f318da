"""The points of a run of years."""

import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from ruindask.models.families import Exponential
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.simulation.kernels import company_claims as kernels
from ruindask.simulation.kernels.words import Net
from ruindask.simulation.tables import QuantileTable, quantile_table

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

    def named_levels(self, name: str) -> Floats:
        """From a random dimension past all that the design gives out."""
        dimension = 2**60 + (zlib.crc32(name.encode()) << 16) + self.year
        return (kernels.words_of(self.net, dimension, self.start, self.stop) + 0.5) / kernels.WORDS

    def draw(self, law: Severity, use: str, owner: int, position: int = 0) -> Floats:
        return kernels.amounts_at(quantile_table(law).table, self.words(use, owner, position))

    def normals(self, use: str, owner: int, position: int = 0) -> Floats:
        scores = self.draw(NORMAL, use, owner, position)
        scores -= NORMAL.shift
        return scores

    def _dimensions(self, uses: tuple[str, ...], owner: int) -> np.ndarray:
        *first, last = (self.design.dimensions(use, owner, self.year) for use in uses)
        return np.concatenate([*(coordinates[:-1] for coordinates in first), last])

    def arrivals(self, owner: int, rates: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The rows and words of `kernels.arrive`."""
        dimensions = self._dimensions(("first", "claims"), owner)
        return kernels.arrive(self.net, quantile_table(GAPS).table, dimensions, self.start, rates, 1.0, True)[:2]

    def add_claims(self, law: QuantileTable, uses: tuple[str, ...], owner: int, *arguments: Any) -> tuple:
        """`kernels.add_claims`, on the coordinates of these uses in turn."""
        gaps, dimensions = quantile_table(GAPS).table, self._dimensions(uses, owner)
        return kernels.add_claims(self.net, gaps, law.table, dimensions, self.start, *arguments)

    def keys(self, owner: int, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
        """A random key for each arrival, which its point and its word alone decide."""
        stream = self.net.key ^ np.uint64(self.design.dimensions("first", owner, self.year)[-1])
        return kernels.arrival_keys(stream, self.start, rows, words)


def as_levels(keys: np.ndarray) -> Floats:
    return (keys >> np.uint64(11)) * 2.0**-53


def as_words(levels: Floats) -> np.ndarray:
    return np.clip(levels * kernels.WORDS, 0, kernels.WORDS - 1).astype(np.uint32)
