"""From words to amounts, by a table of cubics.

Let d be a word's distance from the nearer end of the levels. Written as a float, the exponent of d and the top
`CELL_BITS` of its mantissa name a cell, and the rest of the mantissa is the place t in [1, 2) within that cell. The
amount is the cell's cubic at t. Cells so halve in width with each octave towards either end, and both tails keep their
digits.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.vectors import WIDTH, evaluate_cubics, multiply_add
from ruindask.simulation.kernels.words import WORD_BITS, Net, fill_words
from ruindask.solvers.numerics.compiled import kernel

# The layout of a float: a sign, 11 bits of biased exponent, and the mantissa.
MANTISSA_BITS, SIGN_AND_EXPONENT_BITS, EXPONENT_BIAS = 52, 12, 1023
BITS_OF_ONE = EXPONENT_BIAS << MANTISSA_BITS

CELL_BITS = 7
#: Cells for one half of the levels: 32 octaves of the distance from the nearer end, and one cell for the middle.
CELLS = (WORD_BITS << CELL_BITS) + 1
#: The bits of the mantissa below those that name the cell.
FRACTION_BITS = MANTISSA_BITS - CELL_BITS
#: The top bits of the least distance, 1/2.
FIRST_CELL = (EXPONENT_BIAS - 1) << CELL_BITS
#: Masks the sign off a float's top bits.
WITHOUT_SIGN = (1 << (SIGN_AND_EXPONENT_BITS - 1 + CELL_BITS)) - 1


class Cubics(NamedTuple):
    """A quantile function as cubics in the distance of a level from the nearer of 0 and 1, counted in words."""

    #: Coefficients for each cell, lower half first. NaN sends a cell to the pieces.
    cells: np.ndarray
    #: The first word of each piece, ascending.
    piece_starts: np.ndarray
    #: For each piece, four coefficients and then the reciprocal of its length.
    pieces: np.ndarray
    #: Where in its cell of width 2^-32 a point lies: 0.5, or 0 for unscrambled points.
    centre: float


@kernel
def invert(table: Cubics, words: np.ndarray, count: int, scratch: np.ndarray, amounts: np.ndarray) -> None:
    """The amounts at the first `count` words' levels. The same few operations serve every law."""
    cells, centre = table.cells.reshape(-1), table.centre
    for i in range(uint64(count)):
        # With a sign, a word is its distance from the nearer end.
        word = np.int32(words[i])
        bits = np.float64(word + centre).view(np.uint64)
        cell = np.int32(bits >> uint64(FRACTION_BITS)) & WITHOUT_SIGN
        # All ones in the upper half of the levels, whose cells come second. Each cell has four coefficients.
        upper_half = word >> (WORD_BITS - 1)
        scratch[i] = (cell - FIRST_CELL + (upper_half & CELLS)) << 2
        # The rest of the mantissa, as a float in [1, 2).
        fraction = (bits << uint64(SIGN_AND_EXPONENT_BITS + CELL_BITS)) >> uint64(SIGN_AND_EXPONENT_BITS)
        amounts[i] = uint64(fraction | uint64(BITS_OF_ONE)).view(np.float64)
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
    net: Net, table: Cubics, dimension: int, tile: int, points: np.ndarray, work: np.ndarray, amounts: np.ndarray
) -> None:
    """One amount for each listed point of a tile. `work` is two rows of `TILE` words."""
    fill_words(net, dimension, tile, points, work[1], work[0])
    invert(table, work[0], points.size, work[1], amounts)
