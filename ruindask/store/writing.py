"""The Zarr store of a run: claiming it, laying it out and finishing it.

The results are plain arrays. Beside them, `_ruindask/` holds the job's identity, the owner of the store, the
progress, a receipt with checksums for each finished part (`done/`), and the counts of sampled parts (`saved/`).
"""

import contextlib
import os
import socket
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import ruindask
from ruindask.engine import results
from ruindask.engine.driver import Destination
from ruindask.engine.plan import Part, Plan
from ruindask.engine.progress import Snapshot
from ruindask.models.errors import InputError, RunError
from ruindask.store.files import RUN_FOLDER, Folder, location_of, persistently
from ruindask.store.sink import StoreSink
from ruindask.store.status import is_running


@contextlib.contextmanager
def _quiet_zarr() -> Iterator[None]:
    """Zarr warns that consolidated metadata is not yet in its specification. Without it, xarray warns."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata|Object at .* is not recognized")
        yield


def _job_record(run_folder: Folder) -> Any:
    """Without it no work in the store can be trusted, so it is kept twice."""
    return run_folder.read_json("job") or run_folder.read_json("job.copy")


def _refusal(plan: Plan, location: str, overwrite: bool) -> str | None:
    """Why the job cannot run on this store, if it cannot."""
    folder, job = Folder(location), plan.job
    names = folder.names()
    if folder.is_file() or (names and RUN_FOLDER not in names):
        return f"{location} exists and is not a ruindask store, so it is left alone. Choose another place."
    earlier = _job_record(folder / RUN_FOLDER)
    if overwrite or (earlier is None and "job" not in (folder / RUN_FOLDER).names()):
        return None
    way_out = "Choose another store, or replace this one with --overwrite."
    if not isinstance(earlier, dict) or earlier.get("identity") != job.identity:
        return f"{location} holds the results of a different job. {way_out}"
    for name, checksum in job.file_hashes.items():
        if earlier["input_files"].get(name) != checksum:
            return f"the claims file {name} has changed since the run on {location} began. {way_out}"
    if earlier["version"] != ruindask.__version__ or earlier["layout"] != plan.layout:
        finished = (folder.read_json("zarr.json") or {}).get("attributes", {}).get("complete")
        if not finished and earlier["version"] != ruindask.__version__:
            return (
                f"{location} was begun by ruindask {earlier['version']}, and only that version can resume it. {way_out}"
            )
        if not finished:
            return f"{location} was begun with another block_size, which cuts this job differently. {way_out}"
    return None


def require_usable(plan: Plan, location: str, overwrite: bool) -> None:
    """Refuse, without writing anything, a store that the job may not run on."""
    try:
        reason = _refusal(plan, location, overwrite)
    except OSError as error:
        reason = f"the store {location} cannot be read: {error.strerror or error}."
    if reason:
        raise InputError(reason)


class Store(Destination):
    """A store that this run owns from `__enter__` on."""

    def __init__(self, plan: Plan, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        self.plan, self.overwrite, self.location = plan, overwrite, location_of(path)
        self.folder, self.run_folder = Folder(self.location), Folder(self.location) / RUN_FOLDER
        self.sink: StoreSink = StoreSink(self.location, uuid.uuid4().hex)
        #: Whether a version or block size that cuts the job differently has finished it already.
        self.needs_no_run = False
        self._held = contextlib.ExitStack()
        self._delivered: set[str] = set()
        self._saved: dict[str, list[str]] = defaultdict(list)
        self._marked_complete = False

    def __enter__(self) -> "Store":
        try:
            self._claim()
        except BaseException as error:
            self._held.close()
            if isinstance(error, OSError):
                raise InputError(f"the store {self.location} cannot be written: {error.strerror or error}.") from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _claim(self) -> None:
        require_usable(self.plan, self.location, self.overwrite)
        self._lock()
        # Another run may have finished a different job here in the meantime.
        require_usable(self.plan, self.location, self.overwrite)
        self.run_folder.write("owner", self.sink.owner.encode())
        earlier = None if self.overwrite else _job_record(self.run_folder)
        root = self.folder.read_json("zarr.json")
        if earlier is None:
            self._clear()
            self._lay_out()
            return
        self._marked_complete = bool(root and root["attributes"].get("complete"))
        self.needs_no_run = earlier["version"] != ruindask.__version__ or earlier["layout"] != self.plan.layout
        if not self.needs_no_run and not self._is_laid_out(root):
            self._lay_out(keep_chunks=True)
        self._delivered = set((self.run_folder / "done").names())
        for name in (self.run_folder / "saved").names():
            if name.endswith(".partial"):
                self.run_folder.remove(f"saved/{name}")
            else:
                self._saved[name.partition("~")[0]].append(name)

    def _lock(self) -> None:
        """The system drops a file lock when its process dies, so a killed run never blocks its resume.

        Where there are no locks, as on S3, the newest run takes the store over and the older one stops at its next
        write. Runs of one job write the same bytes, so only overwriting has to wait for the other's end.
        """
        busy = f"another run is writing to {self.location}. Wait for it, or stop it first."
        if self.folder.is_local:
            os.makedirs(self.run_folder.location, exist_ok=True)
            file = self._held.enter_context(open(f"{self.run_folder.location}/lock", "a"))  # noqa: SIM115
            try:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(busy) from None
            except (ImportError, OSError):
                pass
            else:
                progress = self.run_folder.read_json("progress") or {}
                # Some cluster file systems keep locks for each machine apart.
                if progress.get("host") in (None, socket.gethostname()):
                    return
        if self.overwrite and is_running(self.run_folder.read_json("progress")):
            raise InputError(busy)
        if not _job_record(self.run_folder):
            # Of two runs that create a store at once, the one that wrote last goes on.
            self.run_folder.write("owner", self.sink.owner.encode())
            time.sleep(1)
            if self.run_folder.read("owner") != self.sink.owner.encode():
                raise InputError(busy)

    def _clear(self) -> None:
        """Remove an earlier run's arrays and records. Files that the user has put in the store stay."""
        self.run_folder.remove("job.copy")
        self.run_folder.remove("job")
        self.folder.remove("zarr.json")
        for name in ("done", "saved", "progress"):
            self.run_folder.remove(name)
        for name in self.folder.names():
            if name != RUN_FOLDER and ((self.folder / name).read_json("zarr.json") or {}).get("node_type") == "array":
                self.folder.remove(name)

    def _is_laid_out(self, root: Any) -> bool:
        """Whether the metadata and coordinates are whole."""
        import zarr

        try:
            group: Any = zarr.open_group(self.location, mode="r", use_consolidated=False)
            return (
                bool(root["consolidated_metadata"])
                and all(group[name].shape == self.plan.shape(name) for name in self.plan.dimensions)
                and all(
                    np.array_equal(group[name][:], values, equal_nan=values.dtype.kind == "f")
                    for name, (_, values, _) in results.coordinates(self.plan).items()
                )
            )
        except (TypeError, ValueError, KeyError, RuntimeError, OSError):
            return False

    def _lay_out(self, keep_chunks: bool = False) -> None:
        """Write all metadata and coordinates. The job's record comes last, and says that the rest is there."""
        import zarr
        from zarr.codecs import ZstdCodec

        plan, coordinates = self.plan, results.coordinates(self.plan)
        described, compressor = results.variable_attributes(plan), ZstdCodec(level=1, checksum=True)
        along_scenario = " ".join(name for name, (dimension, _, _) in coordinates.items() if name != dimension)
        for name in ["", *(f"{name}/" for name in (*coordinates, *plan.dimensions))] if keep_chunks else ():
            self.folder.remove(f"{name}zarr.json")
        with _quiet_zarr():
            group = zarr.create_group(self.location, zarr_format=3, attributes=results.attributes(plan))
            self.run_folder.write_json("zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": {}})
            for name, (dimension, values, attributes) in coordinates.items():
                dtype = str if values.dtype == object else values.dtype
                array = group.create_array(
                    name,
                    shape=values.shape,
                    chunks=values.shape,
                    dtype=dtype,
                    dimension_names=[dimension],
                    attributes=dict(attributes),
                    config={"write_empty_chunks": True},
                )
                array[:] = values
            for name, chunks in plan.layout.items():
                group.create_array(
                    name,
                    shape=plan.shape(name),
                    chunks=tuple(chunks),
                    dtype="float64",
                    fill_value=np.nan,
                    compressors=compressor,
                    chunk_key_encoding={"name": "default", "separator": "."},
                    dimension_names=["scenario", *plan.dimensions[name]],
                    attributes={**described[name], "coordinates": along_scenario},
                )
            zarr.consolidate_metadata(self.location)
        self._marked_complete = False
        record = {"identity": plan.job.identity, "input_files": plan.job.file_hashes, "layout": plan.layout}
        for name in ("job", "job.copy"):
            self.run_folder.write_json(name, record | {"version": ruindask.__version__}, durable=True)

    def _update(self, attributes: dict[str, Any]) -> None:
        self.sink.require_ownership()
        root = persistently(lambda: self.folder.read_json("zarr.json"))
        if root is None:
            raise RunError(f"the metadata of {self.location} was damaged or removed during the run.")
        root["attributes"] |= attributes
        persistently(lambda: self.folder.write_json("zarr.json", root, durable=True))

    def earlier_work(self, part: Part) -> tuple[bool, list[str]]:
        return part.key in self._delivered, self._saved.pop(part.key, [])

    def reopen(self) -> None:
        if self._marked_complete:
            self._marked_complete = False
            self._update({"complete": False})

    def complete(self, attributes: dict[str, Any]) -> None:
        if not self._marked_complete:
            self._update(attributes)

    @property
    def watchers(self) -> list[Callable[[Snapshot], None]]:
        def record(snapshot: Snapshot) -> None:
            self.sink.require_ownership()
            self.run_folder.write_json("progress", {key: value for key, value in snapshot.items() if key != "history"})

        return [record]
