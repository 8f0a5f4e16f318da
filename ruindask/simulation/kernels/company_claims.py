"""Kernels that draw a company's claims for a run of years. A year is a row, counted from the run's first point."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.inversion import Cubics, draw, invert
from ruindask.simulation.kernels.words import TILE, WORD_BITS, Net, fill_words, mix, open_tile, random_bits
from ruindask.solvers.numerics.compiled import kernel

WORDS = 2.0**WORD_BITS
GUIDE_BITS = 12
# Few points of a tile are left for the last claims, and only long tiles hide what each claim costs to start.
LONG_TILE = 4 * TILE
SIGN = 1 << 63
#: A key for sorting is three digits of a value, and then its row.
DIGITS, DIGIT_BITS, ROW_BITS = 3, 11, 31
DIGIT_MASK = (1 << DIGIT_BITS) - 1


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
    steps, sums, levels = np.empty(LONG_TILE), np.empty(LONG_TILE), np.empty(LONG_TILE)
    for tile in range(start // LONG_TILE, (stop + LONG_TILE - 1) // LONG_TILE):
        alive, claim, offset = open_tile(tile, start, stop, points), 0, tile * LONG_TILE - start
        sums[:] = 0.0
        while alive:
            if found + LONG_TILE > rows.size:
                rows, words = np.concatenate((rows, rows)), np.concatenate((words, words))
            last = min(claim, dimensions.size - 1)
            draw(net, gaps, dimensions[last] + claim - last, tile, points[:alive], work, steps)
            _advance(points[:alive], offset, sizes, claim, poisson, steps, sums, levels)
            for i in range(0 if claim else alive):
                firsts[offset + points[i]] = levels[i]
            alive = _record(points[:alive], offset, share, levels, sums, rows[found:], words[found:])
            found, claim = found + alive, claim + 1
    return rows[:found], words[:found], firsts


@kernel
def _advance(
    points: np.ndarray,
    offset: int,
    sizes: np.ndarray,
    claim: int,
    poisson: bool,
    steps: np.ndarray,
    sums: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Add each point's step to its sum, and give the survival level of its next claim."""
    if poisson:
        for i in range(uint64(points.size)):
            sums[i] += steps[i]
            levels[i] = sums[i] / sizes[uint64(offset + points[i])]
        return
    for i in range(uint64(points.size)):
        left = sizes[offset + points[i]] - claim
        sums[i] += steps[i] / left
        levels[i] = min(-np.expm1(-sums[i]), 1 - 2.0**-53) if left > 0 else np.inf


@kernel
def _record(
    points: np.ndarray,
    offset: int,
    share: float,
    levels: np.ndarray,
    sums: np.ndarray,
    rows: np.ndarray,
    words: np.ndarray,
) -> int:
    """List the claims whose level is within the share, move their points to the front, and return their number."""
    kept, scale = uint64(0), WORDS / share
    for i in range(uint64(points.size)):
        point, level, total = points[i], levels[i], sums[i]
        points[kept], sums[kept], rows[kept] = point, total, offset + point
        words[kept] = ~np.uint32(np.int64(np.minimum(level * scale, WORDS - 1)))
        kept += uint64(level < share)
    return int(np.int64(kept))


@kernel
def add_by_row(rows: np.ndarray, amounts: np.ndarray, sums: np.ndarray, largest: np.ndarray) -> None:
    """Add each amount to its row's sum, and raise the row's largest to it."""
    for i in range(uint64(rows.size)):
        row = uint64(rows[i])
        sums[row] += amounts[i]
        largest[row] = np.maximum(largest[row], amounts[i])


@kernel
def claims_above(rows: np.ndarray, amounts: np.ndarray, words: np.ndarray, threshold: float) -> tuple:
    size = 1
    for i in range(uint64(rows.size)):
        size += amounts[i] > threshold
    kept_rows, kept_amounts, kept_words, kept = np.empty(size, np.uint32), np.empty(size), np.empty(size, np.uint32), 0
    for i in range(uint64(rows.size)):
        kept_rows[uint64(kept)], kept_amounts[uint64(kept)], kept_words[uint64(kept)] = rows[i], amounts[i], words[i]
        kept += amounts[i] > threshold
    return kept_rows[:kept], kept_amounts[:kept], kept_words[:kept]


