"""Jobs on Slurm, PBS, SGE and LSF. dask-jobqueue writes their scripts; this module keeps them alive."""

import itertools
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from ruindask.engine.schema import ClusterTable
from ruindask.models.errors import InputError, RunError

#: In the working folder. It is relative, since batch systems split a path with spaces in it.
LOG_FOLDER = "ruindask-logs"
STATE_COMMANDS = {"slurm": "squeue -h -o %i -j", "pbs": "qstat", "sge": "qstat -j", "lsf": "bjobs -noheader"}
# A worker that its nanny restarts is back within this time.
RESTART_SECONDS = 5
FAILURES_PER_JOB = 3


def _seconds(walltime: str) -> int:
    days, _, clock = walltime.rpartition("-")
    hours, minutes, seconds = map(int, clock.split(":"))
    return ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds


def _job(table: ClusterTable, title: str, cores: int, memory: str, walltime: str, **options: Any) -> Any:
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue import LSFCluster, PBSCluster, SGECluster, SLURMCluster
    except ImportError:
        raise InputError('a [cluster] needs dask-jobqueue. In the clone, run: pip install ".[cluster]"') from None
    cluster: Any = {"slurm": SLURMCluster, "pbs": PBSCluster, "sge": SGECluster, "lsf": LSFCluster}[table.type]
    minutes, seconds = divmod(_seconds(walltime), 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if table.type == "lsf":
        clock = f"{(minutes + bool(seconds)) // 60:02}:{(minutes + bool(seconds)) % 60:02}"
    return cluster.job_cls(
        **{"project" if table.type in ("sge", "lsf") else "account": table.account},
        job_name=title,
        cores=cores,
        processes=cores,
        memory=memory,
        walltime=clock,
        queue=table.queue,
        python=shlex.quote(table.python or sys.executable),
        job_extra_directives=list(table.directives),
        job_script_prologue=[f"cd {shlex.quote(os.getcwd())}", *table.prologue],
        **options,
    )


def worker_job(table: ClusterTable, scheduler: str, name: str, arguments: list[str], logs: str | None = None) -> Any:
    seconds = _seconds(table.walltime)
    # Workers leave of their own accord a little before the batch system would kill them.
    lifetime = ["--lifetime", f"{math.ceil(max(0.8 * seconds, seconds - 120))}s"]
    return _job(
        table,
        "ruindask-worker",
        table.cores,
        table.memory or f"{table.cores}GB",
        table.walltime,
        scheduler=scheduler,
        name=name,
        log_directory=logs,
        worker_extra_args=[*lifetime, "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments],
    )


def driver_script(table: ClusterTable, arguments: list[str], logs: str | None = None) -> str:
    job = _job(
        table, "ruindask-driver", 1, table.driver_memory, table.driver_walltime, name="driver", log_directory=logs
    )
    command = shlex.join([table.python or sys.executable, "-m", "ruindask", *arguments])
    return "\n".join(
        [job.shebang, job.job_header, f"cd {shlex.quote(os.getcwd())}", *table.prologue, f"exec {command}", ""]
    )


def check_table(table: ClusterTable) -> None:
    for key in ("memory", "driver_memory"):
        try:
            enough = parse_bytes(getattr(table, key) or "1GB") >= 2e8
        except ValueError:
            enough = False
        if not enough:
            raise InputError(f'{key} must be an amount such as "4GB", not {getattr(table, key)!r}.')
    for key in ("queue", "account", "interface", "host"):
        if not re.fullmatch(r"[\w.,:@/+-]*", getattr(table, key) or ""):
            raise InputError(f"{key} must be a plain name, not {getattr(table, key)!r}.")
    if min(map(_seconds, (table.walltime, table.driver_walltime))) < 10:
        raise InputError("a wall time must be at least 00:00:10.")


def require_batch_system(table: ClusterTable) -> None:
    command = worker_job(table, "", "probe", []).submit_command
    if shutil.which(command) is None:
        raise InputError(
            f"the job's [cluster] is of type {table.type!r}, but {command} is not on this machine. "
            "Run it where you submit batch jobs, or here with --workers N."
        )


def _command(line: str, *arguments: str, script: str | None = None) -> subprocess.CompletedProcess[str]:
    command = [*shlex.split(line), *arguments]
    try:
        # In a session of its own, so that Ctrl-C cannot cut off the cancelling of jobs.
        return subprocess.run(
            command, input=script or "", capture_output=True, text=True, timeout=60, start_new_session=True
        )
    except (subprocess.TimeoutExpired, OSError) as error:
        return subprocess.CompletedProcess(command, -1, "", str(error))


def submit_script(table: ClusterTable, script: str) -> str:
    """Returns the batch job's id."""
    job = worker_job(table, "", "probe", [])
    answer = _command(job.submit_command, script=script)
    found = re.search(job.job_id_regexp, answer.stdout)
    if answer.returncode or not found:
        reason = " ".join((answer.stderr or answer.stdout).split())
        raise RunError(f"{job.submit_command} refused the job: {reason.rstrip('.')}. Check the [cluster] table.")
    return found["job_id"]


def has_ended(batch_system: str, job_id: str) -> bool:
    """Whether the batch system says that a job is neither queued nor running. If it cannot be asked, it has not."""
    answer = _command(STATE_COMMANDS[batch_system], job_id)
    if re.search(r"invalid job|unknown job|not found|do not exist|has finished", answer.stderr + answer.stdout, re.I):
        return True
    return answer.returncode == 0 and (
        not answer.stdout.strip() or bool(re.search(r"\s(DONE|EXIT|C)\s", answer.stdout))
    )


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
            _command(
                worker_job(self.table, "", "probe", []).cancel_command,
                *(self._members.pop(name).job_id for name in names),
            )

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
