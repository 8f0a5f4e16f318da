"""Kernels with a cache of their own, built on numba's internals. `compiled` does without if those have changed.

The cache is only ever a saving: whatever goes wrong with it, the kernel is compiled and the run goes on.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

# Numba notices a change to a kernel's own file, but not to a kernel that it calls in another. So these name the cache.
CALLING_EACH_OTHER = Path(__file__).parents[2] / "simulation" / "kernels"
DIGEST_BYTES = 32
_INTERNALS = {CompileResult: ("_rebuild", "_reduce"), CPUDispatcher: ("get_call_template", "_numba_type_")}
if not all(hasattr(owner, name) for owner, names in _INTERNALS.items() for name in names):
    raise ImportError("this numba lacks what the cache of kernels is built on.")


@cache
def _cache_folder() -> Path:
    sources = [Path(__file__), *sorted(CALLING_EACH_OTHER.glob("*.py"))]
    name = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "ruindask" / name


class _KernelCache:
    """Stands in for numba's cache, whose index has no lock: two writers can leave one's code under the other's key.

    Here each compiled form has a file of its own, named by all that it depends on and sealed with a checksum. So any
    processes and kinds of processor may share the folder.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.cache_path = function, str(_cache_folder())
        self._options = bool(options["fastmath"]), "no_cpython_wrapper" in options
        self._source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, versions = self.function, (sys.version, numba.__version__, np.__version__)
        enclosed = [getattr(cell.cell_contents, "py_func", cell.cell_contents) for cell in function.__closure__ or ()]
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno, self._source
        key = repr((place, self._options, signature, codegen.magic_tuple(), versions)).encode() + pickle.dumps(enclosed)
        return Path(self.cache_path, f"{function.__name__}-{hashlib.sha256(key).hexdigest()[:32]}.nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            sealed = self._path(signature, context.codegen()).read_bytes()
            if hashlib.sha256(sealed[DIGEST_BYTES:]).digest() == sealed[:DIGEST_BYTES]:
                return CompileResult._rebuild(context, *pickle.loads(sealed[DIGEST_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if compiled.library.has_dynamic_globals:
                return
            path, content = self._path(signature, compiled.codegen), dumps(compiled._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                unfinished.write_bytes(hashlib.sha256(content).digest() + content)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def flush(self) -> None:
        """No entry can go stale."""


class _Cached(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        super().__init__(function, *arguments, **keywords)
        with contextlib.suppress(OSError):
            self._cache = _KernelCache(function, self.targetoptions)


class _Callee(_Cached):
    """A kernel as other kernels call it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile it again for each constant that it is given.
        plain = {name: numba.types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), plain)


class CachedKernel(_Cached):
    """A kernel as Python calls it. Other kernels call a twin without the wrapper for that, which is slow to compile."""

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, targetoptions=self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee)
