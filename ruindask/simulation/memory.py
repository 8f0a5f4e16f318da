"""Asking the allocator to keep what a run of points frees, since the next run wants the same again."""

import contextlib
import ctypes
import sys
from functools import cache

#: The settings of glibc's `mallopt`: the free memory that a heap keeps, what it grows by, and the size from which a
#: block is mapped by itself.
SETTINGS = {-1: 192 * 2**20, -2: 64 * 2**20, -3: 32 * 2**20}


@cache
def keep_freed_memory() -> None:
    """By default glibc hands large blocks back at once. Touching them anew can take longer than all the drawing."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            for setting, size in SETTINGS.items():
                ctypes.CDLL(None).mallopt(setting, size)
