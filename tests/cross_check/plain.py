"""Plain simulations of a surplus, written as the definitions read."""

import functools

import numpy as np
from scipy import signal, stats

from cross_check.examination import counted
from cross_check.laws import TIE

#: About how many claims one simulation draws.
DRAWS = 200_000


def _paths(random, claims, waits, premium, interest, count):
    """For paths of `count` claims: their times, and the capital that each claim needs, in money of time 0."""
    shape = (max(DRAWS // count, 200), count)
    time = waits.draw(random, shape).cumsum(axis=1)
    paid = (claims.draw(random, shape) * np.exp(-interest * time)).cumsum(axis=1)
    return time, paid, paid * (1 - TIE) - premium * annuity(interest, time)


def annuity(interest, time):
    return -np.expm1(-interest * time) / interest if interest else time


def ruin_within(random, claims, waits, premium, interest, capital, horizons):
    """By capital and horizon. A path that runs out of claims before the horizon counts both ways."""
    expected = horizons.max() / waits.mean
    time, paid, needs = _paths(random, claims, waits, premium, interest, int(expected + 6 * expected**0.5 + 12))
    ruined, unfinished = [], []
    for horizon in horizons:
        within = time <= horizon * (1 + TIE)
        # A negative premium can ruin between claims.
        at_end = (paid * within).max(axis=1) * (1 - TIE) - premium * annuity(interest, horizon)
        need = np.maximum(np.where(within, needs, 0).max(axis=1), at_end)
        ruined.append(need[:, None] > capital * (1 + TIE))
        unfinished.append(within[:, -1:] | ruined[-1])
    fewest, most = (counted(np.sum(flags, axis=1).T, len(time)) for flags in (ruined, unfinished))
    return fewest._replace(upper=most.upper)


def ruin_ever(random, claims, waits, premium, interest, capital, count=200):
    """By capital. Ruin after the last claim is put at up to four times that in the second half of the claims."""
    *_, needs = _paths(random, claims, waits, premium, interest, count)
    ever, early = (
        (capital_needs.max(axis=1)[:, None] > capital * (1 + TIE)).sum(axis=0)
        for capital_needs in (needs, needs[:, : count // 2])
    )
    seen = counted(ever, len(needs))
    return seen._replace(upper=seen.upper + 4 * counted(ever - early, len(needs)).upper)


def record_lows(random, claims, loading, count):
    """How far below its start the classical surplus lies at each new low, by path; NaN after the last low."""
    x, log_weights = claims.layers
    paths, levels = max(DRAWS // count, 200), np.cumsum(np.exp(log_weights))
    lows = np.interp(random.random((paths, count)) * levels[-1], levels - np.exp(log_weights) / 2, x).cumsum(axis=1)
    return np.where(np.arange(1, count + 1) < random.geometric(loading / (1 + loading), (paths, 1)), lows, np.nan)


def lattice_total(multiples, chances, expected, size):
    """The masses of a compound Poisson total on 0, 1, ..., as a sum of scaled Poisson counts."""
    total = np.ones(1)
    for multiple, chance in zip(multiples, chances, strict=True):
        masses = np.zeros(size)
        masses[::multiple] = stats.poisson.pmf(np.arange(masses[::multiple].size), chance * expected)
        total = signal.convolve(total, masses)[:size]
    return total


def lattice_ruin(multiples, chances, rate, capital, horizon):
    """ψ for whole claims and a premium rate of 1, by following the surplus from one whole amount to the next."""
    times = np.concatenate([[capital], np.arange(capital // 1 + 1, capital + horizon), [capital + horizon]])
    totals = functools.cache(lambda time: lattice_total(multiples, chances, rate * time, 25 * max(multiples)))
    # The chances of survival with a whole part of 0, 1, ... in hand.
    alive = np.append(np.zeros(int(capital)), 1.0)
    for time in np.diff(times):
        alive = np.append(0.0, np.convolve(alive, totals(time)[::-1])[-alive.size :])
        alive = alive[: -1 if alive[-1] < 1e-20 else None]
    return 1 - alive.sum()
