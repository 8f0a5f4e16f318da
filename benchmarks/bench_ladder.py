"""`rd.run` against good vectorised code, on 16 × 2^18 points, 100 orders and eight capitals."""

import numpy as np
from measuring import CAPITALS, LOMAX, WEIBULL, cpu_seconds, sobol_job
from scipy import special
from scipy.stats import qmc

import ruindask as rd

SAMPLES, REPLICATES, ORDERS, BLOCK = 2**18, 16, 100, 2048


def lomax_heights(x):
    return LOMAX["scale"] * ((1 - x) ** (-1 / (LOMAX["shape"] - 1)) - 1)


def weibull_heights(x):
    return WEIBULL["scale"] * special.gammaincinv(1 / WEIBULL["shape"], x) ** (1 / WEIBULL["shape"])


def vectorised(heights, replicates):
    """ψ at a loading of 0.1."""
    width, counts = len(CAPITALS) + 1, 0
    for seed in range(replicates):
        engine = qmc.Sobol(ORDERS, rng=seed)
        for _ in range(SAMPLES // BLOCK):
            buckets = np.searchsorted(CAPITALS, np.cumsum(heights(engine.random(BLOCK)), axis=1))
            counts += np.bincount((buckets + width * np.arange(ORDERS)).ravel(), minlength=ORDERS * width)
    within = np.cumsum(counts.reshape(ORDERS, width), axis=1)[:, :-1] / (replicates * SAMPLES)
    return 1.1 ** -np.arange(1, ORDERS + 2) @ -np.diff(within, axis=0, prepend=1, append=0)


def compare(severity, heights, replicates):
    """The vectorised code's time is linear in the replicates, and is scaled up from this many."""
    ours, found = cpu_seconds(lambda: rd.run(sobol_job(severity, SAMPLES)))
    theirs, psi = cpu_seconds(lambda: vectorised(heights, replicates), repeats=1)
    theirs *= REPLICATES / replicates
    assert np.abs(found.psi.values[0, 0] - psi).max() < 1e-3
    print(f"{severity['family']}: rd.run {ours:.2f} s, vectorised {theirs:.1f} s, ratio 1/{theirs / ours:.0f}")


if __name__ == "__main__":
    compare(LOMAX, lomax_heights, 16)
    compare(WEIBULL, weibull_heights, 1)
