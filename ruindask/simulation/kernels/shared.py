"""What all kernels share: Sobol words by position, inversion by table, and buckets.

Points are taken a tile at a time, one dimension after another. A coordinate is a 32-bit word. Indices are made
unsigned in the hot loops, which spares numba's test for negative ones and lets the loops vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.vectors import WIDTH, evaluate_cubics, multiply_add
from ruindask.solvers.compiled import kernel

TILE_BITS = 10
TILE = 1 << TILE_BITS
WORD_BITS = 32
CELL_BITS = 7
#: Cells for one half of the levels: 32 octaves of the distance from the nearer end, and one cell for the middle.
CELLS = (WORD_BITS << CELL_BITS) + 1
FRACTION_BITS = 52 - CELL_BITS
FIRST_CELL, WITHOUT_SIGN = 1022 << CELL_BITS, (2048 << CELL_BITS) - 1
#: Weights in [0, 1] are counted in units of this, so that their sums are exact.
WEIGHT_UNIT = 2.0**-30


class Net(NamedTuple):
    """One replicate's points. Dimensions past its rows get counter-based random words."""

    #: For each dimension, 32 direction numbers and then the digital shift.
    directions: np.ndarray
    key: np.uint64


class Table(NamedTuple):
    """A quantile function as cubics in the distance of a level from the nearer of 0 and 1, counted in words."""

    #: Coefficients for each cell, lower half first. NaN sends a cell to the pieces.
    cells: np.ndarray
    #: The first word of each piece, ascending.
    piece_starts: np.ndarray
    #: For each piece, four coefficients and then the reciprocal of its length.
    pieces: np.ndarray
    #: Where in its cell of width 2^-32 a point lies: 0.5, or 0 for unscrambled points.
    centre: float


class Buckets(NamedTuple):
    """Ascending edges, with a guide from the top bits of a float to the first edge that may lie above it."""

    #: They end in inf.
    edges: np.ndarray
    guide: np.ndarray
    shift: int
    first: int


@kernel
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    value = (value ^ (value >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> uint64(27))) * uint64(0x94D049BB133111EB)
    return value ^ (value >> uint64(31))


@kernel
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    return mix(key + uint64(counter + 1) * uint64(0x9E3779B97F4A7C15))


@kernel
def scramble(directions: np.ndarray, key: np.uint64) -> np.ndarray:
    """Matoušek's linear scramble and a digital shift. Each dimension has its own key, whatever their number."""
    scrambled = np.zeros((len(directions), WORD_BITS + 1), np.uint32)
    for dimension in range(len(directions)):
        own_key = random_bits(key, dimension)
        for bit in range(WORD_BITS):
            # A digit keeps its place, and flips each less significant digit at random.
            column = np.uint32((np.int64(random_bits(own_key, bit) >> uint64(32)) & ((1 << bit) - 1)) | (1 << bit))
            for j in range(WORD_BITS):
                scrambled[dimension, j] ^= column * ((directions[dimension, j] >> bit) & 1)
        scrambled[dimension, WORD_BITS] = random_bits(own_key, WORD_BITS) >> uint64(32)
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
def invert(table: Table, words: np.ndarray, count: int, scratch: np.ndarray, amounts: np.ndarray) -> None:
    """The amounts at the first `count` words' levels. The same few operations serve every law."""
    cells, centre = table.cells.reshape(-1), table.centre
    for i in range(uint64(count)):
        # With a sign, a word is its distance from the nearer end.
        word = np.int32(words[i])
        bits = np.float64(word + centre).view(np.uint64)
        cell = np.int32(bits >> uint64(FRACTION_BITS)) & WITHOUT_SIGN
        scratch[i] = (cell - FIRST_CELL + ((word >> 31) & CELLS)) << 2
        # The rest of the mantissa, as a float in [1, 2).
        amounts[i] = uint64(((bits << uint64(12 + CELL_BITS)) >> uint64(12)) | uint64(1023 << 52)).view(np.float64)
    for lot in range(count // WIDTH):
        evaluate_cubics(cells, scratch, amounts, lot * WIDTH)  # type: ignore[call-arg]
    for i in range(count - count % WIDTH, count):
        at, t = np.int64(scratch[i]), amounts[i]
        amounts[i] = cells[at + 3]
        for power in (2, 1, 0):
            amounts[i] = multiply_add(amounts[i], t, cells[at + power])  # type: ignore[call-arg]
    if table.piece_starts.size:
        starts, pieces = table.piece_starts, table.pieces
        for i in range(uint64(count)):
            if np.isnan(amounts[i]):
                piece, span = 0, starts.size
                while span > 1:
                    piece += span // 2 if starts[piece + span // 2] <= words[i] else 0
                    span -= span // 2
                t = (np.int64(words[i]) - starts[piece]) * pieces[piece, 4]
                amounts[i] = pieces[piece, 0] + t * (pieces[piece, 1] + t * (pieces[piece, 2] + t * pieces[piece, 3]))


@kernel
def draw(
    net: Net, table: Table, dimension: int, tile: int, points: np.ndarray, work: np.ndarray, amounts: np.ndarray
) -> None:
    """One amount for each listed point of a tile. `work` is two rows of `TILE` words."""
    fill_words(net, dimension, tile, points, work[1], work[0])
    invert(table, work[0], points.size, work[1], amounts)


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


@kernel
def keep(values: np.ndarray, kept: np.ndarray, count: int) -> np.int64:
    """Move the kept values to the front, in order, and return their number."""
    size = uint64(0)
    for i in range(uint64(count)):
        values[size] = values[i]
        size += uint64(kept[i])
    return np.int64(size)
