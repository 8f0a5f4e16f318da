"""The nets that kernels draw from. Seed, replicate, dimension and index fix a point, whichever worker draws it."""

import threading
from functools import cache

import numpy as np

from ruindask.models.errors import RunError
from ruindask.models.value import Floats
from ruindask.simulation.kernels.buckets import Buckets
from ruindask.simulation.kernels.words import WORD_BITS, Net, scramble
from ruindask.simulation.sampling import SOBOL_DIMENSIONS

_LOADING_DIRECTIONS = threading.Lock()


def _directions(dimensions: int) -> np.ndarray:
    """Joe and Kuo's direction numbers, one row a dimension."""
    # SciPy fills a global table on first use, and a second thread would read it half filled.
    with _LOADING_DIRECTIONS:
        return _scipy_directions(1024 if dimensions <= 1024 else SOBOL_DIMENSIONS)[:dimensions]


@cache
def _scipy_directions(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=WORD_BITS)
    # SciPy has no public way to these numbers, so they are checked against its public points.
    directions = np.ascontiguousarray(engine._sv, dtype=np.uint32)
    first_points = (engine.random(16) * 2.0**WORD_BITS).astype(np.uint32)
    if not np.array_equal(first_points[[1, 2, 4, 8]] ^ first_points[[0, 1, 3, 7]], directions[:, :4].T):
        raise RunError("this SciPy keeps its Sobol direction numbers in a way that ruindask does not know.")
    return directions


def _key(*address: int) -> np.uint64:
    return np.random.SeedSequence(address).generate_state(1, np.uint64)[0]


def scrambled_net(seed: int, replicate: int, dimensions: int) -> Net:
    key = _key(seed, replicate)
    return Net(scramble(_directions(dimensions), key), key)


def array_net(seed: int, replicate: int, array: int) -> Net:
    """The van der Corput sequence, with the key from which an array of chains scrambles it at each step."""
    return Net(_directions(1), _key(seed, replicate, array + 1))


def plain_net(dimensions: int) -> Net:
    return Net(np.pad(_directions(dimensions), ((0, 0), (0, 1))), np.uint64(0))


def random_net(seed: int, replicate: int) -> Net:
    """Independent pseudo-random points."""
    return Net(np.zeros((0, WORD_BITS + 1), np.uint32), _key(seed, replicate))


def buckets_of(edges: Floats) -> Buckets:
    """A guide with several entries to an edge, over the range of the positive edges."""
    positive = edges[edges > 0] if edges[-1] > 0 else np.ones(1)
    low, high = map(int, positive[[0, -1]].view(np.int64))
    shift = max((high - low) // min(32 * edges.size, 2**15), 1).bit_length()
    first = max((low >> shift) - 1, 0)
    starts = (np.arange(first, (high >> shift) + 2, dtype=np.int64) << shift).view(np.float64)
    guide = np.searchsorted(edges, starts, side="left").astype(np.uint32)
    guide[0] = 0
    return Buckets(np.append(edges, np.inf), guide, shift, first)
