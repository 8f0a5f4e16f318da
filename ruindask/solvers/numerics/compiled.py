"""How kernels are compiled. Modules of kernels are imported late, since numba is slow to load."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def _compile(function: Callable[..., Any], fastmath: set[str] | bool) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        from ruindask.solvers.numerics.kernel_cache import CachedKernel

        return CachedKernel(function, targetoptions=options | {"nopython": True, "no_cfunc_wrapper": True})
    except (ImportError, AttributeError, TypeError):
        # Each process then compiles for itself. Numba's own cache goes stale when a kernel in another file changes.
        return numba.njit(**options)(function)


#: Rounds as written, so that a point gives the same bits in whichever lane or block it is drawn.
kernel = partial(_compile, fastmath=False)
#: May reorder sums, to use vector instructions. The order is fixed for one kind of processor.
summing_kernel = partial(_compile, fastmath={"reassoc", "contract"})
