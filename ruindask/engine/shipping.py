"""Sending work to other processes, which must run the same ruindask: mixed code would merge unlike counts."""

import contextlib
import hashlib
import importlib.metadata
import pickle
import threading
import uuid
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
from zict import LRU

import ruindask
from ruindask.engine import depot
from ruindask.models.errors import InputError, RunError

REMEDY = "Install the same ruindask on the scheduler and on every worker, with the same NumPy, SciPy and numba."
MOST_OPEN_PARCELS = 3

_opening = threading.Lock()
_open_parcels: LRU[str, tuple[Any, ...]] = LRU(MOST_OPEN_PARCELS, {})


def fingerprint_on_disk() -> str:
    """The version and a digest of the source, since two clones can share a version."""
    digest, package = hashlib.sha256(), Path(ruindask.__file__).parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{ruindask.__version__} ({digest.hexdigest()[:8]})"


_AS_LOADED = fingerprint_on_disk()


def fingerprint() -> str:
    """That of the source when the engine was loaded."""
    return _AS_LOADED


@cache
def computing_libraries() -> dict[str, str]:
    """The versions of the libraries that decide a result's bits."""
    return {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba")}


@cache
def worker_code() -> str:
    """What a worker must share with its driver. Releases of a library that only mend it may differ."""
    libraries = (f"{name} {'.'.join(version.split('.')[:2])}" for name, version in computing_libraries().items())
    return f"{fingerprint()} on {', '.join(libraries)}"


class Parcel:
    """The first arguments of some tasks. They travel as compressed bytes, and only a worker opens them.

    Scheduler and client keep their last thousand messages. As objects, a sweep's models would fill their memory.
    """

    def __init__(self, *content: Any, reused: bool = False) -> None:
        """A worker keeps a parcel that is `reused` open, so that the tables a method builds serve all its blocks."""
        self._content, self._packed = content, b""
        self._name = uuid.uuid4().hex if reused else None

    def pack(self, dumps: Callable[[Any], bytes] = cloudpickle.dumps) -> None:
        self._packed = self._packed or zlib.compress(dumps(self._content), 1)

    def __getstate__(self) -> dict[str, Any]:
        self.pack()
        return vars(self) | {"_content": ()}

    def open(self) -> tuple[Any, ...]:
        if self._content:
            return self._content
        if self._name is None:
            return self._unpacked()
        with _opening:
            content = _open_parcels.get(self._name)
            if content is None:
                # The oldest goes first, to leave room for this one.
                _open_parcels.evict_until_below_target(MOST_OPEN_PARCELS - 1)
                content = _open_parcels[self._name] = self._unpacked()
        return content

    def _unpacked(self) -> tuple[Any, ...]:
        return pickle.loads(zlib.decompress(self._packed))


def forget(run: str) -> None:
    """Runs on each worker when a run ends, since the cluster may live on."""
    with _open_parcels.lock:
        _open_parcels.clear()
    depot.drop(run)


def checked_call(expected: str, function: Callable[..., Any], parcel: Parcel, *inputs: Any) -> Any:
    """Every task runs through this, which also catches a worker that joins late."""
    if worker_code() != expected:
        raise RunError(f"a worker runs ruindask {worker_code()}, and the driver {expected}. {REMEDY}")
    return function(*parcel.open(), *inputs)


def check_cluster(client: Any) -> None:
    # Nested, so that it travels as code and runs where ruindask is missing.
    def installed(computes: bool) -> str:
        try:
            from ruindask.engine import shipping
        except ImportError:
            return "no ruindask"
        # An earlier ruindask has only the fingerprint.
        if computes and hasattr(shipping, "worker_code"):
            return f"ruindask {shipping.worker_code()}"
        return f"ruindask {shipping.fingerprint()}"

    places = {("the scheduler", False): client.run_on_scheduler(installed, False)}
    # A worker that is slow to answer is checked by its first task.
    with contextlib.suppress(TimeoutError):
        answers = client.run(installed, True, on_error="ignore", callback_timeout=20)
        places |= {(f"the worker {address}", True): found for address, found in answers.items()}
    for (place, computes), found in places.items():
        if found != installed(computes):
            raise InputError(f"{place} has {found}, and this machine has {installed(computes)}. {REMEDY}")
