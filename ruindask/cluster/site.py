"""A site's settings beside the `[cluster]` table. A key that the table states holds, and the site decides the rest."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import dask.config

from ruindask.job.cluster_table import ClusterTable

#: The options of each batch system that ask for what a key of the table does.
OPTIONS = {
    "slurm": {
        "queue": "-p --partition",
        "account": "-A --account",
        "walltime": "-t --time --time-min",
        "cores": "-c --cpus-per-task",
        "memory": "--mem --mem-per-cpu --mem-per-gpu",
    },
    "pbs": {"queue": "-q", "account": "-A"},
    "sge": {"queue": "-q", "account": "-P"},
    "lsf": {"queue": "-q", "account": "-P", "walltime": "-W", "cores": "-n", "memory": "-M"},
}
#: The same, for resources in lists such as `-l select=1:ncpus=4`.
RESOURCES = {"pbs": {"walltime": "walltime", "cores": "ncpus|ppn", "memory": "mem"}, "sge": {"walltime": "h_rt"}}
WORKER_OPTIONS = {"cores": "--nworkers --nprocs --nthreads", "memory": "--memory-limit"}
#: sbatch lets SBATCH_SOME_NAME override a script's --some-name. These are the options that it spells otherwise.
SBATCH_OPTIONS = {
    "ACCOUNT": "-A",
    "CLUSTERS": "-M",
    "CONSTRAINT": "-C",
    "CORE_SPEC": "-S",
    "CPU_FREQ_REQ": "--cpu-freq",
    "DISTRIBUTION": "-m",
    "GPUS": "-G",
    "INPUT": "-i",
    "MEM_PER_CPU": OPTIONS["slurm"]["memory"],
    "MEM_PER_GPU": OPTIONS["slurm"]["memory"],
    "MEM_PER_NODE": OPTIONS["slurm"]["memory"],
    "NO_REQUEUE": "--requeue",
    "PARTITION": "-p",
    "REQUEUE": "--no-requeue",
    "REQ_SWITCH": "--switches",
    "TIMELIMIT": "-t --time",
    "WAIT4SWITCH": "--switches",
}


def setting(table: ClusterTable, *names: str) -> Any:
    """The site's setting for dask-jobqueue, under its present name or else an earlier one."""
    return next(filter(None, (dask.config.get(f"jobqueue.{table.type}.{name}", None) for name in names)), None)


def _option(names: str) -> str:
    """Matches one of these options with its value. A short one needs no space before that."""
    starts = (f"{name}[= ]+" if name.startswith("--") else f"{name} *" for name in names.split())
    return rf"""(?<!\S)(?:{"|".join(starts)})(?:"[^"]*"|'[^']*'|\S+)"""


def _resource(names: str) -> str:
    return rf"(?<![\w-])({names})=(?:\d+(?::\d+)+|[^\s:,]+)"


def asks_for(table: ClusterTable, key: str, directive: str) -> bool:
    option, resource = OPTIONS[table.type].get(key), RESOURCES.get(table.type, {}).get(key)
    pattern = _option(option) if option else resource and _resource(resource)
    return bool(pattern and re.search(pattern, directive))


def yielding(table: ClusterTable, stated: Mapping[str, str], directive: str) -> str:
    """A site's directive without its options for the stated keys, and with their values among its resources."""
    for key, value in stated.items():
        if option := OPTIONS[table.type].get(key):
            directive = re.sub(_option(option), "", directive)
        if resource := RESOURCES.get(table.type, {}).get(key):
            directive = re.sub(_resource(resource), rf"\1={value}", directive)
    return directive.strip()


def worker_arguments(table: ClusterTable) -> str:
    # The run knows a job's workers by their names.
    options = ["--name", *(WORKER_OPTIONS[key] for key in WORKER_OPTIONS if key in table.stated)]
    arguments = " ".join(map(str, setting(table, "worker-extra-args", "extra") or ()))
    return re.sub(_option(" ".join(options)), "", arguments)


def overriding_variables(table: ClusterTable, stated: Iterable[str], environment: Iterable[str]) -> list[str]:
    """Those that sbatch would put above the stated keys, or above the table's directives."""
    ours = {option for key in stated for option in OPTIONS["slurm"][key].split()}
    ours.update(re.findall(r"(?<!\S)(?:--[\w-]+|-\w)", " ".join(table.directives)))
    names = {variable: re.fullmatch(r"SBATCH_(\w+)|SLURM_(CLUSTERS|HINT)", variable) for variable in environment}
    return [
        variable
        for variable, found in names.items()
        if found
        and (name := found[1] or found[2])
        and ours & {f"--{name.lower().replace('_', '-')}", *SBATCH_OPTIONS.get(name, "").split()}
    ]
