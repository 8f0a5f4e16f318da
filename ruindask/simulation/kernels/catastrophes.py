"""Kernels that draw the entries of a catastrophe table. They take the arrays of a `LossTable`."""

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.company_claims import WORDS
from ruindask.simulation.kernels.inversion import Cubics, invert
from ruindask.simulation.kernels.words import TILE, mix, random_bits
from ruindask.solvers.numerics.compiled import kernel


@kernel
def outcomes_at(cumulative: np.ndarray, guide: np.ndarray, words: np.ndarray) -> np.ndarray:
    """For each word, the first outcome whose running sum reaches that word's distance from the top."""
    outcomes, lasts = np.empty(words.size, np.uint32), np.empty(words.size, np.uint32)
    shift = 32 - int(np.log2(guide.size - 1) + 0.5)
    for i in range(uint64(words.size)):
        share = uint64(~words[i] & 0xFFFFFFFF) >> uint64(shift)
        outcomes[i], lasts[i] = guide[share], guide[share + uint64(1)]
    for i in range(uint64(words.size)):
        first, last, wanted = uint64(outcomes[i]), uint64(lasts[i]), (1 - (words[i] + 0.5) / WORDS) * cumulative[-1]
        while last - first > 1:
            middle = (first + last) >> uint64(1)
            first, last = (middle + uint64(1), last) if cumulative[middle] < wanted else (first, middle)
        outcomes[i] = min(first + uint64(cumulative[first] < wanted), last)
    return outcomes


@kernel
def entries_of(offsets: np.ndarray, outcomes: np.ndarray) -> tuple:
    """The entries of these outcomes, and for each the index of its outcome among them."""
    size = 0
    for outcome in outcomes:
        size += offsets[uint64(outcome) + uint64(1)] - offsets[outcome]
    entries, arrivals, found = np.empty(size, np.uint32), np.empty(size, np.uint32), uint64(0)
    for arrival in range(uint64(outcomes.size)):
        for entry in range(offsets[outcomes[arrival]], offsets[uint64(outcomes[arrival]) + uint64(1)]):
            entries[found], arrivals[found] = entry, arrival
            found += uint64(1)
    return entries, arrivals


@kernel
def event_keys(keys: np.ndarray, entries: np.ndarray, continues: np.ndarray) -> None:
    """Turn each entry's key of its outcome into one of its event, which is known by its first entry."""
    first, is_first = uint64(0), True
    for i in range(uint64(keys.size)):
        first = uint64(entries[i]) if is_first else first
        keys[i], is_first = mix(keys[i] + first), not continues[entries[i]]


@kernel
def _level(key: np.uint64, counter: int) -> float:
    return ((random_bits(key, counter) >> uint64(12)) + 0.5) * 2.0**-52


@kernel
def _accepts(offset: float, normal: float, cube: float, level: float) -> bool:
    return cube > 0 and np.log(level) < normal * normal / 2 + offset * (1 - cube + np.log(cube))


@kernel
def _gamma_again(key: np.uint64, offset: float) -> float:
    counter = 3
    while True:
        normal = np.sqrt(-2 * np.log(_level(key, counter))) * np.cos(2 * np.pi * _level(key, counter + 1))
        cube = (1 + normal / np.sqrt(9 * offset)) ** 3
        if _accepts(offset, normal, cube, _level(key, counter + 2)):
            return offset * cube
        counter += 3


