"""Which of many ascending edges lie below a value, in about one comparison.

Positive floats are ordered as their bits are. So the top bits of a value index a guide, which gives an edge that is
never too high, and a short walk finds the right one.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import kernel


class Buckets(NamedTuple):
    """Ascending edges, with a guide from the top bits of a float to the first edge that may lie above it."""

    #: They end in inf.
    edges: np.ndarray
    guide: np.ndarray
    shift: int
    first: int


@kernel
def bucket_of(buckets: Buckets, value: float) -> np.int64:
    """The number of edges below a value."""
    entry = (np.maximum(np.float64(value).view(np.int64), 0) >> buckets.shift) - buckets.first
    bucket = np.int64(buckets.guide[min(max(entry, 0), buckets.guide.size - 1)])
    while buckets.edges[bucket] < value:
        bucket += 1
    return bucket


@kernel
def locate(buckets: Buckets, values: np.ndarray, count: int, found: np.ndarray) -> None:
    """`bucket_of` for many values, in loops that vectorise and seldom branch."""
    bits, edges, guide = values.view(np.int64), buckets.edges, buckets.guide
    for i in range(uint64(count)):
        found[i] = min(max((max(bits[i], 0) >> buckets.shift) - buckets.first, 0), guide.size - 1)
    for i in range(uint64(count)):
        bucket = uint64(guide[found[i]])
        bucket += uint64(edges[bucket] < values[i])
        while edges[bucket] < values[i]:
            bucket += uint64(1)
        found[i] = bucket
