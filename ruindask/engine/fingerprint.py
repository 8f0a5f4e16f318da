"""Whether another process runs the same ruindask. Mixed code would merge counts that mean different things."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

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


def checked_call(expected: str, function: Callable[..., Any], *inputs: Any) -> Any:
    """Every task runs through this, which also catches a worker that joins late."""
    if fingerprint() != expected:
        raise RunError(f"a worker runs ruindask {fingerprint()}, and the driver {expected}. {REMEDY}")
    return function(*inputs)


def check_cluster(client: Any) -> None:
    # Nested, so that it travels as code and runs where ruindask is missing.
    def installed() -> str:
        try:
            from ruindask.engine.fingerprint import fingerprint
        except ImportError:
            return "no ruindask"
        return f"ruindask {fingerprint()}"

    workers = {f"the worker {address}": found for address, found in client.run(installed, on_error="ignore").items()}
    for place, found in ({"the scheduler": client.run_on_scheduler(installed)} | workers).items():
        if found != installed():
            raise InputError(f"{place} has {found}, and this machine has {installed()}. {REMEDY}")
