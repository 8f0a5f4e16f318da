"""Peak memory of each process as samples, scenarios and cells grow. Each case gets fresh processes."""

import subprocess
import sys
import tempfile
import time

from measuring import CAPITALS, LOMAX, peak_megabytes, separate_cluster, sobol_job

import ruindask as rd


def sweep(scenarios):
    severity = LOMAX | {"scale": {"start": 3000, "stop": 6000, "num": scenarios}}
    return {"scenario": [{"severity": severity}], "grid": {"capital": CAPITALS[3:], "loading": 0.1}}


def surface(severity, method):
    axes = {"capital": (0, 1e6), "loading": (0.1, 1)}
    grid = {name: {"start": start, "stop": stop, "num": 10**4} for name, (start, stop) in axes.items()}
    return {"scenario": [{"severity": severity}], "grid": grid, "method": method}


CASES = {
    "2^18 samples": sobol_job(LOMAX, 2**18),
    "2^24 samples": sobol_job(LOMAX, 2**24),
    "1,000 scenarios": sweep(1000),
    "10,000 scenarios": sweep(10_000),
    "10^8 cells, exact": surface({"family": "exponential", "scale": 5000}, {}),
    "10^8 cells, sobol": surface(LOMAX, {"name": "sobol", "samples": 4096}),
}


def measure(name):
    with separate_cluster(2) as (client, pids), tempfile.TemporaryDirectory() as folder:
        rd.run(sweep(40), f"{folder}/warm.zarr", client)
        start = time.perf_counter()
        with peak_megabytes(**pids) as peaks:
            rd.run(CASES[name], f"{folder}/out.zarr", client)
        memory = ", ".join(f"{role} {peak:.0f} MB" for role, peak in peaks.items())
        print(f"{name}: {time.perf_counter() - start:.1f} s; {memory}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        for case in CASES:
            subprocess.run([sys.executable, __file__, case], check=True)
