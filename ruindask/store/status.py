"""Reading a store: its results, and how far its run has come."""

import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from traceback import extract_tb
from typing import TYPE_CHECKING, Any

from ruindask.engine.results import FORMAT_VERSION
from ruindask.models.errors import InputError, RuinWarning
from ruindask.store.files import RUN_FOLDER, Folder, location_of

if TYPE_CHECKING:
    import xarray as xr

# A run records its progress every second; one that has not for this long is taken for dead.
SILENCE = 30


def is_running(progress: Any) -> bool:
    import psutil

    if not progress or progress["state"] != "running" or time.time() - progress["updated"] > SILENCE:
        return False
    if progress["host"] != socket.gethostname():
        return True
    try:
        return psutil.Process(progress["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _attributes(folder: Folder) -> dict[str, Any]:
    try:
        root, names = folder.read_json("zarr.json"), folder.names()
    except OSError as error:
        raise InputError(f"{folder.location} cannot be read: {error.strerror or error}.") from None
    attributes = root.get("attributes", {}) if isinstance(root, dict) else {}
    if "format_version" not in attributes or "ruindask" not in attributes.get("versions", {}):
        if RUN_FOLDER in names:
            raise InputError(f"{folder.location} has no results yet, or its metadata is damaged. Run its job on it.")
        problem = "is not a ruindask store" if names else "does not exist, or is empty"
        raise InputError(f"{folder.location} {problem}. Give the store that a run wrote.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder.location} has format version {attributes['format_version']}, and this ruindask reads up to "
            f"{FORMAT_VERSION}. Upgrade ruindask."
        )
    return attributes


def open_results(store: str | os.PathLike[str]) -> "xr.Dataset":
    """The results in a store.

    Parameters
    ----------
    store : path or s3:// address
        A store that a run wrote.

    Returns
    -------
    xarray.Dataset
        The results, read as they are needed. An unfinished store warns, and its missing cells are NaN.

    Examples
    --------
    >>> import ruindask as rd
    >>> job = {
    ...     "scenario": {"severity": rd.Exponential(1), "claim_rate": 10},
    ...     "grid": {"capital": [0, 5, 10], "loading": [0.25, 0.5]},
    ... }
    >>> _ = rd.run(job, out="example.zarr")
    >>> rd.open_results("example.zarr").psi.shape
    (1, 2, 3)
    """
    import xarray as xr

    location = location_of(store)
    if not _attributes(Folder(location))["complete"]:
        message = f"{location} is unfinished, and its missing cells are NaN. Run its job on it again to resume."
        warnings.warn(message, RuinWarning, stacklevel=2)
    try:
        return xr.open_zarr(location)
    except (ValueError, RuntimeError, KeyError, OSError) as error:
        raise InputError(f"{location} is damaged ({error}). Run its job on it again to repair it.") from None


def read_status(store: str | os.PathLike[str]) -> dict[str, Any]:
    """The last progress that a run recorded, with `state` saying whether it is still alive."""
    folder = Folder(location_of(store))
    run_folder = folder / RUN_FOLDER
    progress = {"share": 0.0, "state": "stopped"} | (run_folder.read_json("progress") or {})
    submitted = run_folder.read_json("submitted")
    if submitted and submitted["time"] > progress.get("updated", 0):
        return progress | submitted | {"state": "submitted"}
    if _attributes(folder)["complete"]:
        return progress | {"state": "complete", "share": 1.0}
    if progress["state"] != "failed" and not is_running(progress if "updated" in progress else None):
        progress["state"] = "stopped"
    return progress | ({"log": submitted["log"]} if submitted else {})


@contextmanager
def reading(store: str | os.PathLike[str]) -> Iterator[Any]:
    """`open_results`, with a damaged chunk met while reading reported as such."""
    results = open_results(store)
    try:
        yield results
    except (RuntimeError, ValueError) as error:
        if isinstance(error, InputError) or not any(
            "codecs" in frame.filename for frame in extract_tb(error.__traceback__)
        ):
            raise
        raise InputError(f"{os.fspath(store)} has a damaged chunk. Run its job on it again to repair it.") from None
