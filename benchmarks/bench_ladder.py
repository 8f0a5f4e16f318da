"""`sobol` against good vectorised code and against `array_sobol`, on 16 × 2^18 points and eight capitals."""

from functools import partial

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


def vectorised(heights, replicates, samples=SAMPLES):
    """ψ at a loading of 0.1."""
    width, counts = len(CAPITALS) + 1, 0
    for seed in range(replicates):
        engine = qmc.Sobol(ORDERS, rng=seed)
        for _ in range(samples // BLOCK):
            buckets = np.searchsorted(CAPITALS, np.cumsum(heights(engine.random(BLOCK)), axis=1))
            counts += np.bincount((buckets + width * np.arange(ORDERS)).ravel(), minlength=ORDERS * width)
    within = np.cumsum(counts.reshape(ORDERS, width), axis=1)[:, :-1] / (replicates * samples)
    return 1.1 ** -np.arange(1, ORDERS + 2) @ -np.diff(within, axis=0, prepend=1, append=0)


def compare(severity, heights, samples):
    """By turns, so that a busy machine slows all alike. The vectorised code's time is scaled up from `samples`."""
    few, many = sobol_job(severity, SAMPLES), sobol_job(severity, SAMPLES)
    many["grid"]["capital"] = np.linspace(CAPITALS[0], CAPITALS[-1], 1000)
    assert np.abs(rd.run(few).psi.values[0, 0] - vectorised(heights, 1)).max() < 1e-3
    works = partial(rd.run, few), partial(rd.run, many), partial(vectorised, heights, 1, samples)
    ours, wide, theirs = np.median([[cpu_seconds(work, 1)[0] for work in works] for _ in range(15)], axis=0)
    theirs *= REPLICATES * SAMPLES / samples
    print(f"{severity['family']}: rd.run {ours:.2f} s, vectorised {theirs:.1f} s, {theirs / ours:.0f} times as long")
    print(f"  1,000 capitals take {wide / ours:.1f} times as long as 8")


def squared_error_times_seconds(method, seeds=20):
    """For each loading, the mean over capitals and seeds."""
    job = sobol_job(LOMAX, SAMPLES, name=method, orders=None)
    truth = rd.run(job | {"method": {"tolerance": 1e-11}}).psi.values
    runs = (job | {"method": job["method"] | {"seed": seed}} for seed in range(seeds))
    seconds, found = zip(*(cpu_seconds(partial(rd.run, run), repeats=1) for run in runs), strict=True)
    squares = np.mean([(results.psi.values - truth)[0] ** 2 for results in found], axis=(0, 2))
    print(f"{method}: {np.median(seconds):.2f} s, root mean square error {squares.mean() ** 0.5:.1e}")
    return np.append(squares, squares.mean()) * np.median(seconds)


if __name__ == "__main__":
    compare(LOMAX, lomax_heights, SAMPLES)
    compare(WEIBULL, weibull_heights, SAMPLES // 16)
    *each, overall = squared_error_times_seconds("sobol") / squared_error_times_seconds("array_sobol")
    print(f"squared error × CPU time, sobol over array_sobol: {overall:.0f}; by loading {np.round(each)}")
