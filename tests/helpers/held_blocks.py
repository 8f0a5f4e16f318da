"""A preload for Dask's workers, with which a test holds a run at a block of its choice, however fast the machine."""

import os
import time
from pathlib import Path

from ruindask.engine import tasks


def holding(compute_block, gate):
    """Blocks from the number in the file `gate` on wait until that file changes or goes."""

    def is_held(block):
        try:
            return block >= int(Path(gate).read_text() or 0)
        except FileNotFoundError:
            return False

    def held(*arguments):
        while is_held(next(argument for argument in arguments if isinstance(argument, int))):
            time.sleep(0.05)
        return compute_block(*arguments)

    # Tasks name their function, so this one must answer to the same name.
    held.__module__, held.__qualname__ = compute_block.__module__, compute_block.__qualname__
    return held


def dask_setup(worker):
    tasks.compute_block = holding(tasks.compute_block, os.environ["BLOCK_GATE"])
