"""Sending work to other processes, which must run the same ruindask: mixed code would merge unlike counts."""

import hashlib
import pickle
import threading
import uuid
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

import ruindask
from ruindask.engine import depot
from ruindask.models.errors import InputError, RunError

REMEDY = "Install the same ruindask on the scheduler and on every worker."
MOST_OPEN_PARCELS = 3

_opening = threading.Lock()
#: By name, the one used last at the end.
_open_parcels: dict[str, tuple[Any, ...]] = {}


@cache
def fingerprint() -> str:
    """The version and a digest of the source, since two clones can share a version."""
    digest, package = hashlib.sha256(), Path(ruindask.__file__).parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{ruindask.__version__} ({digest.hexdigest()[:8]})"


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
            content = _open_parcels.pop(self._name, None)
            for name in list(_open_parcels)[: 1 - MOST_OPEN_PARCELS]:
                _open_parcels.pop(name, None)
            content = _open_parcels[self._name] = content or self._unpacked()
        return content

    def _unpacked(self) -> tuple[Any, ...]:
        return pickle.loads(zlib.decompress(self._packed))


def forget(run: str) -> None:
    """Runs on each worker when a run ends, since the cluster may live on."""
    _open_parcels.clear()
    depot.drop(run)


def checked_call(expected: str, function: Callable[..., Any], parcel: Parcel, *inputs: Any) -> Any:
    """Every task runs through this, which also catches a worker that joins late."""
    if fingerprint() != expected:
        raise RunError(f"a worker runs ruindask {fingerprint()}, and the driver {expected}. {REMEDY}")
    return function(*parcel.open(), *inputs)


def check_cluster(client: Any) -> None:
    # Nested, so that it travels as code and runs where ruindask is missing.
    def installed() -> str:
        try:
            from ruindask.engine.shipping import fingerprint
        except ImportError:
            return "no ruindask"
        return f"ruindask {fingerprint()}"

    workers = {f"the worker {address}": found for address, found in client.run(installed, on_error="ignore").items()}
    for place, found in ({"the scheduler": client.run_on_scheduler(installed)} | workers).items():
        if found != installed():
            raise InputError(f"{place} has {found}, and this machine has {installed()}. {REMEDY}")
