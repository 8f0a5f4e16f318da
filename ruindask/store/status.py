"""Reading a store: its results, and how far its run has come."""

import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import extract_tb
from typing import TYPE_CHECKING, Any

from ruindask.engine.results import FORMAT_VERSION
from ruindask.models.errors import InputError, RuinWarning
from ruindask.store.files import RUN_FOLDER, SEARCH_STORE, Folder, as_os_errors, location_of
from ruindask.store.layout import cells, missing_chunks, missing_coordinates

if TYPE_CHECKING:
    import xarray as xr

# A run records its progress every second; one that has not for this long is taken for dead.
SILENCE = 30
MOST_CELLS_AT_ONCE = 10**6
REPAIR = "Run its job on it again to repair it."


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


@contextmanager
def _reachable(location: str) -> Iterator[None]:
    try:
        with as_os_errors():
            yield
    except OSError as error:
        raise InputError(f"{location} cannot be read: {error.strerror or error}.") from None


def _root(folder: Folder) -> dict[str, Any]:
    """The store's own metadata, once it is known to be whole and ours."""
    root, names = folder.read_json("zarr.json"), folder.names()
    attributes = root.get("attributes", {}) if isinstance(root, dict) else {}
    is_ours = "format_version" in attributes and "ruindask" in attributes.get("versions", {})
    # The first release wrote the root before the arrays, and listed them in it afterwards.
    if not is_ours or (RUN_FOLDER in names and not root.get("consolidated_metadata")):
        if RUN_FOLDER in names:
            raise InputError(f"{folder.location} has no results yet, or its metadata is damaged. Run its job on it.")
        if "simulated_paths" in attributes:
            raise InputError(f"{folder.location} holds simulated paths, and no results. Open it with xarray.open_zarr.")
        problem = "is not a ruindask store" if names else "does not exist, or is empty"
        raise InputError(f"{folder.location} {problem}. Give the store that a run wrote.")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder.location} has format version {attributes['format_version']}, and this ruindask reads up to "
            f"{FORMAT_VERSION}. Upgrade ruindask."
        )
    return root


def _damage(folder: Folder, root: dict[str, Any]) -> str | None:
    """What a finished store lacks."""
    if not root["attributes"]["complete"] or not (missing := missing_chunks(folder, root)):
        return None
    count = sum(missing.values())
    chunks = f"{count:,} missing or damaged chunks" if count > 1 else "a missing or damaged chunk"
    return f"{chunks}, in {', '.join(missing)}"


def open_results(store: str | os.PathLike[str]) -> "xr.Dataset":
    """The results in a store.

    Parameters
    ----------
    store : path or s3:// address
        A store that a run wrote.

    Returns
    -------
    xarray.Dataset
        The results, read as they are needed. An unfinished or damaged store warns, and its missing cells are NaN.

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
    return open_store(store)


def open_store(store: str | os.PathLike[str], for_a_command: bool = False) -> "xr.Dataset":
    """A command reads a small store at once, which spares it the time that Dask takes to load and to plan."""
    import xarray as xr

    location = location_of(store)
    folder = Folder(location)
    with _reachable(location):
        root = _root(folder)
        if lost := missing_coordinates(folder, root):
            raise InputError(f"{location} is damaged: it has lost its values of {', '.join(lost)}. {REPAIR}")
        damage = _damage(folder, root)
        try:
            at_once = for_a_command and 0 < cells(root) <= MOST_CELLS_AT_ONCE
            results = xr.open_zarr(folder.zarr_store(read_only=True), chunks=None if at_once else {})
            results = results.load() if at_once and not damage else results
        except (ValueError, RuntimeError, KeyError, EOFError, FileNotFoundError) as error:
            raise InputError(f"{location} has a damaged chunk, or damaged metadata ({error}). {REPAIR}") from None
    if damage:
        results.attrs["complete"] = False
        warnings.warn(f"{location} has {damage}. Cells that are missing read as NaN. {REPAIR}", RuinWarning, 3)
    elif not results.attrs["complete"]:
        message = f"{location} is unfinished, and its missing cells are NaN. Run its job on it again to resume."
        warnings.warn(message, RuinWarning, stacklevel=3)
    return results


def read_status(store: str | os.PathLike[str]) -> dict[str, Any]:
    """The last progress that a run recorded, with `state` saying whether it is still alive.

    Under `submitted` is the record of the batch job that the state is about, if it is about one.
    """
    folder = Folder(location_of(store))
    with _reachable(folder.location):
        if is_running((folder / SEARCH_STORE / RUN_FOLDER).read_json("progress")):
            return read_status((folder / SEARCH_STORE).location)
        progress = {"share": 0.0, "state": "stopped"} | ((folder / RUN_FOLDER).read_json("progress") or {})
        if submitted := (folder / RUN_FOLDER).read_json("submitted"):
            # The clocks of two machines may differ, so the driver's own word counts first.
            reported = progress.get("batch_job") == submitted.get("token", "")
            if not reported and submitted["time"] > progress.get("updated", 0):
                return progress | {"state": "submitted", "submitted": submitted}
            if reported or "token" not in submitted:
                progress["submitted"] = submitted
        root = _root(folder)
        if damage := _damage(folder, root):
            return progress | {"state": "damaged", "damage": damage}
    if root["attributes"]["complete"]:
        return progress | {"state": "complete", "share": 1.0}
    if progress["state"] != "failed" and not is_running(progress if "updated" in progress else None):
        progress["state"] = "stopped"
    return progress


@contextmanager
def reading(store: str | os.PathLike[str]) -> Iterator[Any]:
    """`open_results`, with a damaged chunk or an outage that is met while reading reported as such."""
    try:
        yield open_store(store, for_a_command=True)
    except InputError:
        raise
    except Exception as error:
        packages = {part for frame in extract_tb(error.__traceback__) for part in Path(frame.filename).parts[-3:-1]}
        if "zarr" not in packages:
            raise
        if "codecs" in packages:
            raise InputError(f"{os.fspath(store)} has a damaged chunk. {REPAIR}") from None
        with _reachable(os.fspath(store)):
            raise
