"""The path kernel against vectorised NumPy: 16 × 2^14 paths of 200 claims, 3 loadings, 3 horizons and 8 capitals."""

import numpy as np
from measuring import CAPITALS, LOMAX, cpu_seconds
from scipy.stats import qmc

import ruindask as rd

SAMPLES, REPLICATES, BLOCK, RATE = 2**14, 16, 256, 40
LOADINGS, HORIZONS = [0.1, 0.3, 0.5], [1, 2, 5]
# Enough that a path ends before the last horizon with a probability below 1e-4.
CLAIMS = 256


def vectorised():
    mean = LOMAX["scale"] / (LOMAX["shape"] - 1)
    ruined = np.zeros((len(LOADINGS), len(CAPITALS), len(HORIZONS)))
    for seed in range(REPLICATES):
        engine = qmc.Sobol(2 * CLAIMS, rng=seed)
        for _ in range(SAMPLES // BLOCK):
            levels = 1 - engine.random(BLOCK)
            time = np.cumsum(np.log(levels[:, :CLAIMS]), axis=1) / -RATE
            paid = LOMAX["scale"] * np.cumsum(levels[:, CLAIMS:] ** (-1 / LOMAX["shape"]) - 1, axis=1)
            last = np.column_stack([np.count_nonzero(time <= horizon, axis=1) - 1 for horizon in HORIZONS])
            for row, loading in enumerate(LOADINGS):
                worst = np.maximum.accumulate(paid - (1 + loading) * RATE * mean * time, axis=1)
                ruined[row] += (np.take_along_axis(worst, last, 1)[:, None] > np.array(CAPITALS)[:, None]).sum(axis=0)
    return ruined / (SAMPLES * REPLICATES)


if __name__ == "__main__":
    options = {"horizon": HORIZONS, "claim_rate": RATE, "method": "sobol", "samples": SAMPLES}
    ours, found = cpu_seconds(lambda: rd.ruin_probability(LOMAX, CAPITALS, LOADINGS, **options))
    theirs, psi = cpu_seconds(vectorised)
    assert np.abs(found.psi.values - psi).max() < 0.01
    print(f"paths: ruindask {ours:.2f} s, NumPy {theirs:.2f} s, {theirs / ours:.1f} times as fast")
