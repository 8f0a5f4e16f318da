"""Jobs on Slurm, PBS, SGE and LSF. dask-jobqueue writes their scripts; this module submits and asks after them."""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from typing import Any

from ruindask.job.cluster_table import ClusterTable, seconds_of
from ruindask.models.errors import InputError, RunError

#: In the working folder. It is relative, since batch systems split a path with spaces in it.
LOG_FOLDER = "ruindask-logs"
STATE_COMMANDS = {"slurm": "squeue -h -o %i -j", "pbs": "qstat", "sge": "qstat -j", "lsf": "bjobs -noheader"}


def _job(table: ClusterTable, title: str, cores: int, memory: str, walltime: str, **options: Any) -> Any:
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue import LSFCluster, PBSCluster, SGECluster, SLURMCluster
    except ImportError:
        raise InputError('a [cluster] needs dask-jobqueue. In the clone, run: pip install ".[cluster]"') from None
    cluster: Any = {"slurm": SLURMCluster, "pbs": PBSCluster, "sge": SGECluster, "lsf": LSFCluster}[table.type]
    minutes, seconds = divmod(seconds_of(walltime), 60)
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
    seconds = seconds_of(table.walltime)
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


def cancel(table: ClusterTable, job_ids: list[str]) -> None:
    _command(worker_job(table, "", "probe", []).cancel_command, *job_ids)
