"""The bootstrap of the over-dispersed Poisson model. Amounts are in units of its dispersion.

The last axis of every working array is a batch of resamples, so that the loops vectorise.
"""

import numpy as np
from numpy import uint64

from ruindask.simulation.kernels.words import random_bits
from ruindask.solvers.numerics.compiled import kernel

BATCH = 128
NORMAL_BITS = 14
LEVEL_BITS = 25


@kernel
def level(bits: np.uint64, place: int) -> float:
    """One of the two uniform numbers that a word holds above its normal one."""
    digits = (bits >> uint64(NORMAL_BITS + place * LEVEL_BITS)) & uint64((1 << LEVEL_BITS) - 1)
    return (np.int32(digits) + 0.5) / (1 << LEVEL_BITS)


@kernel
def draw_increments(means: np.ndarray, normals: np.ndarray, key: np.uint64, work: np.ndarray, out: np.ndarray) -> None:
    """Gamma amounts of scale 1 with the signs of their means, by Marsaglia and Tsang (2000)."""
    normal, doubt, mask = work[0], work[1], uint64((1 << NORMAL_BITS) - 1)
    for k in range(BATCH):
        bits = random_bits(key, k)
        normal[k], doubt[k] = normals[bits & mask], level(bits, 0)
    for k in range(BATCH):
        shape = abs(means[k])
        d = shape + (2 / 3 if shape < 1 else -1 / 3)
        step = normal[k] / np.sqrt(9 * d)
        out[k] = d * (1 + step) ** 3
        # A lower bound on the chance of acceptance, which spares nearly all logarithms.
        doubt[k] = (doubt[k] - 1) * (1 + min(step, 0.0)) + 0.75 * d * step**4
    for k in range(BATCH):
        shape = abs(means[k])
        if doubt[k] >= 0 or shape < 1:
            d, bits, counter = shape + (2 / 3 if shape < 1 else -1 / 3), random_bits(key, k), k
            while doubt[k] >= 0:
                x = normals[bits & mask]
                cube = (1 + x / np.sqrt(9 * d)) ** 3
                if cube > 0 and np.log(level(bits, 0)) < x * x / 2 + d * (1 - cube + np.log(cube)):
                    out[k] = d * cube
                    break
                counter += BATCH
                bits = random_bits(key, counter)
            if shape < 1:
                out[k] *= np.exp(np.log(level(bits, 1)) / shape) if shape > 1e-12 else 0.0
    for k in range(BATCH):
        out[k] = np.copysign(out[k], means[k])


@kernel
def refit(
    means: np.ndarray, pairs: np.ndarray, latest: np.ndarray, factors: np.ndarray, pool: np.ndarray, key: np.uint64
) -> tuple[np.ndarray, np.ndarray]:
    """The latest amounts and the factors of triangles whose residuals are drawn from the pool."""
    origins, steps = pairs.shape
    amounts, volume = np.zeros((origins, BATCH)), np.zeros(steps)
    before, growth, size = np.zeros((steps, BATCH)), np.zeros((steps, BATCH)), uint64(pool.size)
    drawn = np.empty(BATCH)
    for origin in range(origins):
        amount, expected = amounts[origin], 0.0
        for lag in range(latest[origin] + 1):
            mean, cell = means[origin, lag], random_bits(key, origin * steps + lag)
            spread = np.sqrt(abs(mean))
            for k in range(BATCH // 2):
                bits = random_bits(cell, k)
                drawn[k] = mean + spread * pool[((bits >> uint64(32)) * size) >> uint64(32)]
                drawn[k + BATCH // 2] = mean + spread * pool[((bits & uint64(0xFFFFFFFF)) * size) >> uint64(32)]
            if lag and pairs[origin, lag - 1]:
                volume[lag - 1] += expected
                for k in range(BATCH):
                    before[lag - 1, k] += amount[k]
                    growth[lag - 1, k] += drawn[k]
            expected += mean
            for k in range(BATCH):
                amount[k] += drawn[k]
    for step in range(steps):
        for k in range(BATCH):
            # A volume near 0 would leave the reserve without a mean.
            floored = max(before[step, k], volume[step] / 2)
            growth[step, k] = growth[step, k] / floored if volume[step] > 0 else factors[step] - 1
    return amounts, growth


@kernel
def develop(
    expected: np.ndarray,
    growth: np.ndarray,
    today: np.ndarray,
    sums: np.ndarray,
    factors: np.ndarray,
    ages: np.ndarray,
    normals: np.ndarray,
    key: np.uint64,
) -> np.ndarray:
    """By year: the ultimate that the chain ladder gives at its end, once the year's increments join the real triangle.

    `sums` holds that triangle's volumes before and after each step.
    """
    origins, steps = today.size, factors.size
    amounts = np.repeat(today, BATCH).reshape(origins, BATCH)
    volumes = np.repeat(sums.ravel(), BATCH).reshape(2, steps, BATCH)
    ultimates, to_ultimate = np.zeros((len(ages) - 1, BATCH)), np.ones((steps + 1, BATCH))
    means, drawn, work = np.empty(BATCH), np.empty(BATCH), np.empty((2, BATCH))
    for year in range(len(ultimates)):
        for origin in range(origins):
            for step in range(ages[year, origin], ages[year + 1, origin]):
                if factors[step] == 1 and step == steps - 1:
                    continue
                for k in range(BATCH):
                    means[k] = expected[origin, k] * growth[step, k]
                    expected[origin, k] += means[k]
                draw_increments(means, normals, random_bits(key, origin * steps + step), work, drawn)
                for k in range(BATCH):
                    volumes[0, step, k] += amounts[origin, k]
                    amounts[origin, k] += drawn[k]
                    volumes[1, step, k] += amounts[origin, k]
        for step in range(steps - 1, ages[year + 1].min() - 1, -1):
            least, factor = sums[0, step] / 2, factors[step]
            for k in range(BATCH):
                rise = (volumes[1, step, k] - volumes[0, step, k]) / max(volumes[0, step, k], least)
                to_ultimate[step, k] = to_ultimate[step + 1, k] * (1 + rise if least > 0 else factor)
        for origin in range(origins):
            age = ages[year + 1, origin]
            for k in range(BATCH):
                ultimates[year, k] += amounts[origin, k] * to_ultimate[age, k]
    return ultimates
