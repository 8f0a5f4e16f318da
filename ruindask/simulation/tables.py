"""Quantile functions as tables of cubics, so that every law costs a kernel the same."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.simulation.kernels.inversion import CELL_BITS, CELLS, Cubics
from ruindask.simulation.kernels.words import WORD_BITS

WORDS = 2.0**WORD_BITS
NODES = np.array([0.0, 0.25, 0.75, 1.0])
# The middle of a cell is where a cubic through these nodes errs most.
NODES_AND_CHECK = np.append(NODES, 0.5)
LARGEST_AMOUNT = 1e290
#: An octave of levels is read from a polynomial through so many quantiles, if its last terms are this small a share.
OCTAVE_NODES, SETTLED = 20, 1e-12


class QuantileTable(NamedTuple):
    table: Cubics
    #: The mean relative error of a draw, as measured, with the 2^-32 of probability that a word cannot resolve.
    error: float


def _cubics(values: Floats, nodes: Floats) -> Floats:
    """Coefficients of the cubics through four values each, by Newton's differences: exact for a constant."""
    differences = values.T.copy()
    for order in range(1, 4):
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / (nodes[order:] - nodes[:-order])[:, None]
    for order in range(2, -1, -1):
        for power in range(order, 3):
            differences[power] -= nodes[order] * differences[power + 1]
    return differences.T


