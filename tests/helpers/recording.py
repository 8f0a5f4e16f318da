"""Records a release's results: PYTHONPATH=<its source> python recording.py JOB.toml ... writes JOB.json beside each."""

import json
import sys
from pathlib import Path

import numpy as np

import ruindask as rd

CELLS = 24
DIGITS = 10


def kept_cells(variable):
    """All of a small grid, and of a large one the same scattered few each time, in the order of its dimensions."""
    values = variable.values.ravel()
    # The golden ratio falls into step with no axis, as even strides would.
    spread = np.arange(CELLS) * (5**0.5 - 1) / 2 % 1
    return values if values.size <= CELLS else values[np.unique((spread * values.size).astype(int))]


def record(results):
    def rounded(variable):
        return [float(f"{cell:.{DIGITS}g}") for cell in kept_cells(variable)]

    return {
        name: {"dims": variable.dims, "coordinate": variable.values.tolist()}
        if name in results.coords
        else {"dims": variable.dims, "cells": rounded(variable)}
        for name, variable in sorted(results.variables.items())
    }


if __name__ == "__main__":
    for job in map(Path, sys.argv[1:]):
        lines = [f'"{name}":{json.dumps(entry, separators=(",", ":"))}' for name, entry in record(rd.run(job)).items()]
        job.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
