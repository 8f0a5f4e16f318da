"""How soon the command answers, with bytecode and kernels cached."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from measuring import median_seconds


def seconds(*line):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = partial(subprocess.run, line, env=environment, capture_output=True, check=True)
    return median_seconds(command, time.perf_counter)[0]


if __name__ == "__main__":
    command = Path(sys.executable).with_name("ruindask")
    rounds = [(seconds(command, "--help"), seconds(sys.executable, "-c", "import typer")) for _ in range(5)]
    ours, typer = np.median(rounds, axis=0)
    print(f"ruindask --help {1000 * ours:.0f} ms, importing typer {1000 * typer:.0f} ms: ratio {ours / typer:.2f}")
    with tempfile.TemporaryDirectory() as folder:
        run = command, "run", Path(__file__).parent.parent / "jobs" / "renewal.toml", "--out", folder, "--overwrite"
        print(
            f"a small deterministic job: {seconds(*run):.1f} s, and {seconds(*run, '--workers=2'):.1f} s on a cluster"
        )
