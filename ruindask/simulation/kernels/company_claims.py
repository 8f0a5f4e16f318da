"""Kernels that draw a company's claims for a run of years. A year is a row, counted from the run's first point."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.inversion import Cubics, draw, invert
from ruindask.simulation.kernels.words import TILE, WORD_BITS, Net, fill_words, mix, open_tile
from ruindask.solvers.numerics.compiled import kernel

WORDS = 2.0**WORD_BITS
GUIDE_BITS = 12
# Few points of a tile are left for the last claims, and only long tiles hide what each claim costs to start.
LONG_TILE = 4 * TILE
SIGN = 1 << 63
#: Enough for the most rows that are ranked together.
ROW_BITS = 18


class LatticeTable(NamedTuple):
    """A law on the amounts origin + step × k."""

    origin: float
    step: float
    #: The last word of each amount, ascending.
    last_words: np.ndarray
    #: For the top `GUIDE_BITS` of a word, the first amount that it can belong to.
    guide: np.ndarray


@kernel
def words_of(net: Net, dimension: int, start: int, stop: int) -> np.ndarray:
    """One coordinate of the points from `start` to `stop`."""
    words, filled = np.empty(stop - start, np.uint32), 0
    points, scratch = np.empty(TILE, np.uint32), np.empty(TILE, np.uint32)
    for tile in range(start // TILE, (stop + TILE - 1) // TILE):
        count = open_tile(tile, start, stop, points)
        fill_words(net, dimension, tile, points[:count], scratch, words[filled:])
        filled += count
    return words


@kernel
def amounts_at(table: Cubics, words: np.ndarray) -> np.ndarray:
    amounts, scratch = np.empty(words.size), np.empty(TILE, np.uint32)
    for first in range(0, words.size, TILE):
        invert(table, words[first:], min(TILE, words.size - first), scratch, amounts[first:])
    return amounts


@kernel
def add_lattice_amounts(table: LatticeTable, words: np.ndarray, wanted: np.ndarray, sums: np.ndarray) -> None:
    for row in range(uint64(sums.size)):
        if wanted[row]:
            node = uint64(table.guide[words[row] >> (WORD_BITS - GUIDE_BITS)])
            while table.last_words[node] < words[row]:
                node += uint64(1)
            sums[row] += table.origin + table.step * node


@kernel
def smooth_sums(
    mean: float, variance: float, terms: np.ndarray, reach: float, counts: np.ndarray, scores: np.ndarray
) -> None:
    """Turn each row's normal score into the sum of its claims. `terms` span the scores from −reach to reach."""
    per_score = (len(terms) - 1) / (2 * reach)
    for row in range(uint64(counts.size)):
        root, place = np.sqrt(counts[row]), (scores[row] + reach) * per_score
        step, skew = uint64(np.int32(place)), 0.0
        part, x = place - np.int32(place), 1 / max(root, 1.0)
        for term in (2, 1, 0):
            skew = x * (skew + terms[step, term] + part * (terms[step + uint64(1), term] - terms[step, term]))
        scores[row] = max(mean * counts[row] + np.sqrt(variance) * root * (scores[row] + skew), 1e-9 * mean)


