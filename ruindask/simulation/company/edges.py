"""Quantiles from counts above fixed edges, which add up over blocks as samples cannot.

A small pilot sample says where the edges should crowd. The estimates and their intervals do not rest on it: a poor
pilot only widens them.
"""

import math
from collections.abc import Iterable

import numpy as np

from ruindask.models.value import TIE, Floats

#: The last edge. What lies above it is infinite.
FARTHEST = 1e300
# The edges span so many of the pilot's standard errors on each side.
DEVIATIONS = 6


def tie_at(amounts: Floats, scale: float) -> Floats:
    return TIE * (np.abs(amounts) + scale)


def edges_near(pilot: Floats, tails: Iterable[float], count: int, scale: float) -> Floats:
    """`count` edges around the amount that is exceeded with each probability, and a pair around each atom it may be."""
    falling = np.sort(np.maximum(pilot, 0))[::-1]
    infinite = int(np.count_nonzero(falling >= FARTHEST))
    falling = np.append(falling[infinite:], 0.0)
    edges, atoms = [np.array([FARTHEST])], []
    for tail in tails:
        rank = tail * pilot.size - infinite
        reach = DEVIATIONS * (math.sqrt(pilot.size * tail * (1 - tail)) + 1)
        ranks = np.clip(np.linspace(rank - reach, rank + reach + DEVIATIONS, count), 0, falling.size - 1)
        edges.append(np.interp(ranks, np.arange(falling.size), falling))
        atoms.append(falling[np.round(ranks).astype(int)])
        if rank < reach:
            spread = falling[0] - falling[min(int(reach), falling.size - 1)] or falling[0] or scale
            edges.append(falling[0] + spread * np.geomspace(1e-3, 1e6, count))
    distinct = np.unique(np.concatenate(atoms))
    # Sums of the same claims in another order differ in their last bits.
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 4 * tie_at(distinct, scale)]
    between, tie = np.concatenate(edges), tie_at(distinct, scale)
    pairs = np.sort(np.concatenate([distinct - tie, distinct + tie]))
    return np.union1d(pairs, between[np.searchsorted(pairs, between) % 2 == 0])


def count_above(values: Floats, edges: Floats) -> np.ndarray:
    return values.size - np.searchsorted(np.sort(values), edges, side="right")


def quantile(edges: Floats, curve: Floats, tail: float, scale: float) -> tuple[float, float, float]:
    """The least amount, from 0 on, that is exceeded with at most this probability; and an interval that holds it.

    `curve` is the chance of exceeding each edge, and the two ends of its interval.
    """
    above, lower, upper = curve
    amounts = np.concatenate([[0.0], np.maximum(edges[:-1], 0), [math.inf, math.inf]])
    first_in_doubt = int(np.argmax(np.append(lower <= tail, True)))
    first_sure = int(np.flatnonzero(np.append(True, upper > tail))[-1])
    low, high = float(amounts[first_in_doubt]), float(amounts[first_sure + 1])

    is_atom = np.append(False, np.diff(edges) <= 3 * tie_at(edges[1:], scale))
    # A table of 1,000 years reaches the level 99.5% exactly, and the sample must not be left to decide that tie.
    clear = is_atom & (np.append(0.0, -np.diff(above)) > upper - lower)
    reached = (above <= tail) | (clear & (lower <= tail))
    if not reached.any():
        return math.inf, low, math.inf
    at = int(reached.argmax())
    if is_atom[at]:
        value = float(f"{(edges[at - 1] + edges[at]) / 2:.15g}")
    elif at == 0 or at == edges.size - 1:
        value = edges[min(at, edges.size - 2)]
    else:
        value = edges[at] - (edges[at] - edges[at - 1]) * (tail - above[at]) / (above[at - 1] - above[at])
    return min(max(value, low), high), low, high


def tail_means(counts: np.ndarray, sums: Floats, tails: Floats) -> tuple[Floats, np.ndarray]:
    """By tail and item, the mean over the top share of the years; and the bucket in which each share ends.

    `counts` is by bucket, and `sums` by item and bucket. The years of that last bucket share its weight.
    """
    wanted = tails * counts.sum()
    from_top, sums_from_top = np.cumsum(counts[::-1]), np.cumsum(sums[:, ::-1], axis=1)
    last = np.minimum(np.searchsorted(from_top, wanted), counts.size - 1)
    bucket = counts.size - 1 - last
    left_out = (from_top[last] - wanted) / np.maximum(counts[bucket], 1)
    return ((sums_from_top[:, last] - left_out * sums[:, bucket]) / wanted).T, bucket
