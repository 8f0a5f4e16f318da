"""A kernel on paths of a surplus that also moves as a Brownian motion.

Between two events the lowest point of the path is drawn from its exact law, that of a Brownian bridge. So there are no
time steps, and no bias from them.
"""

from typing import NamedTuple

import numpy as np

from ruindask.simulation.kernels.buckets import Buckets, bucket_of
from ruindask.simulation.kernels.inversion import Cubics, draw
from ruindask.simulation.kernels.surplus import Process
from ruindask.simulation.kernels.words import TILE, Net, keep, open_tile
from ruindask.solvers.numerics.compiled import kernel

#: The rows of a tile's state: the time, the wait that is left (below 0 if none is drawn), the claims less the
#: diffusion, the index of the next horizon, and then the largest deficit at each premium rate.
TIME, WAIT, LOST, COLUMN, WORST = range(5)
DRAWS = 4


class Diffusion(NamedTuple):
    size: float
    #: The standard lognormal law, whose logarithm is normal, and the standard exponential law.
    lognormal: Cubics
    exponential: Cubics


@kernel
def _advance(state: np.ndarray, i: int, rates: np.ndarray, span: float, move: float, reach: float) -> None:
    """Let time pass. `move` is the diffusion's step, and `reach` its variance times twice an exponential number."""
    for row in range(rates.size):
        step = move - rates[row] * span
        root = np.sqrt(step * step + reach)
        # Both forms are the same rise, and each keeps its digits for one sign of the step.
        rise = (step + root) / 2 if step >= 0 else reach / (2 * (root - step))
        peak = state[LOST, i] - rates[row] * state[TIME, i] + rise
        state[WORST + row, i] = max(state[WORST + row, i], peak)
    state[TIME, i] += span
    state[LOST, i] += move


@kernel
def count_diffusive_needs(
    net: Net, process: Process, diffusion: Diffusion, start: int, stop: int, horizons: np.ndarray, capitals: Buckets
) -> np.ndarray:
    """By premium rate and horizon, the number of paths whose need lies in each bucket."""
    rates = process.premium_rates
    counts = np.zeros((rates.size, horizons.size, capitals.edges.size), np.int64)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    state, drawn, kept = np.empty((WORST + rates.size, TILE)), np.empty((DRAWS, TILE)), np.empty(TILE, np.bool_)
    tables = (process.waits, process.claims, diffusion.lognormal, diffusion.exponential)
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, event = open_tile(tile, start, stop, points), 0
        state[:] = 0.0
        state[WAIT] = -1.0
        while alive:
            for variate in range(DRAWS):
                draw(net, tables[variate], DRAWS * event + variate, tile, points[:alive], work, drawn[variate])
            unfinished = 0
            for i in range(alive):
                # Each path goes on to its next claim or its next horizon, whichever comes first.
                wait, column = state[WAIT, i] if state[WAIT, i] >= 0 else drawn[0, i], int(state[COLUMN, i])
                span = min(wait, max(horizons[column] - state[TIME, i], 0.0))
                deviation = diffusion.size * np.sqrt(span)
                _advance(state, i, rates, span, deviation * np.log(drawn[2, i]), 2 * deviation**2 * drawn[3, i])
                if span == wait:
                    state[LOST, i], state[WAIT, i] = state[LOST, i] + drawn[1, i], -1.0
                    _advance(state, i, rates, 0.0, 0.0, 0.0)
                else:
                    state[WAIT, i], state[COLUMN, i] = wait - span, column + 1
                    for row in range(rates.size):
                        counts[row, column, bucket_of(capitals, state[WORST + row, i])] += 1
                kept[i] = state[COLUMN, i] < horizons.size
                unfinished += kept[i]
            if unfinished < alive:
                for row in range(len(state)):
                    keep(state[row], kept, alive)
                alive = keep(points, kept, alive)
            event += 1
    return counts