@kernel
def arrive(
    net: Net, gaps: Cubics, dimensions: np.ndarray, start: int, sizes: np.ndarray, share: float, poisson: bool
) -> tuple:
    """The claims of each row that lie in the top `share` of their law, the largest first.

    With exponential gaps E₁, E₂, …, the survival level of the k-th largest of a Poisson number with mean λ is
    (E₁ + … + Eₖ) / λ. Of exactly N claims it is 1 − exp(−Σ Eᵢ / (N − i + 1)) (Rényi 1953). `sizes` holds λ or N. Claim
    k takes `dimensions[k]`, and past those the dimensions that follow the last.

    Returns each claim's row and its word in the law of that top share, and each row's first survival level.
    """
    stop, room = start + sizes.size, int(1.05 * share * sizes.sum()) + 2 * LONG_TILE
    rows, words, firsts, found = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(sizes.size), 0
    points, work = np.empty(LONG_TILE, np.uint32), np.empty((2, LONG_TILE), np.uint32)
    steps, sums, rates = np.empty(LONG_TILE), np.empty(LONG_TILE), 1 / sizes
    # A claim is in the top share while the sum of its weighted gaps is below this.
    most = share if poisson else -np.log1p(-min(share, 1 - 2.0**-53))
    for tile in range(start // LONG_TILE, (stop + LONG_TILE - 1) // LONG_TILE):
        alive, claim, offset = open_tile(tile, start, stop, points), 0, tile * LONG_TILE - start
        sums[:] = 0.0
        while alive:
            rows, words = _longer(rows, found + LONG_TILE), _longer(words, found + LONG_TILE)
            last = min(claim, dimensions.size - 1)
            draw(net, gaps, dimensions[last] + claim - last, tile, points[:alive], work, steps)
            _advance(points[:alive], offset, rates if poisson else sizes, claim, poisson, steps, sums)
            if not claim:
                first = offset + points[0]
                firsts[first : first + alive] = sums[:alive] if poisson else -np.expm1(-sums[:alive])
            alive = _keep_below(most, points[:alive], sums)
            _record(points[:alive], offset, WORDS / max(share, 1e-300), poisson, sums, rows[found:], words[found:])
            found, claim = found + alive, claim + 1
    return rows[:found], words[:found], firsts


@kernel
def _advance(
    points: np.ndarray, offset: int, sizes: np.ndarray, claim: int, poisson: bool, steps: np.ndarray, sums: np.ndarray
) -> None:
    """Add each point's weighted gap to its sum. For a Poisson number, `sizes` are the weights themselves."""
    if poisson:
        for i in range(uint64(points.size)):
            sums[i] += steps[i] * sizes[uint64(offset + points[i])]
        return
    for i in range(uint64(points.size)):
        left = sizes[offset + points[i]] - claim
        sums[i] = min(sums[i] + steps[i] / left, 36.0) if left > 0 else np.inf


@kernel
def _keep_below(most: float, points: np.ndarray, sums: np.ndarray) -> int:
    """Move the points whose sum is below it to the front, and return their number."""
    kept = uint64(0)
    for i in range(uint64(points.size)):
        point, total = points[i], sums[i]
        points[kept], sums[kept] = point, total
        kept += uint64(total < most)
    return int(np.int64(kept))


@kernel
def _record(
    points: np.ndarray, offset: int, scale: float, poisson: bool, sums: np.ndarray, rows: np.ndarray, words: np.ndarray
) -> None:
    for i in range(uint64(points.size)):
        rows[i] = offset + points[i]
    if poisson:
        for i in range(uint64(points.size)):
            words[i] = ~np.uint32(np.int64(min(sums[i] * scale, WORDS - 1)))
        return
    for i in range(uint64(points.size)):
        words[i] = ~np.uint32(np.int64(min(-np.expm1(-sums[i]) * scale, WORDS - 1)))


@kernel
def _longer(values: np.ndarray, size: int) -> np.ndarray:
    return values if size < values.size else np.concatenate((values, np.empty(size, values.dtype)))


@kernel
def add_claims(
    net: Net,
    gaps: Cubics,
    law: Cubics,
    dimensions: np.ndarray,
    start: int,
    sizes: np.ndarray,
    share: float,
    poisson: bool,
    factors: np.ndarray,
    thresholds: tuple[float, float],
    room: int,
    sums: np.ndarray,
) -> tuple:
    """Draw the claims of `arrive` from their law, a tile at a time so that they stay in the processor's cache.

    Each is multiplied by its row's factor, if there are any, and added to `sums[0]`; `sums[1]` gets the row's largest,
    and `sums[2]` its first survival level. Returns the rows, amounts and words of the claims above the first threshold,
    of which there should be about `room`; and the rows and sizes before the factor of those above the second.
    """
    rows, amounts, words, found = np.empty(room, np.uint32), np.empty(room), np.empty(room, np.uint32), 0
    rare_rows, rare_sizes, rare = np.empty(64, np.uint32), np.empty(64), 0
    (listed_above, rare_above), first = thresholds, 0
    while first < sizes.size:
        stop = min(first + LONG_TILE - (start + first) % LONG_TILE, sizes.size)
        places, drawn, levels = arrive(net, gaps, dimensions, start + first, sizes[first:stop], share, poisson)
        claims, totals, largest = amounts_at(law, drawn), sums[0, first:stop], sums[1, first:stop]
        sums[2, first:stop] = levels
        count = _count_above(claims, rare_above)
        rare_rows, rare_sizes = _longer(rare_rows, rare + count), _longer(rare_sizes, rare + count)
        _list_few(places, claims, first, rare_above, rare_rows[rare : rare + count], rare_sizes[rare:])
        rare += count
        for i in range(uint64(claims.size if factors.size else 0)):
            claims[i] *= factors[uint64(first) + uint64(places[i])]
        for i in range(uint64(claims.size)):
            totals[uint64(places[i])] += claims[i]
        # The largest claims of all rows come first, in the order of the rows.
        for i in range(claims.size):
            if i and places[i] <= places[i - 1]:
                break
            largest[uint64(places[i])] = claims[i]
        if listed_above < np.inf:
            most = found + claims.size
            rows, amounts, words = _longer(rows, most), _longer(amounts, most), _longer(words, most)
            found += _list(places, claims, drawn, first, listed_above, rows[found:], amounts[found:], words[found:])
        first = stop
    return rows[:found], amounts[:found], words[:found], rare_rows[:rare], rare_sizes[:rare]


@kernel
def _count_above(values: np.ndarray, threshold: float) -> int:
    count = 0
    for i in range(uint64(values.size)):
        count += values[i] > threshold
    return count


@kernel
def _list_few(
    places: np.ndarray, claims: np.ndarray, first: int, threshold: float, rows: np.ndarray, sizes: np.ndarray
) -> None:
    i, found = uint64(0), 0
    while found < rows.size:
        if claims[i] > threshold:
            rows[found], sizes[found], found = first + places[i], claims[i], found + 1
        i += uint64(1)


@kernel
def _list(
    places: np.ndarray,
    claims: np.ndarray,
    drawn: np.ndarray,
    first: int,
    threshold: float,
    rows: np.ndarray,
    amounts: np.ndarray,
    words: np.ndarray,
) -> int:
    found = uint64(0)
    if _count_above(claims, threshold) == claims.size:
        for i in range(uint64(claims.size)):
            rows[i], amounts[i], words[i] = first + places[i], claims[i], drawn[i]
        return claims.size
    for i in range(uint64(claims.size)):
        rows[found], amounts[found], words[found] = first + places[i], claims[i], drawn[i]
        found += uint64(claims[i] > threshold)
    return int(np.int64(found))


@kernel
def salted(keys: np.ndarray, salts: np.ndarray) -> np.ndarray:
    """A fresh key for each pair."""
    fresh = np.empty(keys.size, np.uint64)
    for i in range(uint64(keys.size)):
        fresh[i] = mix(mix(keys[i]) + uint64(salts[i]))
    return fresh


@kernel
def arrival_keys(stream: np.uint64, start: int, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
    keys = np.empty(rows.size, np.uint64)
    for i in range(uint64(rows.size)):
        keys[i] = mix(mix((uint64(rows[i]) + uint64(start)) ^ stream) + uint64(words[i]))
    return keys


@kernel
def rank_keys(values: np.ndarray) -> np.ndarray:
    """Integers that sort as the values do, to ten digits of their distance from the first, and end in their rows."""
    keys = np.empty(values.size, np.uint64)
    for row in range(uint64(values.size)):
        bits = np.float64(values[row] - values[0]).view(np.uint64)
        # Negative floats run backwards, and must come first.
        ordered = ~bits if bits & uint64(SIGN) else bits | uint64(SIGN)
        keys[row] = ordered >> uint64(ROW_BITS) << uint64(ROW_BITS) | row
    return keys


@kernel
def pair_ranks(of_totals: np.ndarray, of_scores: np.ndarray) -> np.ndarray:
    """From sorted `rank_keys`: for the row of each total, the row whose score has the same rank."""
    rows, mask = np.empty(of_totals.size, np.uint32), uint64((1 << ROW_BITS) - 1)
    for rank in range(uint64(rows.size)):
        rows[of_totals[rank] & mask] = of_scores[rank] & mask
    return rows


@kernel
def move_rows(values: np.ndarray, moved: np.ndarray) -> np.ndarray:
    found = np.empty_like(values)
    for row in range(uint64(values.size)):
        found[moved[row]] = values[row]
    return found


@kernel
def relabel(rows: np.ndarray, moved: np.ndarray) -> None:
    for i in range(uint64(rows.size)):
        rows[i] = moved[uint64(rows[i])]
