"""Quantiles from counts above fixed edges, which add up over blocks as samples cannot.

A small pilot sample says where the edges should crowd. The estimates and their intervals do not rest on it: a poor
pilot only widens them.
"""

import math

import numpy as np

from ruindask.models.value import TIE, Floats

#: The last edge. What lies above it is infinite.
FARTHEST = 1e300
# The edges span so many of the pilot's standard errors on each side.
DEVIATIONS = 6
#: Of all quantiles together.
MOST_EDGES = 2048
KNOTS = 8
#: Densities within this ratio of each other are even.
EVEN = 1.5


def tie_at(amounts: Floats, scale: float) -> Floats:
    return TIE * (np.abs(amounts) + scale)


def edges_near(pilot: Floats, tails: Floats, count: int, scale: float, least: float = 0.0) -> Floats:
    """`count` edges around the amount that is exceeded with each probability, and a pair around each atom it may be.

    The pilot is ascending. Amounts below `least` count as that.
    """
    count, finite = max(min(count, MOST_EDGES // tails.size), 8), int(np.searchsorted(pilot, FARTHEST))
    lowest = max(least, pilot[0]) if least and finite else 0.0
    falling = np.append(np.maximum(pilot[:finite][::-1], lowest), lowest)
    ranks, reaches = (
        tails * pilot.size - (pilot.size - finite),
        DEVIATIONS * (np.sqrt(pilot.size * tails * (1 - tails)) + 1),
    )
    places = np.clip(np.linspace(ranks - reaches, ranks + reaches + DEVIATIONS, count, axis=1), 0, finite)
    below = places.astype(int)
    picked, following = falling[below], falling[np.minimum(below + 1, finite)]
    # The gaps of the pilot are uneven, so edges are spread evenly between a few of its amounts.
    knots = np.linspace(0, count - 1, KNOTS).astype(int)
    between = [np.array([FARTHEST]), *(np.interp(np.arange(count), knots, amounts[knots]) for amounts in picked)]
    for reach in reaches[ranks < reaches]:
        spread = falling[0] - falling[min(int(reach), finite)] or abs(falling[0]) or scale
        between.append(falling[0] + spread * np.geomspace(1e-3, 1e6, count))
    for reach in reaches[ranks + reaches + DEVIATIONS > finite] if least else ():
        spread = falling[max(finite - 1 - int(reach), 0)] - lowest or abs(lowest) or scale
        between.append(lowest - spread * np.geomspace(1e-3, 1e6, count))
    # Where the pilot repeats an amount, each that it has nearby may be an atom.
    atoms = np.unique(picked[(picked - following <= 4 * tie_at(picked, scale)).any(axis=1)])
    # Sums of the same claims in another order differ in their last bits.
    atoms = atoms[np.diff(atoms, prepend=-np.inf) > 4 * tie_at(atoms, scale)]
    edges, tie = np.concatenate(between), tie_at(atoms, scale)
    pairs = np.sort(np.concatenate([atoms - tie, atoms + tie]))
    return np.union1d(pairs, edges[np.searchsorted(pairs, edges) % 2 == 0])


def in_rows(edges: list[Floats]) -> Floats:
    """Filled up with infinities."""
    size = max(map(len, edges))
    return np.array([np.append(row, np.full(size - row.size, np.inf)) for row in edges])


def count_above(values: Floats, edges: Floats) -> np.ndarray:
    """The edges may have any shape and order."""
    from ruindask.simulation.kernels import company_results as kernels

    order, counts = np.argsort(edges, axis=None, kind="stable"), np.empty(edges.size)
    counts[order] = kernels.count_above(values, edges.ravel()[order])
    return counts.reshape(edges.shape)


def quantile(edges: Floats, curve: Floats, tail: float, scale: float, least: float) -> tuple[float, float, float]:
    """The least amount, from `least` on, that is exceeded with at most this probability; and an interval that holds it.

    `curve` is the chance of exceeding each edge, and the two ends of its interval.
    """
    above, lower, upper = curve
    last, masses = edges.size - 1, np.append(0.0, above[:-1] - above[1:])
    is_atom = np.append(False, edges[1:] - edges[:-1] <= 3 * tie_at(edges[1:], scale))

    def crossing(chances: Floats, at: int) -> float:
        """Where they reach the tail, between this edge and the one before."""
        return edges[at] - (edges[at] - edges[at - 1]) * (tail - chances[at]) / (chances[at - 1] - chances[at])

    def is_even(chances: Floats, at: int) -> bool:
        """Whether the years lie evenly in this step and its neighbours, or else so few in it that it hardly matters."""
        masses = np.append(0.0, chances[:-1] - chances[1:])
        if 3 * masses[at] <= upper[at] - lower[at]:
            return True
        densities = masses[at - 1 : at + 2] / (edges[at - 1 : at + 2] - edges[at - 2 : at + 1]) if at > 1 else None
        return densities is not None and densities.max() < EVEN * densities.min()

    def end(chances: Floats, at: int, outer: int) -> float:
        # A price in doubt moves an atom, which an end of the interval then has where the estimate has none.
        if 0 < at < last and not is_atom[at] and is_even(above, at) and is_even(chances, at):
            return max(crossing(chances, at), least)
        return least if outer < 0 else math.inf if outer >= last else max(edges[outer], least)

    first_in_doubt = int(np.argmax(np.append(lower <= tail, True)))
    first_sure = int(np.flatnonzero(np.append(True, upper > tail))[-1])
    low, high = end(lower, first_in_doubt, first_in_doubt - 1), end(upper, first_sure, first_sure)

    # A table of 1,000 years reaches the level 99.5% exactly, and the sample must not be left to decide that tie.
    reached = (above <= tail) | (is_atom & (masses > upper - lower) & (lower <= tail))
    if not reached.any():
        return math.inf, low, math.inf
    at = int(reached.argmax())
    if is_atom[at]:
        value = float(f"{(edges[at - 1] + edges[at]) / 2:.15g}")
    else:
        value = crossing(above, at) if 0 < at < last else edges[min(at, last - 1)]
    return min(max(value, low), high), low, high
