"""Sending work to other processes, which must run the same ruindask: mixed code would merge unlike counts."""

import hashlib
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

import ruindask
from ruindask.models.errors import InputError, RunError

REMEDY = "Install the same ruindask on the scheduler and on every worker."


@cache
def fingerprint() -> str:
    """The version and a digest of the source, since two clones can share a version."""
    digest, package = hashlib.sha256(), Path(ruindask.__file__).parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{ruindask.__version__} ({digest.hexdigest()[:8]})"


class Parcel:
    """A function that travels as compressed bytes, and is opened only by the worker that calls it.

    Scheduler and client keep their last thousand messages. As objects, a sweep's models would fill their memory.
    """

    def __init__(self, function: Callable[..., Any] | None, packed: bytes = b"") -> None:
        self._function, self._packed = function, packed

    def __reduce__(self) -> tuple[Any, ...]:
        self._packed = self._packed or zlib.compress(cloudpickle.dumps(self._function), 1)
        return Parcel, (None, self._packed)

    def open(self) -> Callable[..., Any]:
        return self._function or pickle.loads(zlib.decompress(self._packed))


def checked_call(expected: str, parcel: Parcel, *inputs: Any) -> Any:
    """Every task runs through this, which also catches a worker that joins late."""
    if fingerprint() != expected:
        raise RunError(f"a worker runs ruindask {fingerprint()}, and the driver {expected}. {REMEDY}")
    return parcel.open()(*inputs)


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
