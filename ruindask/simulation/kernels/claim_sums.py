"""Kernels on sums of a random number of claims."""

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.inversion import Cubics, draw
from ruindask.simulation.kernels.words import TILE, Net, keep, open_tile
from ruindask.solvers.numerics.compiled import kernel


@kernel
def draw_range(net: Net, table: Cubics, dimension: int, start: int, stop: int) -> np.ndarray:
    """One amount for each point from `start` to `stop`."""
    drawn, filled = np.empty(stop - start), 0
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        count = open_tile(tile, start, stop, points)
        draw(net, table, dimension, tile, points[:count], work, drawn[filled:])
        filled += count
    return drawn


@kernel
def sum_claims(
    net: Net, claims: Cubics, counts: np.ndarray, first: int, sobol_claims: int, start: int, stop: int, cap: float
) -> np.ndarray:
    """For each point, the sum of its count of claims, each capped at `cap`.

    The first `sobol_claims` claims take the dimensions from `first` on. The rest take random words from a range of
    their own, so that no point's numbers depend on its neighbours' counts.
    """
    totals = np.empty(stop - start)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    amounts, sums, wanted, kept = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE, np.bool_)
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, claim, offset = open_tile(tile, start, stop, points), 0, tile * TILE - start
        for i in range(alive):
            sums[i], wanted[i] = 0.0, counts[offset + points[i]]
        while alive:
            unfinished = 0
            for i in range(uint64(alive)):
                kept[i] = wanted[i] > claim + 0.5
                unfinished += kept[i]
            if 5 * unfinished < 4 * alive:
                for i in range(alive):
                    totals[offset + points[i]] = sums[i]
                keep(points, kept, alive)
                keep(sums, kept, alive)
                alive = keep(wanted, kept, alive)
            draw(
                net,
                claims,
                first + claim if claim < sobol_claims else ((first + 1) << 32) + claim,
                tile,
                points[:alive],
                work,
                amounts,
            )
            for i in range(uint64(alive)):
                sums[i] += min(amounts[i], cap) if wanted[i] > claim + 0.5 else 0.0
            claim += 1
    return totals
