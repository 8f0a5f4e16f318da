"""The worker jobs of a run on a batch system."""

import itertools
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruindask.cluster.batch_systems import LOG_FOLDER, cancel, has_ended, submit_script, worker_job
from ruindask.job.cluster_table import ClusterTable
from ruindask.models.errors import InputError, RunError

# A worker that its nanny restarts is back within this time.
RESTART_SECONDS = 5
FAILURES_PER_JOB = 3


@dataclass
class _Member:
    job_id: str
    checked: float
    seen: float | None = None


class Fleet:
    """Keeps `jobs` worker jobs queued or running, whether they end by wall time, cancellation or a dead node."""

    def __init__(self, table: ClusterTable, client: Any, security: Any, on_loopback: bool) -> None:
        self.table, self.client, self.security, self.on_loopback = table, client, security, on_loopback
        self._members: dict[str, _Member] = {}
        self._names = (f"job{number}" for number in itertools.count(1))
        self._arguments: list[str] = []
        self._failures, self._last_failure = 0, ""
        #: Set if the fleet has given up.
        self.failure: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True, name="ruindask-fleet")

    def __enter__(self) -> "Fleet":
        try:
            Path(LOG_FOLDER).mkdir(exist_ok=True)
            self._keys = tempfile.TemporaryDirectory(prefix="keys-", dir=LOG_FOLDER)
        except OSError as error:
            raise InputError(
                f"{LOG_FOLDER}/ cannot be written here: {error.strerror}. Run from a shared folder."
            ) from None
        if self.on_loopback:
            self._arguments += ["--host", "127.0.0.1"]
        elif self.table.interface:
            self._arguments += ["--interface", self.table.interface]
        for name, content in self.security.get_tls_config_for_role("worker").items() if self.security else ():
            if name != "ciphers":
                path = Path(LOG_FOLDER, Path(self._keys.name).name, f"{name}.pem")
                path.write_text(content)
                self._arguments += [f"--tls-{name.replace('_', '-')}", str(path)]
        try:
            self._add()
        except BaseException:
            self._keys.cleanup()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._cancel(*self._members)
        self._keys.cleanup()

    def _add(self) -> None:
        name = next(self._names)
        job = worker_job(self.table, self.client.scheduler.address, name, self._arguments, LOG_FOLDER)
        self._members[name] = _Member(submit_script(self.table, job.job_script()), time.monotonic())

    def _cancel(self, *names: str) -> None:
        if names:
            cancel(self.table, [self._members.pop(name).job_id for name in names])

    def _keep(self) -> None:
        while not self._stop.is_set():
            try:
                self._review()
                while len(self._members) < self.table.jobs and not self._stop.is_set():
                    self._add()
            except RunError as refusal:
                # A full queue is no fault while other jobs of ours are in it.
                self._failures, self._last_failure = self._failures + (not self._members), str(refusal)
                self._stop.wait(10)
            if self._failures >= FAILURES_PER_JOB * min(self.table.jobs, 4) and not self._connected():
                self.failure = self._diagnosis()
                return
            self._stop.wait(1)

    def _connected(self) -> set[str]:
        workers = list(self.client.cluster.scheduler.workers.values())
        return {str(worker.name).partition("-")[0] for worker in workers}

    def _review(self) -> None:
        connected, now = self._connected(), time.monotonic()
        for name, member in list(self._members.items()):
            if name in connected:
                member.seen, self._failures = now, 0
            elif member.seen is not None:
                if now - member.seen > RESTART_SECONDS:
                    self._cancel(name)
            elif now - member.checked > 4 + len(self._members):
                member.checked = now
                if has_ended(self.table.type, member.job_id):
                    del self._members[name]
                    self._failures, self._last_failure = self._failures + 1, ""

    def _diagnosis(self) -> str:
        hint = ' If they run on other machines, give [cluster] an interface, such as "ib0".' if self.on_loopback else ""
        return self._last_failure or f"worker jobs keep ending before they connect; see {LOG_FOLDER}/.{hint}"