def _aligned_zeros(count: int) -> Floats:
    """They start a line of the cache, so that no cubic lies across two."""
    zeros = np.zeros(count + 8)
    return zeros[-zeros.ctypes.data % 64 // 8 :][:count]


def _amounts(law: Severity, distance: Floats, upper: np.ndarray) -> Floats:
    """The quantiles at `distance` words from level 0, or from level 1 where `upper`."""
    amounts, upper = np.empty_like(distance), np.broadcast_to(upper, distance.shape)
    for half, inverse in ((~upper, law.quantile), (upper, law.inverse_survival)):
        if half.any():
            amounts[half] = inverse(distance[half] / WORDS)
    return np.minimum(amounts, LARGEST_AMOUNT)


@cache
def _octave_rule() -> tuple[Floats, Floats, Floats]:
    """Chebyshev's nodes in [1, 2]. From the values there to the coefficients, and from those to the cells' nodes."""
    nodes = chebyshev.chebpts2(OCTAVE_NODES)
    halved = np.r_[0.5, np.ones(OCTAVE_NODES - 2), 0.5]
    to_terms = chebyshev.chebvander(nodes, OCTAVE_NODES - 1) * np.outer(halved, halved) * 2 / (OCTAVE_NODES - 1)
    places = (NODES_AND_CHECK[:, None] + np.arange(1 << CELL_BITS)).ravel() / (1 << CELL_BITS)
    return (nodes + 3) / 2, to_terms, np.ascontiguousarray(chebyshev.chebvander(2 * places - 1, OCTAVE_NODES - 1).T)


def _by_octaves(law: Severity) -> Floats:
    """The quantiles at each cell's nodes, by node and cell; NaN where no polynomial follows the whole octave."""
    nodes, to_terms, to_cells = _octave_rule()
    distance = np.tile(2.0 ** np.arange(-1, WORD_BITS - 1), 2)[:, None] * nodes
    known = _amounts(law, distance, np.repeat([False, True], WORD_BITS)[:, None])
    least = known.min(axis=1, keepdims=True)
    # Not by BLAS, whose rounding differs from machine to machine.
    terms = np.einsum("ij,jk->ik", known - least, to_terms)
    least[np.abs(terms[:, -3:]).max(axis=1, keepdims=True) > SETTLED * least] = np.nan
    inside = (least + np.einsum("ij,jk->ik", terms, to_cells)).reshape(2, WORD_BITS, NODES_AND_CHECK.size, -1)
    values = np.full((NODES_AND_CHECK.size, 2, CELLS), np.nan)
    values[..., :-1] = inside.transpose(2, 0, 1, 3).reshape(NODES_AND_CHECK.size, 2, -1)
    return values.reshape(NODES_AND_CHECK.size, -1)


def _misfit(law: Severity, values: Floats, words: Floats) -> tuple[Floats, np.ndarray]:
    """Each cubic's share of the mean relative error, and whether it is too large."""
    predicted = (4 * (values[:, 1] + values[:, 2]) - values[:, 0] - values[:, 3]) / 6
    relative = np.abs(predicted - values[:, 4]) / (values[:, 4] + law.typical_amount)
    share = relative * words / WORDS
    return share, (relative > 2e-8) & (share > 1e-14)


def _break_words(law: Severity, centre: float) -> Floats:
    """The first word past each level at which the quantile function jumps or bends."""
    values, masses = law.atoms
    levels = np.concatenate([law.cdf(law.breakpoints), law.cdf(values) - masses])
    words = np.unique(np.floor(levels * WORDS - centre) + 1)
    return words[(words > 1) & (words < WORDS)]


def _pieces(law: Severity, first: Floats, stop: Floats, centre: float) -> tuple[Floats, Floats, float]:
    """Cubics on ranges of words, halved until each fits."""
    starts, rows, error = [np.empty(0)], [np.empty((0, 5))], 0.0
    while first.size:
        length = stop - 1 - first
        levels = first[:, None] + centre + length[:, None] * NODES_AND_CHECK
        upper = (first >= WORDS / 2)[:, None]
        values = _amounts(law, np.where(upper, WORDS - levels, levels), upper)
        share, split = _misfit(law, values, length)
        split &= length > 0
        starts.append(first[~split])
        rows.append(np.column_stack([_cubics(values[~split, :4], NODES), 1 / np.maximum(length[~split], 1)]))
        error += float(share[~split].sum())
        middle = np.floor((first[split] + stop[split]) / 2)
        first, stop = np.concatenate([first[split], middle]), np.concatenate([middle, stop[split]])
    order = np.argsort(np.concatenate(starts))
    return np.concatenate(starts)[order], np.concatenate(rows)[order], error


def quantile_table(law: Severity, centred: bool = True) -> QuantileTable:
    """The table of a law. Its cells shrink towards both ends of the levels, so that both tails keep their digits.

    A cell that holds a jump or a kink, or that a cubic misses, is cut into pieces that kernels search.
    """
    return _table(law, 0.5 if centred else 0.0)


@cache
def _cells(centre: float) -> tuple[np.ndarray, ...]:
    """Of the cells that hold a word: the number, distance from the nearer end, width, first word and end of each."""
    octave, step = np.divmod(np.arange(CELLS), 1 << CELL_BITS)
    width = np.tile(2.0 ** (octave - 1 - CELL_BITS), 2)
    near = np.tile((1 << CELL_BITS) + step, 2) * width
    upper = np.arange(2 * CELLS) >= CELLS
    first = np.where(upper, np.maximum(np.floor(WORDS - centre - near - width) + 1, WORDS / 2), np.ceil(near - centre))
    stop = np.where(upper, np.floor(WORDS - centre - near) + 1, np.minimum(np.ceil(near + width - centre), WORDS / 2))
    used = np.flatnonzero(first < stop)
    return used, near[used], width[used], first[used], stop[used]


@lru_cache(maxsize=128)
def _table(law: Severity, centre: float) -> QuantileTable:
    used, near, width, first, stop = _cells(centre)
    values = _by_octaves(law).take(used, axis=1).T
    rough = np.flatnonzero(np.isnan(values[:, 0]))
    values[rough] = _amounts(law, near[rough, None] + width[rough, None] * NODES_AND_CHECK, used[rough, None] >= CELLS)
    cells = _aligned_zeros(2 * CELLS * 4).reshape(-1, 4)
    cells[used] = _cubics(values[:, :4], 1 + NODES)
    share, poor = _misfit(law, values, width)
    breaks = _break_words(law, centre)
    poor |= np.searchsorted(breaks, first - 1, side="left") < np.searchsorted(breaks, stop + 1, side="right")
    cells[used[poor]] = np.nan

    cuts = np.union1d(np.concatenate([first[poor], stop[poor]]), breaks)
    # A range is inside a poor cell if more of them have begun than have ended.
    begun, ended = (np.searchsorted(np.sort(ends[poor]), cuts[:-1], side="right") for ends in (first, stop))
    starts, pieces, error = _pieces(law, cuts[:-1][begun > ended], cuts[1:][begun > ended], centre)
    error += float(share[~poor].sum()) + 1 / WORDS
    return QuantileTable(Cubics(cells, starts.astype(np.int64), pieces, centre), error)
