"""Commands by the clock, against an earlier checkout: python bench_commands.py FOLDER [ROUNDS]."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
REINSURANCE, DEMO = "run {jobs}/reinsurance.toml", "run {jobs}/demo.toml"
#: The commands, of which the last is timed; and whether the kernels are compiled already.
CASES = {
    "jobs/reinsurance.toml": ([REINSURANCE], True),
    "its report": ([REINSURANCE, "report reinsurance.zarr --out page.html"], True),
    "the demo": ([DEMO], True),
    "the demo on an empty kernel cache": ([DEMO], False),
}


def seconds(checkout, commands, cache):
    """By the clock, and of CPU time in all processes."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        environment |= {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache or f"{folder}/cache"}
        for command in commands:
            words = [word.format(jobs=checkout / "jobs") for word in command.split()]
            start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            line = [sys.executable, "-m", "ruindask", *words]
            subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


if __name__ == "__main__":
    checkouts, rounds = (Path(sys.argv[1]).resolve(), ROOT.resolve()), int(sys.argv[2]) if sys.argv[2:] else 3
    with tempfile.TemporaryDirectory() as warm:
        for checkout in checkouts:
            seconds(checkout, [DEMO], warm)
        for name, (commands, compiled) in CASES.items():
            times = [[seconds(checkout, commands, compiled and warm) for checkout in checkouts] for _ in range(rounds)]
            (then, cpu_then), (now, cpu_now) = np.min(times, axis=0)
            print(f"{name}: {now:.1f} s against {then:.1f} s, {then / now:.1f} times as quick", end="")
            print(f"; {cpu_now:.1f} s of CPU time against {cpu_then:.1f} s", flush=True)
