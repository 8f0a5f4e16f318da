"""Sobol points by their position, as 32-bit words: word w stands for the level (w + 1/2) / 2³².

Coordinate d of point i is the digital shift of d, XOR the direction numbers of the bits that are set in i. Points are
taken a tile at a time, one dimension after another. Indices are made unsigned in the hot loops, which spares numba's
test for negative ones and lets the loops vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.solvers.numerics.compiled import kernel

TILE_BITS = 10
TILE = 1 << TILE_BITS
WORD_BITS = 32
#: Weights in [0, 1] are counted in units of this, so that their sums are exact.
WEIGHT_UNIT = 2.0**-30
#: 2⁶⁴ over the golden ratio, the step of SplitMix64's counter.
GOLDEN_STEP = 0x9E3779B97F4A7C15


class Net(NamedTuple):
    """One replicate's points. Dimensions past its rows get counter-based random words."""

    #: For each dimension, 32 direction numbers and then the digital shift.
    directions: np.ndarray
    key: np.uint64


@kernel
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    value = (value ^ (value >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> uint64(27))) * uint64(0x94D049BB133111EB)
    return value ^ (value >> uint64(31))


@kernel
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Value number `counter` of the SplitMix64 stream that starts at `key`."""
    return mix(key + uint64(counter + 1) * uint64(GOLDEN_STEP))


@kernel
def scramble(directions: np.ndarray, key: np.uint64) -> np.ndarray:
    """Matoušek's linear scramble and a digital shift. Each dimension has its own key, whatever their number."""
    scrambled = np.zeros((len(directions), WORD_BITS + 1), np.uint32)
    for dimension in range(len(directions)):
        dimension_key = random_bits(key, dimension)
        for bit in range(WORD_BITS):
            # A digit keeps its place, and flips each less significant digit at random.
            column = np.uint32(
                (np.int64(random_bits(dimension_key, bit) >> uint64(32)) & ((1 << bit) - 1)) | (1 << bit)
            )
            for j in range(WORD_BITS):
                scrambled[dimension, j] ^= column * ((directions[dimension, j] >> bit) & 1)
        scrambled[dimension, WORD_BITS] = random_bits(dimension_key, WORD_BITS) >> uint64(32)
    return scrambled


@kernel
def open_tile(tile: int, start: int, stop: int, points: np.ndarray) -> int:
    """List the positions in a tile of its points from `start` to `stop`, and return their number.

    A tile is as long as `points`, a power of two.
    """
    first, last = max(start - tile * points.size, 0), min(stop - tile * points.size, points.size)
    for i in range(last - first):
        points[i] = first + i
    return last - first


@kernel
def fill_span(first: int, directions: np.ndarray, words: np.ndarray) -> None:
    """Word i is `first` XOR the directions of the bits of i. Their number is a power of two."""
    words[0], bit = first, 0
    while 1 << bit < words.size:
        known, fresh, direction = words[: 1 << bit], words[1 << bit : 2 << bit], directions[bit]
        for i in range(uint64(known.size)):
            fresh[i] = known[i] ^ direction
        bit += 1


@kernel
def fill_words(net: Net, dimension: int, tile: int, points: np.ndarray, scratch: np.ndarray, words: np.ndarray) -> None:
    """One coordinate of some points of a tile, listed in ascending order. A tile is as long as `scratch`."""
    origin, span = tile * scratch.size, scratch.size
    if dimension >= len(net.directions):
        key = random_bits(net.key, dimension)
        for i in range(uint64(points.size)):
            words[i] = random_bits(key, origin + points[i]) >> uint64(32)
        return
    directions = net.directions[dimension]
    word = directions[WORD_BITS]
    for bit in range(WORD_BITS):
        word ^= directions[bit] * np.uint32((origin >> bit) & 1)
    while points.size and span // 2 > points[-1]:
        span //= 2
    fill_span(word, directions, (words if points.size == span else scratch)[:span])
    if points.size < span:
        for i in range(uint64(points.size)):
            words[i] = scratch[points[i]]


@kernel
def keep(values: np.ndarray, kept: np.ndarray, count: int) -> np.int64:
    """Move the kept values to the front, in order, and return their number."""
    size = uint64(0)
    for i in range(uint64(count)):
        values[size] = values[i]
        size += uint64(kept[i])
    return np.int64(size)
