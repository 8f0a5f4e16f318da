"""`ruindask run` by the clock, against an earlier checkout: python bench_commands.py FOLDER [ROUNDS]."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
#: The job, and whether its kernels are compiled already.
CASES = {
    "jobs/reinsurance.toml": ("reinsurance", True),
    "the demo": ("demo", True),
    "the demo on an empty kernel cache": ("demo", False),
}


def seconds(checkout, job, cache):
    """By the clock, and of CPU time in all processes."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache or f"{folder}/cache"}
        line = [sys.executable, "-m", "ruindask", "run", checkout / "jobs" / f"{job}.toml"]
        start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


if __name__ == "__main__":
    checkouts, rounds = (Path(sys.argv[1]).resolve(), ROOT.resolve()), int(sys.argv[2]) if sys.argv[2:] else 3
    with tempfile.TemporaryDirectory() as warm:
        for checkout in checkouts:
            seconds(checkout, "demo", warm)
        for name, (job, compiled) in CASES.items():
            times = [[seconds(checkout, job, compiled and warm) for checkout in checkouts] for _ in range(rounds)]
            (then, cpu_then), (now, cpu_now) = np.min(times, axis=0)
            print(f"{name}: {now:.1f} s against {then:.1f} s, {then / now:.1f} times as quick", end="")
            print(f"; {cpu_now:.1f} s of CPU time against {cpu_then:.1f} s", flush=True)