@kernel
def _gammas(normal: Cubics, shift: float, keys: np.ndarray, words: np.ndarray, shapes: np.ndarray) -> tuple:
    """G and b, such that G exp(b) is gamma with each shape; in that form it cannot underflow.

    G is Marsaglia and Tsang's (2000) draw. A shape below 1 takes that of shape + 1, and exp(b) = U^(1 / shape). The
    word decides U if there is one, and else the first normal that is tried, so that the draw mostly rises with it.
    """
    size = keys.size
    tried, scores, gammas, logs = np.empty(size, np.uint32), np.empty(size), np.empty(size), np.zeros(size)
    is_sure = np.empty(size, np.bool_)
    for i in range(uint64(size)):
        tried[i] = words[i] if shapes[i] >= 1 else np.uint32(random_bits(keys[i], 1) >> uint64(32))
    invert(normal, tried, size, np.empty(size, np.uint32), scores)
    for i in range(uint64(size)):
        offset, score = shapes[i] + (shapes[i] < 1) - 1 / 3, scores[i] - shift
        root, square = 1 + score / np.sqrt(9 * offset), score * score
        # A large shape accepts far more than the usual squeeze shows.
        bound = min(0.0331, 0.0278 / offset) if root > 0.5 else 0.0331
        gammas[i], is_sure[i] = offset * root * root * root, _level(keys[i], 2) < 1 - bound * square * square
    for i in range(uint64(size)):
        if not is_sure[i]:
            offset = shapes[i] + (shapes[i] < 1) - 1 / 3
            if not _accepts(offset, scores[i] - shift, gammas[i] / offset, _level(keys[i], 2)):
                gammas[i] = _gamma_again(keys[i], offset)
        if shapes[i] < 1:
            logs[i] = np.log((words[i] + _level(keys[i], 0)) / WORDS) / shapes[i]
    return gammas, logs


@kernel
def beta_losses(
    normal: Cubics,
    shift: float,
    keys: np.ndarray,
    words: np.ndarray,
    entries: np.ndarray,
    means: np.ndarray,
    deviations: np.ndarray,
    maxima: np.ndarray,
) -> np.ndarray:
    """For each key and word, a beta loss on [0, maximum] with its entry's mean and deviation."""
    losses, shapes, tops = np.empty(keys.size), np.empty((2, TILE)), np.empty(TILE)
    for first in range(0, keys.size, TILE):
        some, found, size = keys[first : first + TILE], losses[first : first + TILE], min(TILE, keys.size - first)
        for i in range(uint64(size)):
            entry = entries[uint64(first) + i]
            found[i], shapes[0, i], tops[i] = means[entry], deviations[entry], maxima[entry]
        for i in range(uint64(size)):
            is_uncertain, share = shapes[0, i] > 1e-9 * found[i], found[i] / tops[i]
            weight = found[i] * (tops[i] - found[i]) / shapes[0, i] ** 2 - 1
            shapes[0, i] = share * weight if is_uncertain else 1e9
            shapes[1, i] = (1 - share) * weight if is_uncertain else 1e9
            tops[i] = tops[i] if is_uncertain else 0.0
        hit, of_hit = _gammas(normal, shift, some, words[first : first + TILE], shapes[0])
        spared, of_spared = _gammas(normal, shift, ~some, some.astype(np.uint32), shapes[1])
        for i in range(uint64(size)):
            if of_spared[i] != of_hit[i]:
                spared[i] *= np.exp(of_spared[i] - of_hit[i])
        for i in range(uint64(size)):
            found[i] = tops[i] * (hit[i] / (hit[i] + spared[i])) if tops[i] else found[i]
    return losses


@kernel
def loss_words(keys: np.ndarray, rows: np.ndarray, salts: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """Salt each entry's key, and give it a word: its row's `leading` one for the first loss that comes there.

    That is of the row's costliest event. Entries with its key read the same cell, and so get that word too.
    """
    words, firsts = np.empty(keys.size, np.uint32), np.zeros(leading.size, np.uint64)
    for i in range(uint64(keys.size)):
        key, row = mix(mix(keys[i]) + uint64(salts[i])), uint64(rows[i])
        firsts[row] = firsts[row] if firsts[row] else key
        keys[i], words[i] = key, leading[row] if firsts[row] == key else np.uint32(key >> uint64(32))
    return words


@kernel
def add_events(
    rows: np.ndarray,
    columns: np.ndarray,
    continues: np.ndarray,
    amounts: np.ndarray,
    threshold: float,
    totals: np.ndarray,
    largest: np.ndarray,
) -> np.ndarray:
    """Add the entries to `totals`, by column and row. Returns those of the events that exceed the threshold."""
    listed, found, cost, first = np.empty(rows.size + 1, np.uint32), uint64(0), 0.0, uint64(0)
    for i in range(uint64(rows.size)):
        row, ends = uint64(rows[i]), not (continues.size and continues[i])
        totals[uint64(columns[i] if columns.size else 0), row] += amounts[i]
        cost += amounts[i]
        listed[found], largest[row] = i, max(largest[row], cost)
        found = first if ends and cost <= threshold else found + uint64(1)
        cost, first = (0.0, found) if ends else (cost, first)
    return listed[:found]
