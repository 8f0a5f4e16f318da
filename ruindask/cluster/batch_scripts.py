"""The scripts of batch jobs. dask-jobqueue writes them, from the `[cluster]` table and the site's own settings."""

import math
import os
import re
import shlex
import sys
from collections.abc import Iterator
from typing import Any

from dask.utils import parse_bytes

from ruindask.cluster import site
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


def worker_interface(table: ClusterTable) -> str | None:
    among_arguments = dict(_NETWORK_OPTION.findall(site.worker_arguments(table))).get("interface")
    return table.interface or site.setting(table, "interface") or among_arguments


def scheduler_interface(table: ClusterTable) -> str | None:
    return table.interface or site.setting(table, "scheduler-options.interface") or worker_interface(table)


def _prologue(table: ClusterTable) -> list[str]:
    of_the_site = site.setting(table, "job-script-prologue", "env-extra") or ()
    return [*of_the_site, f"cd {shlex.quote(os.getcwd())}", *table.prologue]


def _clock(table: ClusterTable) -> str:
    minutes, seconds = divmod(seconds_of(table.walltime), 60)
    if table.type == "lsf":
        return "{:02}:{:02}".format(*divmod(minutes + bool(seconds), 60))
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _plain_job(table: ClusterTable, **options: Any) -> Any:
    return _job_class(table)(
        **{"project" if table.type in ("sge", "lsf") else "account": table.account},
        cores=table.cores,
        processes=table.cores,
        memory=table.job_memory,
        walltime=_clock(table),
        queue=table.queue,
        python=shlex.quote(table.python or sys.executable),
        # The network is named among a worker's arguments, and only once.
        interface="",
        **options,
    )


def _skipped(table: ClusterTable) -> set[str]:
    """The stated keys whose directives the site leaves out, as its batch system would refuse them."""
    skips = site.setting(table, "job-directives-skip", "header-skip")
    if not skips:
        return set()
    header = _plain_job(table, name="job", job_directives_skip=["\n"], job_extra_directives=[""]).job_header
    lines = [line for line in header.splitlines() if any(skip in line for skip in skips)]
    return {key for key in table.stated if any(site.asks_for(table, key, line) for line in lines)}


def _stated(table: ClusterTable) -> dict[str, str]:
    """What the table asks of the batch system in so many words."""
    memory = f"{math.ceil(parse_bytes(table.job_memory) / 2**20)}{'M' if table.type == 'slurm' else 'mb'}"
    values = {"queue": table.queue, "account": table.account, "walltime": _clock(table), "cores": table.cores}
    keys = table.stated - _skipped(table)
    return {key: str(value) for key, value in (values | {"memory": memory}).items() if key in keys}


def _sizes(table: ClusterTable, stated: dict[str, str]) -> dict[str, Any]:
    """Keywords of dask-jobqueue, which would take the site's sizes for a job whatever its cores and memory."""
    if table.type == "slurm":
        sizes = {
            "cores": ("job_cpu", table.cores),
            "memory": ("job_mem", site.setting(table, "job-mem") and stated.get("memory")),
        }
    elif table.type == "lsf":
        sizes = {"cores": ("ncpus", table.cores), "memory": ("mem", parse_bytes(table.job_memory))}
    elif resources := site.setting(table, "resource-spec"):
        resources = site.yielding(table, stated, resources)
        for key, name in {"cores": "ncpus", "memory": "mem"}.items():
            if key in stated and resources.startswith("select=") and not site.asks_for(table, key, resources):
                resources = re.sub(r"^[^\s,]+", rf"\g<0>:{name}={stated[key]}", resources)
        return {"resource_spec": resources}
    else:
        return {}
    return dict(size for key, size in sizes.items() if key in stated)


def _job(table: ClusterTable, title: str, **options: Any) -> Any:
    stated = _stated(table)
    of_the_site = site.setting(table, "job-extra-directives", "job-extra") or ()
    # A requeued job would otherwise empty its log.
    append_to_log = ["--open-mode=append"] if table.type == "slurm" else []
    return _plain_job(
        table,
        job_name=title,
        # Of two directives that disagree, the later one holds.
        job_extra_directives=[
            *append_to_log,
            *filter(None, (site.yielding(table, stated, directive) for directive in of_the_site)),
            *table.directives,
        ],
        job_script_prologue=_prologue(table),
        # With no directive left, the site's would come back under their earlier name.
        **({"job_extra": []} if site.setting(table, "job-extra") else {}),
        **_sizes(table, stated),
        **options,
    )


def overriding_variables(table: ClusterTable) -> list[str]:
    """The variables of this environment that a job of the table must be submitted without."""
    return site.overriding_variables(table, _stated(table), os.environ) if table.type == "slurm" else []


def site_doubts(table: ClusterTable) -> Iterator[str]:
    """Where the site holds although the table says otherwise."""
    driver = {key if key in ("queue", "account") else f"driver_{key}" for key in _skipped(table.of_the_driver)}
    if skipped := sorted(_skipped(table) | driver):
        yield (
            f"the batch system is not told the {', '.join(skipped)} of [cluster]: the site's "
            f"jobqueue.{table.type}.job-directives-skip leaves that out. To insist, add it to directives."
        )
    if table.cores > 1 and site.setting(table, "worker-command") not in (None, "distributed.cli.dask_worker"):
        yield f"the site's jobqueue.{table.type}.worker-command, and not cores, decides how many workers a job runs."


def lifetime(table: ClusterTable) -> int:
    """Workers leave of their own accord a little before the batch system would kill them."""
    seconds = seconds_of(table.walltime)
    return math.ceil(max(0.8 * seconds, seconds - 120))


def worker_job(table: ClusterTable, scheduler: str, name: str, arguments: list[str], logs: str | None = None) -> Any:
    of_the_site, interface = site.worker_arguments(table), worker_interface(table)
    if f"//{LOOPBACK}:" in scheduler:
        network = ["--host", LOOPBACK]
    else:
        network = ["--interface", shlex.quote(interface)] if interface else []
    return _job(
        table,
        "ruindask-worker",
        scheduler=scheduler,
        name=name,
        log_directory=logs,
        worker_extra_args=[
            _NETWORK_OPTION.sub("", of_the_site) if network else of_the_site,
            *("--lifetime", f"{lifetime(table)}s", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            *network,
            *arguments,
        ],
    )


def driver_script(table: ClusterTable, arguments: list[str], logs: str | None = None, token: str = "") -> str:
    job = _job(table.of_the_driver, "ruindask-driver", name="driver", log_directory=logs)
    command = shlex.join([table.python or sys.executable, "-m", "ruindask", *arguments])
    lines = [job.shebang, job.job_header, *_prologue(table), f"export {SUBMISSION}={token}", f"exec {command}", ""]
    return "\n".join(lines)
