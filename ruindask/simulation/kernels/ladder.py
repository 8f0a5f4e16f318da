"""Kernels on partial sums of ladder heights, for ultimate ruin in the classical model.

With Hₖ the ladder heights and Sₖ = H₁ + … + Hₖ, ψ(u) = E ρ^(N+1), where N counts the Sₖ that are at most u. Sums only
rise, so a point whose sum has passed the largest capital is dropped from its tile. `alive` counts the points that
remain.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.buckets import Buckets, bucket_of, locate
from ruindask.simulation.kernels.inversion import Cubics, draw, invert
from ruindask.simulation.kernels.words import (
    TILE,
    TILE_BITS,
    WEIGHT_UNIT,
    WORD_BITS,
    Net,
    fill_span,
    fill_words,
    keep,
    open_tile,
    random_bits,
    scramble,
)
from ruindask.solvers.numerics.compiled import kernel

# Up to this many capitals, a vectorised pass for each beats a bucket for each point.
FEW_CAPITALS = 16
# A point with one sum is so little work that only long tiles hide what each order costs to start.
LONG_TILE = 4 * TILE
#: Less a word, it is that word's mirror image.
LAST_WORD = (1 << WORD_BITS) - 1


class Rungs(NamedTuple):
    """Narrow ranges of amounts, told apart by the top bits of a float. The first and the last are open."""

    shift: int
    first: int
    size: int


@kernel
def _count_by_passes(sums: np.ndarray, alive: int, capitals: np.ndarray, first: int, counts: np.ndarray) -> tuple:
    """Returns the first capital that some sum is still within, and how many are within the last."""
    within = 0
    for c in range(first, counts.size):
        if within < alive:
            within, capital = 0, capitals[c]
            for i in range(uint64(alive)):
                within += sums[i] <= capital
            first += within == 0
        counts[c] += within
    return first, within


@kernel
def _new_counts(orders: int, buckets: Buckets) -> np.ndarray:
    """A column for each capital; where sums are counted by bucket, one more for those past the last."""
    capitals = buckets.edges.size - 1
    return np.zeros((orders, capitals + (capitals > FEW_CAPITALS)), np.int64)


@kernel
def _count(sums: np.ndarray, alive: int, buckets: Buckets, first: int, scratch: np.ndarray, row: np.ndarray) -> tuple:
    """Add a tile's sums to one order's counts. Returns what `_count_by_passes` does."""
    if row.size <= FEW_CAPITALS:
        return _count_by_passes(sums, alive, buckets.edges, first, row)
    locate(buckets, sums, alive, scratch)
    beyond = row[-1]
    for i in range(uint64(alive)):
        row[scratch[i]] += 1
    return 0, alive - (row[-1] - beyond)


@kernel
def _within_capitals(counts: np.ndarray) -> np.ndarray:
    """Counts by bucket become counts at or below each capital. Those made by passes are so already."""
    if counts.shape[1] <= FEW_CAPITALS:
        return counts
    for order in range(len(counts)):
        for c in range(1, counts.shape[1]):
            counts[order, c] += counts[order, c - 1]
    return counts[:, :-1].copy()


@kernel
def count_sums_within(
    net: Net, table: Cubics, reflect: bool, start: int, stop: int, orders: int, buckets: Buckets
) -> np.ndarray:
    """For each order k and capital u, the number of points whose k-th partial sum is at most u."""
    counts, largest = _new_counts(orders, buckets), buckets.edges[-2]
    points, words = np.empty(LONG_TILE, np.uint32), np.empty(LONG_TILE, np.uint32)
    scratch = np.empty(LONG_TILE, np.uint32)
    heights, sums, kept = np.empty(LONG_TILE), np.empty(LONG_TILE), np.empty(LONG_TILE, np.bool_)
    mirror = np.uint32(LAST_WORD if table.centre else 0)
    for tile in range(start // LONG_TILE, (stop + LONG_TILE - 1) // LONG_TILE):
        alive, first = open_tile(tile, start, stop, points), 0
        sums[:] = 0.0
        for order in range(orders):
            fill_words(net, order, tile, points[:alive], scratch, words)
            if reflect:
                for i in range(uint64(alive)):
                    words[i] = mirror - words[i]
            invert(table, words, alive, scratch, heights)
            for i in range(uint64(alive)):
                sums[i] += heights[i]
            first, within = _count(sums, alive, buckets, first, scratch, counts[order])
            if within == 0:
                break
            if 4 * within < 3 * alive:
                for i in range(uint64(alive)):
                    kept[i] = sums[i] <= largest
                keep(points, kept, alive)
                alive = keep(sums, kept, alive)
    return _within_capitals(counts)


@kernel
def _rung(rungs: Rungs, value: float) -> np.uint64:
    """The index of the range that holds a value."""
    rung = int(np.float64(value).view(np.int64) >> rungs.shift) - rungs.first
    return uint64(min(max(rung, 0), rungs.size - 1))


@kernel
def count_ranked_sums_within(
    net: Net, table: Cubics, chains: int, orders: int, buckets: Buckets, rungs: Rungs
) -> np.ndarray:
    """`count_sums_within` for an array of sums, which at each order take the net's first dimension by their ranks.

    A counting sort ranks them by their rungs, and moves none. The net is scrambled anew for each order.
    """
    counts, largest = _new_counts(orders, buckets), buckets.edges[-2]
    sums, heights = np.zeros(chains), np.empty(TILE)
    words, scratch = np.empty(TILE, np.uint32), np.empty(TILE, np.uint32)
    by_low_bits, by_high_bits = np.empty(TILE, np.uint32), np.empty(max(chains // TILE, 1), np.uint32)
    next_rank, tally = np.zeros(rungs.size, np.uint32), np.zeros(rungs.size, np.uint32)
    alive, lowest = chains, 0
    for order in range(orders):
        directions = scramble(net.directions, random_bits(net.key, order))[0]
        fill_span(directions[WORD_BITS], directions, by_low_bits)
        fill_span(0, directions[TILE_BITS:], by_high_bits)
        kept = uint64(0)
        for start in range(0, alive, TILE):
            tile_sums = sums[start : min(start + TILE, alive)]
            for i in range(uint64(tile_sums.size)):
                scratch[i] = _rung(rungs, tile_sums[i])
            for i in range(uint64(tile_sums.size)):
                rank = uint64(next_rank[scratch[i]])
                next_rank[scratch[i]] = rank + uint64(1)
                words[i] = by_low_bits[rank % uint64(TILE)] ^ by_high_bits[rank // uint64(TILE)]
            invert(table, words, tile_sums.size, scratch, heights)
            for i in range(uint64(tile_sums.size)):
                heights[i] += tile_sums[i]
            _count(heights, tile_sums.size, buckets, 0, scratch, counts[order])
            for i in range(uint64(tile_sums.size)):
                scratch[i] = _rung(rungs, heights[i])
            for i in range(uint64(tile_sums.size)):
                within = uint64(heights[i] <= largest)
                sums[kept] = heights[i]
                tally[scratch[i]] += within
                kept += within
        alive, below = int(np.int64(kept)), 0
        if alive == 0:
            break
        while tally[lowest] == 0:
            lowest += 1
        for rung in range(lowest, rungs.size):
            next_rank[rung], below, tally[rung] = below, below + tally[rung], 0
            if below == alive:
                break
    return _within_capitals(counts)


@kernel
def weigh_orders(shares: np.ndarray, rho: float, start: float, iterates: np.ndarray) -> None:
    """Each replicate's iterate from `start`, given the shares of points with 0, 1, … and all sums within a capital.

    Every term is positive, so the iterate keeps its digits however small it is.
    """
    replicates, orders, capitals = shares.shape
    for r in range(replicates):
        total = iterates[r]
        for c in range(uint64(capitals)):
            total[c] = start * shares[r, orders - 1, c]
        for order in range(orders - 2, -1, -1):
            share = shares[r, order]
            for c in range(uint64(capitals)):
                total[c] = (total[c] + share[c]) * rho


@kernel
def count_geometric_sums(
    net: Net, table: Cubics, start: int, stop: int, log_rho: np.ndarray, buckets: Buckets
) -> np.ndarray:
    """For each ρ (falling) and bucket, the number of points whose sum of a geometric number of heights lies in it."""
    counts = np.zeros((log_rho.size, buckets.edges.size), np.int64)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    heights, sums, levels = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    rows, kept = np.empty(TILE, np.int64), np.empty(TILE, np.bool_)
    edges = buckets.edges
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, order = open_tile(tile, start, stop, points), 0
        fill_words(net, 0, tile, points[:alive], work[1], work[0])
        for i in range(alive):
            sums[i], rows[i], levels[i] = 0.0, log_rho.size - 1, np.log((work[0, i] + 0.5) * 2.0**-32)
        while alive:
            order += 1
            for i in range(alive):
                # A sum past every capital need not go on.
                while rows[i] >= 0 and (levels[i] > order * log_rho[rows[i]] or sums[i] > edges[-2]):
                    counts[rows[i], bucket_of(buckets, sums[i])] += 1
                    rows[i] -= 1
                kept[i] = rows[i] >= 0
            keep(points, kept, alive)
            keep(sums, kept, alive)
            keep(levels, kept, alive)
            alive = keep(rows, kept, alive)
            draw(net, table, order, tile, points[:alive], work, heights)
            for i in range(uint64(alive)):
                sums[i] += heights[i]
    return counts


@kernel
def weigh_overshoots(net: Net, table: Cubics, start: int, stop: int, rate: float, edges: np.ndarray) -> np.ndarray:
    """For each capital, the sum over points of exp(−rate × the first partial sum's excess over it), in weight units.

    `edges` is the capitals and then inf.
    """
    totals = np.zeros(edges.size - 1, np.int64)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    heights, sums = np.empty(TILE), np.empty(TILE)
    passed, kept = np.empty(TILE, np.uint32), np.empty(TILE, np.bool_)
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, order = open_tile(tile, start, stop, points), 0
        sums[:], passed[:] = 0.0, 0
        unfinished = alive
        while unfinished:
            draw(net, table, order, tile, points[:alive], work, heights)
            order += 1
            for i in range(uint64(alive)):
                sums[i] += heights[i]
                while sums[i] > edges[passed[i]]:
                    totals[passed[i]] += np.int64(np.exp(rate * (edges[passed[i]] - sums[i])) / WEIGHT_UNIT + 0.5)
                    passed[i] += 1
                    unfinished -= passed[i] == totals.size
            if 5 * unfinished < 4 * alive:
                for i in range(uint64(alive)):
                    kept[i] = passed[i] < totals.size
                keep(points, kept, alive)
                keep(sums, kept, alive)
                alive = keep(passed, kept, alive)
    return totals
