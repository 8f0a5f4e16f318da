"""How kernels are compiled and cached. Modules of kernels are imported late, since numba is slow to load."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

# Numba notices a change to a kernel's own file, but not to a kernel that it calls in another. So these name the cache.
CALLING_EACH_OTHER = Path(__file__).parents[2] / "simulation" / "kernels"


@cache
def _cache_folder() -> str | None:
    """A writable folder for compiled kernels, or None if there is none."""
    sources = [Path(__file__), *sorted(CALLING_EACH_OTHER.glob("*.py"))]
    name = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "ruindask" / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _compile(function: Callable[..., Any], fastmath: set[str] | bool) -> Any:
    folder, before = _cache_folder(), numba.config.CACHE_DIR  # type: ignore[attr-defined]
    # Numba reads this setting as it decorates; the user's own kernels must not inherit it.
    numba.config.CACHE_DIR = folder or before  # type: ignore[attr-defined]
    try:
        return numba.njit(nogil=True, cache=folder is not None, error_model="numpy", fastmath=fastmath)(function)
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


#: Rounds as written, so that a point gives the same bits in whichever lane or block it is drawn.
kernel = partial(_compile, fastmath=False)
#: May reorder sums, to use vector instructions. The order is fixed for one kind of processor.
summing_kernel = partial(_compile, fastmath={"reassoc", "contract"})
