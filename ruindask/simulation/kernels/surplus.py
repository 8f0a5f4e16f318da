"""Kernels on paths of the surplus in continuous time.

The deficit is claims less premiums, both discounted to time 0. Its running maximum is the capital that a path needs,
so one path serves every capital, premium rate and horizon.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.buckets import Buckets, bucket_of
from ruindask.simulation.kernels.inversion import Cubics, draw
from ruindask.simulation.kernels.words import TILE, Net, keep, open_tile
from ruindask.solvers.numerics.compiled import kernel

#: The rows of a tile's state: the time, the discounted claims, the worth of a unit premium so far, the next horizon,
#: and then the largest deficit at each premium rate.
TIME, PAID, ANNUITY, DUE, WORST = range(5)
CLAIMS_BETWEEN_CHECKS = 16


class Process(NamedTuple):
    claims: Cubics
    waits: Cubics
    premium_rates: np.ndarray
    interest: float


class Closure(NamedTuple):
    """Bounds on the ruin that is still to come, by premium rate and bucket of the surplus, in weight units."""

    surplus: Buckets
    #: Lower and upper, along the first axis.
    bounds: np.ndarray
    #: For each premium rate, the surplus from which a path need not go on.
    safe: np.ndarray
    most_claims: int


@kernel
def _annuity(interest: float, time: float) -> float:
    """(1 − exp(−δt)) / δ: the worth at time 0 of a premium rate of 1 until t."""
    return -np.expm1(-interest * time) / interest if interest else time


@kernel
def _pay(process: Process, state: np.ndarray, amounts: np.ndarray, alive: int) -> None:
    """Pay a claim at each path's present time. `state` has a row for each quantity, then one for each premium rate."""
    time, paid, annuity = state[TIME], state[PAID], state[ANNUITY if process.interest else TIME]
    if process.interest:
        for i in range(uint64(alive)):
            annuity[i] = _annuity(process.interest, time[i])
            amounts[i] *= 1 - process.interest * annuity[i]
    for i in range(uint64(alive)):
        paid[i] += amounts[i]
    for row in range(process.premium_rates.size):
        worst, rate = state[WORST + row], process.premium_rates[row]
        for i in range(uint64(alive)):
            # The built-in max becomes a masked store, which is twice as slow.
            worst[i] = np.maximum(worst[i], paid[i] - rate * annuity[i])


@kernel
def _keep_paths(points: np.ndarray, state: np.ndarray, kept: np.ndarray, alive: int) -> int:
    """`keep`, for the points and every row of their state."""
    for row in range(len(state)):
        keep(state[row], kept, alive)
    return keep(points, kept, alive)


@kernel
def count_needs(
    net: Net, process: Process, start: int, stop: int, horizons: np.ndarray, capitals: Buckets
) -> np.ndarray:
    """By premium rate and horizon, the number of paths whose need lies in each bucket. `horizons` ends in inf."""
    rates = process.premium_rates
    counts = np.zeros((rates.size, horizons.size - 1, capitals.edges.size), np.int64)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    state, amounts, kept = np.empty((WORST + rates.size, TILE)), np.empty(TILE), np.empty(TILE, np.bool_)
    time, due = state[TIME], state[DUE]
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, dimension = open_tile(tile, start, stop, points), 0
        state[:] = 0.0
        due[:] = horizons[0]
        unfinished = alive
        while True:
            draw(net, process.waits, dimension, tile, points[:alive], work, amounts)
            passing = 0
            for i in range(uint64(alive)):
                time[i] += amounts[i]
                passing += time[i] > due[i]
            for i in range(alive if passing else 0):
                if time[i] > due[i]:
                    column = np.searchsorted(horizons, due[i])
                    while time[i] > horizons[column]:
                        # Premiums that reinsurance has made negative can ruin between claims.
                        annuity = _annuity(process.interest, horizons[column])
                        for row in range(rates.size):
                            need = max(state[WORST + row, i], state[PAID, i] - rates[row] * annuity)
                            counts[row, column, bucket_of(capitals, need)] += 1
                        column += 1
                    due[i] = horizons[column]
                    unfinished -= column == horizons.size - 1
            if unfinished == 0:
                break
            if 5 * unfinished < 4 * alive:
                for i in range(uint64(alive)):
                    kept[i] = due[i] < np.inf
                alive = _keep_paths(points, state, kept, alive)
            draw(net, process.claims, dimension + 1, tile, points[:alive], work, amounts)
            _pay(process, state, amounts, alive)
            dimension += 2
    return counts


@kernel
def _surplus(process: Process, state: np.ndarray, i: int, row: int, capital: float) -> float:
    """The present surplus, less what negative premiums will take for ever."""
    rate, interest = process.premium_rates[row], process.interest
    if not interest:
        return capital + rate * state[TIME, i] - state[PAID, i]
    discounted = capital + rate * state[ANNUITY, i] - state[PAID, i]
    return discounted * np.exp(min(interest * state[TIME, i], 600.0)) + min(rate, 0.0) / interest


@kernel
def weigh_ultimate_ruin(
    net: Net, process: Process, start: int, stop: int, capitals: np.ndarray, closure: Closure
) -> np.ndarray:
    """Lower and upper weights of ruin at any time, by premium rate and capital: whole if seen, else the closure's."""
    rows = process.premium_rates.size
    totals = np.zeros((2, rows, capitals.size), np.int64)
    points, work = np.empty(TILE, np.uint32), np.empty((2, TILE), np.uint32)
    state, amounts, kept = np.empty((WORST + rows, TILE)), np.empty(TILE), np.empty(TILE, np.bool_)
    time = state[TIME]
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        alive, claims = open_tile(tile, start, stop, points), 0
        state[:] = 0.0
        while alive:
            for _ in range(CLAIMS_BETWEEN_CHECKS):
                draw(net, process.waits, 2 * claims, tile, points[:alive], work, amounts)
                for i in range(uint64(alive)):
                    time[i] += amounts[i]
                draw(net, process.claims, 2 * claims + 1, tile, points[:alive], work, amounts)
                _pay(process, state, amounts, alive)
                claims += 1
            for i in range(alive):
                kept[i] = False
                for row in range(rows if claims < closure.most_claims else 0):
                    least = max(state[WORST + row, i], capitals[0])
                    kept[i] |= least <= capitals[-1] and _surplus(process, state, i, row, least) < closure.safe[row]
                for row in range(0 if kept[i] else rows):
                    for c in range(capitals.size):
                        bucket = 0
                        if state[WORST + row, i] <= capitals[c]:
                            bucket = bucket_of(closure.surplus, _surplus(process, state, i, row, capitals[c]))
                        totals[0, row, c] += closure.bounds[0, row, bucket]
                        totals[1, row, c] += closure.bounds[1, row, bucket]
            alive = _keep_paths(points, state, kept, alive)
    return totals
