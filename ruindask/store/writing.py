"""The Zarr store of a run: claiming it, resuming it and finishing it.

The results are plain arrays. Beside them, `_ruindask/` holds the job's identity, the owner of the store, the
progress, a receipt with checksums for each finished part (`done/`), and the counts of sampled parts (`saved/`).
"""

import contextlib
import errno
import os
import socket
import time
import uuid
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from ruindask.engine.driver import Destination
from ruindask.engine.plan import Part, Plan
from ruindask.engine.progress import Snapshot
from ruindask.job.renewal import BOUNDS
from ruindask.models.errors import InputError, RunError
from ruindask.store.files import RUN_FOLDER, Folder, location_of, persistently
from ruindask.store.layout import is_laid_out, is_whole, lay_out
from ruindask.store.record import (
    WAY_BACK,
    batch_job,
    difference,
    holds_work,
    is_requeued,
    read_record,
    require_usable,
    write_record,
)
from ruindask.store.sink import StoreSink
from ruindask.store.status import is_running

UNANSWERED_SECONDS = 10
#: Keys of a job that only its tables and reports read.
KEYS_FOR_READERS = ("cost_of_capital", *BOUNDS)


class Store(Destination):
    """A store that this run owns from `__enter__` on."""

    def __init__(self, plan: Plan, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        self.plan, self.overwrite, self.location = plan, overwrite, location_of(path)
        self.folder, self.run_folder = Folder(self.location), Folder(self.location) / RUN_FOLDER
        self.sink: StoreSink = StoreSink(self.location, uuid.uuid4().hex)
        #: Whether other code, or a block size that cuts the job differently, has finished it already.
        self.needs_no_run = False
        self._held = contextlib.ExitStack()
        self._delivered: set[str] = set()
        self._saved: dict[str, list[str]] = defaultdict(list)
        self._marked_complete = False
        #: Since when the progress has been waiting to be written, and what went wrong with that.
        self._asked: float | None = None
        self._fault: str | None = None

    def __enter__(self) -> "Store":
        try:
            self._claim()
        except BaseException as error:
            self._held.close()
            if isinstance(error, OSError):
                # A full disk is no fault of the input.
                fault = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else InputError
                raise fault(f"the store {self.location} cannot be written: {error.strerror or error}.") from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _claim(self) -> None:
        require_usable(self.plan, self.location, self.overwrite)
        self.overwrite = self.overwrite and not is_requeued(self.plan, self.folder)
        self._lock()
        # Another run may have finished a different job here in the meantime.
        require_usable(self.plan, self.location, self.overwrite)
        self.run_folder.write("owner", self.sink.owner.encode())
        earlier = None if self.overwrite else read_record(self.folder)
        cause = None if earlier is None else difference(self.plan, earlier)
        if earlier is None or (cause and not holds_work(self.folder)):
            self._start_afresh()
        elif cause:
            self._accept_finished(cause)
        else:
            self._load_earlier_work()

    def _start_afresh(self) -> None:
        self._clear()
        lay_out(self.plan, self.folder)
        # It comes last, and says that the rest is there.
        write_record(self.plan, self.folder)

    def _accept_finished(self, cause: str) -> None:
        if not is_whole(self.folder):
            raise InputError(f"{self.location} is damaged, and cannot be repaired: it was written {cause}. {WAY_BACK}")
        self._restate_job()
        self.needs_no_run = True
        self._record((self.run_folder.read_json("progress") or {}) | {"state": "complete", "updated": time.time()})

    def _load_earlier_work(self) -> None:
        if not is_laid_out(self.plan, self.folder):
            lay_out(self.plan, self.folder)
        self._restate_job()
        self._marked_complete = bool(self.folder.read_json("zarr.json")["attributes"].get("complete"))
        self._delivered = set((self.run_folder / "done").names())
        for name in (self.run_folder / "saved").names():
            if name.endswith(".partial"):
                self.run_folder.remove(f"saved/{name}")
            else:
                self._saved[name.partition("~")[0]].append(name)

    def _restate_job(self) -> None:
        """A key that changes no result may differ from the earlier run's, and the new value holds."""
        recorded = self.folder.read_json("zarr.json")["attributes"]["job"]
        job = {key: value for key, value in recorded.items() if key not in KEYS_FOR_READERS}
        job |= {key: value for key, value in self.plan.job.resolved.items() if key in KEYS_FOR_READERS}
        if any(job.get(key) != recorded.get(key) for key in KEYS_FOR_READERS):
            self._update({"job": job})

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
        if not read_record(self.folder):
            # Of two runs that create a store at once, the one that wrote last goes on.
            self.run_folder.write("owner", self.sink.owner.encode())
            time.sleep(1)
            if self.run_folder.read("owner") != self.sink.owner.encode():
                raise InputError(busy)

    def _clear(self) -> None:
        """Remove an earlier run's arrays and records. Files that the user has put in the store stay."""
        self.folder.remove("zarr.json")
        self.run_folder.remove("job.copy", "job", "progress")
        for name in ("done", "saved"):
            (self.run_folder / name).remove_all()
        for name in self.folder.names():
            if name != RUN_FOLDER and ((self.folder / name).read_json("zarr.json") or {}).get("node_type") == "array":
                (self.folder / name).remove_all()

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

    def _record(self, snapshot: Snapshot) -> None:
        self._asked = self._asked or time.monotonic()
        try:
            # The next report is a second away, and a fault must show before the tasks give up.
            self.sink.require_ownership(retry=False)
            progress = {key: value for key, value in snapshot.items() if key != "history"}
            self.run_folder.write_json("progress", progress | {"batch_job": batch_job()})
        except OSError as error:
            self._fault = str(error.strerror or error)
            raise
        self._asked = self._fault = None

    def hindrance(self) -> str | None:
        if self._fault:
            return f"the store cannot be written ({self._fault})"
        asked = self._asked
        return "the store does not answer" if asked and time.monotonic() - asked > UNANSWERED_SECONDS else None

    @property
    def watchers(self) -> list[Callable[[Snapshot], None]]:
        return [self._record]
