"""10,000 ODP resamples of a 40 × 40 triangle, in CPU seconds. PEERS_PYTHON names a Python with the peers.

With a peer's name as its argument it times that peer alone, and imports nothing of ruindask.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

PEERS_PYTHON = os.environ.get("PEERS_PYTHON", Path(sys.prefix, "peers", "bin", "python"))
SIZE, RESAMPLES = 40, 10_000
ORIGIN, LAG = np.nonzero(np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE)


def square(dispersion):
    means = np.tile(1e6 * 0.9 ** np.arange(SIZE), (SIZE, 1))
    return np.random.default_rng(0).gamma(means / dispersion, dispersion).cumsum(axis=1)


def by_ruindask(amounts):
    from ruindask.models.reserves.triangle import Triangle
    from ruindask.simulation.reserves.risk import reserve_risk_of

    known = np.full_like(amounts, np.nan)
    known[ORIGIN, LAG] = amounts[ORIGIN, LAG]
    triangle = Triangle(tuple(map(str, range(SIZE))), known)
    return lambda: reserve_risk_of(triangle, "odp", resamples=RESAMPLES).total_standard_error.value


def by_prospicio(amounts):
    from prospicio.reserving import OdpBootstrap, Triangle

    triangle = Triangle.from_long((1980 + ORIGIN).tolist(), (12 * LAG + 12).tolist(), amounts[ORIGIN, LAG])
    return lambda: OdpBootstrap(n_sims=RESAMPLES).fit(triangle, "values").reserves.variance() ** 0.5


def by_chainladder(amounts):
    import chainladder as cl
    import pandas as pd

    table = pd.DataFrame({"origin": 1980 + ORIGIN, "valued": 1980 + ORIGIN + LAG, "paid": amounts[ORIGIN, LAG]})
    triangle = cl.Triangle(table, origin="origin", development="valued", columns="paid", cumulative=True)

    def work():
        resampled = cl.BootstrapODPSample(n_sims=RESAMPLES, hat_adj=False, random_state=0).fit_transform(triangle)
        return np.nansum(cl.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3)).std()

    return work


def timed(name, dispersion):
    """The least of up to ten runs, and the standard error."""
    work, times = globals()[f"by_{name}"](square(float(dispersion))), []
    while len(times) < 2 or (len(times) < 10 and sum(times) < 5):
        start = time.process_time()
        error = work()
        times.append(time.process_time() - start)
    return min(times), error


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*timed(*sys.argv[1:]))
        sys.exit()
    one_thread = os.environ | {"RAYON_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # Gamma amounts take longer to draw where a cell's mean is below the dispersion, as most are in the second case.
    for dispersion in ("5e3", "1e5"):
        ours, error = timed("ruindask", dispersion)
        print(f"dispersion {dispersion}: ruindask {ours:.3f} s, standard error {error:.4g}", flush=True)
        for peer in ("prospicio", "chainladder"):
            printed = subprocess.check_output([PEERS_PYTHON, __file__, peer, dispersion], env=one_thread)
            seconds, error = map(float, printed.split())
            print(f"  {peer} {seconds:.3f} s, {seconds / ours:.1f} times ours, standard error {error:.4g}", flush=True)
