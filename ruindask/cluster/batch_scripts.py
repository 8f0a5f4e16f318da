"""The scripts of batch jobs. dask-jobqueue writes them, from the `[cluster]` table and the site's own settings."""

import math
import os
import re
import shlex
import sys
from typing import Any

import dask.config

from ruindask.job.cluster_table import ClusterTable, seconds_of
from ruindask.models.errors import InputError
from ruindask.store.record import SUBMISSION

#: In the working folder. It is relative, since batch systems split a path with spaces in it.
LOG_FOLDER = "ruindask-logs"
LOOPBACK = "127.0.0.1"
_NETWORK_OPTION = re.compile(r"--(interface|host)[= ]+(\S+)")


def _job_class(table: ClusterTable) -> Any:
    try:
        import cryptography  # noqa: F401
        from dask_jobqueue import LSFCluster, PBSCluster, SGECluster, SLURMCluster
    except ImportError:
        raise InputError('a [cluster] needs dask-jobqueue. In the clone, run: pip install ".[cluster]"') from None
    cluster: Any = {"slurm": SLURMCluster, "pbs": PBSCluster, "sge": SGECluster, "lsf": LSFCluster}[table.type]
    return cluster.job_cls


def _site(table: ClusterTable, *names: str) -> Any:
    """The site's setting for dask-jobqueue, under its present name or else an earlier one."""
    return next(filter(None, (dask.config.get(f"jobqueue.{table.type}.{name}", None) for name in names)), None)


def _site_arguments(table: ClusterTable) -> str:
    return " ".join(map(str, _site(table, "worker-extra-args", "extra") or ()))


def worker_interface(table: ClusterTable) -> str | None:
    among_arguments = dict(_NETWORK_OPTION.findall(_site_arguments(table))).get("interface")
    return table.interface or _site(table, "interface") or among_arguments


def scheduler_interface(table: ClusterTable) -> str | None:
    return table.interface or _site(table, "scheduler-options.interface") or worker_interface(table)


def _prologue(table: ClusterTable) -> list[str]:
    site = _site(table, "job-script-prologue", "env-extra") or ()
    return [*site, f"cd {shlex.quote(os.getcwd())}", *table.prologue]


def _job(table: ClusterTable, title: str, cores: int, memory: str, walltime: str, **options: Any) -> Any:
    minutes, seconds = divmod(seconds_of(walltime), 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if table.type == "lsf":
        clock = f"{(minutes + bool(seconds)) // 60:02}:{(minutes + bool(seconds)) % 60:02}"
    # A requeued job would otherwise empty its log.
    append_to_log = ["--open-mode=append"] if table.type == "slurm" else []
    return _job_class(table)(
        **{"project" if table.type in ("sge", "lsf") else "account": table.account},
        job_name=title,
        cores=cores,
        processes=cores,
        memory=memory,
        walltime=clock,
        queue=table.queue,
        python=shlex.quote(table.python or sys.executable),
        # Of two directives that disagree, the later one holds.
        job_extra_directives=[
            *append_to_log,
            *(_site(table, "job-extra-directives", "job-extra") or ()),
            *table.directives,
        ],
        job_script_prologue=_prologue(table),
        # The network is named among a worker's arguments, and only once.
        interface="",
        **options,
    )


def lifetime(table: ClusterTable) -> int:
    """Workers leave of their own accord a little before the batch system would kill them."""
    seconds = seconds_of(table.walltime)
    return math.ceil(max(0.8 * seconds, seconds - 120))


def worker_job(table: ClusterTable, scheduler: str, name: str, arguments: list[str], logs: str | None = None) -> Any:
    site, interface = _site_arguments(table), worker_interface(table)
    if f"//{LOOPBACK}:" in scheduler:
        network = ["--host", LOOPBACK]
    else:
        network = ["--interface", shlex.quote(interface)] if interface else []
    return _job(
        table,
        "ruindask-worker",
        table.cores,
        table.job_memory,
        table.walltime,
        scheduler=scheduler,
        name=name,
        log_directory=logs,
        worker_extra_args=[
            _NETWORK_OPTION.sub("", site) if network else site,
            *("--lifetime", f"{lifetime(table)}s", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            *network,
            *arguments,
        ],
    )


def driver_script(table: ClusterTable, arguments: list[str], logs: str | None = None, token: str = "") -> str:
    job = _job(
        table, "ruindask-driver", 1, table.driver_memory, table.driver_walltime, name="driver", log_directory=logs
    )
    command = shlex.join([table.python or sys.executable, "-m", "ruindask", *arguments])
    lines = [job.shebang, job.job_header, *_prologue(table), f"export {SUBMISSION}={token}", f"exec {command}", ""]
    return "\n".join(lines)