@kernel
def salted(keys: np.ndarray, salts: np.ndarray) -> np.ndarray:
    """A fresh key for each pair."""
    fresh = np.empty(keys.size, np.uint64)
    for i in range(keys.size):
        fresh[i] = mix(mix(keys[i]) + salts[i])
    return fresh


@kernel
def _level(key: np.uint64, counter: int) -> float:
    return ((random_bits(key, counter) >> uint64(12)) + 0.5) * 2.0**-52


@kernel
def outcomes_at(cumulative: np.ndarray, guide: np.ndarray, words: np.ndarray) -> np.ndarray:
    """For each word, the first outcome whose running sum reaches that word's distance from the top."""
    outcomes = np.empty(words.size, np.int64)
    for i in range(words.size):
        level = 1 - (words[i] + 0.5) / WORDS
        share = int(level * guide.size)
        first, last = (
            np.int64(guide[share]),
            np.int64(guide[share + 1]) if share + 1 < guide.size else cumulative.size - 1,
        )
        while first < last:
            middle = (first + last) // 2
            first, last = (middle + 1, last) if cumulative[middle] < level * cumulative[-1] else (first, middle)
        outcomes[i] = first
    return outcomes


@kernel
def _gamma_draw(key: np.uint64, shape: float) -> tuple[float, float]:
    """G and b, such that G exp(b) is gamma with this shape; in that form it cannot underflow.

    G is Marsaglia and Tsang's (2000) draw. A shape below 1 takes that of shape + 1, and exp(b) = U^(1 / shape).
    """
    offset, counter = shape + (shape < 1) - 1 / 3, 1
    while True:
        x, y = 2 * _level(key, counter) - 1, 2 * _level(key, counter + 1) - 1
        radius, level = x * x + y * y, _level(key, counter + 2)
        counter += 3
        if radius < 1:
            normal = x * np.sqrt(-2 * np.log(radius) / radius)
            cube, square = (1 + normal / np.sqrt(9 * offset)) ** 3, normal * normal
            if cube > 0 and (
                level < 1 - 0.0331 * square**2 or np.log(level) < square / 2 + offset * (1 - cube + np.log(cube))
            ):
                return offset * cube, np.log(_level(key, 0)) / shape if shape < 1 else 0.0


@kernel
def beta_losses(keys: np.ndarray, means: np.ndarray, deviations: np.ndarray, maxima: np.ndarray) -> np.ndarray:
    """For each key, a beta loss on [0, maximum] with this mean and deviation."""
    losses = means.copy()
    for i in range(keys.size):
        if deviations[i] > 1e-9 * means[i]:
            share, weight = means[i] / maxima[i], means[i] * (maxima[i] - means[i]) / deviations[i] ** 2 - 1
            hit, of_hit = _gamma_draw(keys[i], share * weight)
            spared, of_spared = _gamma_draw(~keys[i], (1 - share) * weight)
            losses[i] = maxima[i] / (1 + spared / hit * (np.exp(of_spared - of_hit) if of_spared != of_hit else 1.0))
    return losses


@kernel
def stable_order(values: np.ndarray, middle: float) -> np.ndarray:
    """The indices that sort the values, to six digits of their distance from `middle`. A radix sort of its top bits."""
    keys, spare = np.empty(values.size, np.uint64), np.empty(values.size, np.uint64)
    places = np.zeros((DIGITS, 1 << DIGIT_BITS), np.uint32)
    for row in range(uint64(values.size)):
        bits = np.float64(values[row] - middle).view(np.uint64)
        # Negative floats run backwards, and must come first.
        ordered = ~bits if bits & uint64(SIGN) else bits | uint64(SIGN)
        top_bits = ordered >> uint64(ROW_BITS) << uint64(ROW_BITS)
        keys[row] = top_bits | row
    for key in keys:
        for digit in range(DIGITS):
            places[digit, key >> uint64(ROW_BITS + digit * DIGIT_BITS) & uint64(DIGIT_MASK)] += 1
    for digit in range(DIGITS):
        place, shift, before = places[digit], uint64(ROW_BITS + digit * DIGIT_BITS), 0
        for i in range(place.size):
            place[i], before = before, before + place[i]
        for key in keys:
            value = key >> shift & uint64(DIGIT_MASK)
            spare[place[value]] = key
            place[value] += 1
        keys, spare = spare, keys
    for i in range(uint64(keys.size)):
        keys[i] &= uint64((1 << ROW_BITS) - 1)
    return keys.view(np.int64)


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
