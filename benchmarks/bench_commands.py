"""Whole commands by the clock, and their CPU time in all processes."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
REINSURANCE, DEMO = "run {jobs}/reinsurance.toml", "run {jobs}/demo.toml"
#: The commands, of which the last is timed; and whether the kernels are compiled already.
CASES = {
    "jobs/reinsurance.toml": ([REINSURANCE], True),
    "its report": ([REINSURANCE, "report reinsurance.zarr --out page.html"], True),
    "jobs/demo.toml": ([DEMO], True),
    "the same on an empty kernel cache": ([DEMO], False),
    "jobs/solvency.toml": (["run {jobs}/solvency.toml"], True),
}


def seconds(commands, compiled):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        environment |= {} if compiled else {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        for command in commands:
            words = [word.format(jobs=ROOT / "jobs") for word in command.split()]
            start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            line = [sys.executable, "-m", "ruindask", *words]
            subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


if __name__ == "__main__":
    for commands in ([DEMO], ["run {jobs}/company.toml"]):
        seconds(commands, compiled=True)
    for name, case in CASES.items():
        print("{}: {:.1f} s, and {:.1f} s of CPU time".format(name, *seconds(*case)), flush=True)
