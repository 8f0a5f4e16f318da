"""Talking to Slurm, PBS, SGE and LSF: submitting jobs, asking after them and cancelling them.

Sites wrap these commands in banners, so only lines of a known form are read. The id of a job on another of a site's
Slurm clusters is "NUMBER;CLUSTER", as sbatch itself writes it.
"""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ruindask.job.cluster_table import ClusterTable
from ruindask.models.errors import InputError, RunError


class System(NamedTuple):
    submit: str
    cancel: str
    #: The line with which it accepts a job.
    acceptance: str
    ask: tuple[str, ...]
    #: A job's line in the answer.
    row: str
    #: Patterns of the states of jobs that wait, and of those that are over.
    waiting: str
    ended: str
    #: Of the variables that would filter or reshape what its commands do and say, or turn a job's logs elsewhere.
    meddling: str = ""


SYSTEMS = {
    "slurm": System(
        "sbatch",
        "scancel",
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?",
        ("squeue", "--noheader", "--format=%i %T %r"),
        r"(?P<number>\d+) (?P<state>[A-Z_]+) (?P<reason>.*)",
        "PENDING|REQUEUE.*|CONFIGURING|SUSPENDED|STOPPED|RESV_DEL_HOLD|SPECIAL_EXIT",
        "COMPLETED|CANCELLED|FAILED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL|BOOT_FAIL|DEADLINE|PREEMPTED",
        "SQUEUE_.*|SCANCEL_.*|SBATCH_(WAIT|ARRAY_INX|JOB_NAME|OUTPUT|ERROR|OPEN_MODE)",
    ),
    "pbs": System(
        "qsub",
        "qdel",
        r"^(?P<id>\d+\.[A-Za-z][\w.-]*)$",
        ("qstat",),
        r"(?P<number>\d+)\S*(?:\s+\S+){3}\s+(?P<state>[A-Z])\s.*",
        "[QHWTSU]",
        "[CFX]",
        "PBS_DPREFIX|PBS_QSTAT_.*",
    ),
    "sge": System(
        "qsub",
        "qdel",
        r"Your job (?P<id>\d+) \(",
        ("qstat", "-s", "prs"),
        r"(?P<number>\d+)(?:\s+\S+){3}\s+(?P<state>[A-Za-z]+)\s.*",
        "E.*|.*q.*|.*[sST]",
        "z|d.*",
    ),
    "lsf": System(
        "bsub",
        "bkill",
        r"Job <(?P<id>\d+)> is submitted",
        ("bjobs", "-noheader", "-o", "jobid user stat queue"),
        r"(?P<number>\d+)\s+\S+\s+(?P<state>[A-Z]+)\s.*",
        "PEND|.SUSP|WAIT",
        "DONE|EXIT|ZOMBI",
        "LSB_BJOBS_.*|BSUB_(QUIET2?|STDERR|BLOCK|CHK_RESREQ)",
    ),
}
# What `sbatch --parsable` and `qsub -terse` write, if a site or a directive asks for them.
BARE_ID = r"^(?P<id>\d+)(?:;(?P<cluster>\S+))?$"
# A job's id says on which cluster it is, whatever the shell's default has become since.
DEFAULT_CLUSTER = ("SLURM_CLUSTERS",)
UNKNOWN_JOB = re.compile(r"invalid job id|unknown job|job <\d+> is not found|job has finished", re.I)
#: Reasons for waiting that no wait will end, for this job or another like it. A limit for each job or node is one.
#: A limit for a user or a group is not, nor is PartitionNodeLimit, which may only mean that nodes are down.
HOPELESS = re.compile(
    r"Partition(TimeLimit|Config)|.*Per(Job|Node)(Limit)?|QOSMin.*|MaxMemPerLimit|Invalid(Account|QOS)|BadConstraints"
    r"|DependencyNeverSatisfied|(Account|QOS)NotAllowed|Reservation(Deleted|Invalid)|DeadLine|Can Never Run.*"
)
#: Reasons of jobs that failed to start and are not tried again. Another job may fare better.
BROKEN = re.compile(r"error state .*|JobHoldMaxRequeue|.*requeued.held|.*too many failed attempts.*")
#: States that are their own reason. Someone may yet release such a job.
HELD = re.compile(r"H|h.*q.*|PSUSP")


class Unidentified(RunError):
    """A job was accepted, but its id is not known. Submitting again would only add another that is out of reach."""


class JobState(NamedTuple):
    waiting: bool
    #: Why it waits, in the batch system's word.
    reason: str = ""

    @property
    def is_hopeless(self) -> bool:
        return self.waiting and bool(HOPELESS.fullmatch(self.reason))

    @property
    def is_broken(self) -> bool:
        return self.waiting and bool(BROKEN.fullmatch(self.reason))


def require_batch_system(table: ClusterTable) -> None:
    command = SYSTEMS[table.type].submit
    if shutil.which(command) is None:
        raise InputError(
            f"the job's [cluster] is of type {table.type!r}, but {command} is not on this machine. "
            "Run it where you submit batch jobs, or here with --workers N."
        )


def _command(system: System, *command: str, script: str = "", without: Iterable[str] = ()) -> tuple[int, str, str]:
    """The exit code, the output in trimmed lines without colours, and the errors."""
    unwanted = re.compile("|".join([system.meddling, *without]))
    environment = {name: value for name, value in os.environ.items() if not unwanted.fullmatch(name)}
    try:
        # In a session of its own, so that Ctrl-C cannot cut off the cancelling of jobs.
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            env=environment,
            start_new_session=True,
        )
    except (subprocess.TimeoutExpired, OSError) as error:
        return -1, "", str(error)
    plain = re.sub(r"\x1b\[[\d;]*m", "", done.stdout)
    return done.returncode, "\n".join(line.strip() for line in plain.splitlines()), done.stderr


def submit_script(batch_system: str, script: str, without: Iterable[str] = ()) -> str:
    """Returns the batch job's id. `without` names variables that would override the script."""
    system = SYSTEMS[batch_system]
    code, output, errors = _command(system, system.submit, script=script, without=without)
    if code:
        reason = " ".join((errors or output).split())
        raise RunError(f"{system.submit} refused the job: {reason.rstrip('.')}. Check the [cluster] table.")
    for pattern in (system.acceptance, BARE_ID):
        found = {";".join(filter(None, line.groups())) for line in re.finditer(pattern, output, re.M)}
        if len(found) == 1:
            return found.pop()
    raise Unidentified(
        f"{system.submit} took the job, but its answer names no single job id: {' '.join(output.split())[-300:]!r}. "
        f"Cancel that job by hand, and put the real {system.submit} first on the PATH."
    )


def _by_cluster(job_ids: Iterable[str]) -> dict[tuple[str, ...], dict[str, str]]:
    """For the options that reach each cluster, the ids as it knows them, and in full."""
    groups: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for job_id in job_ids:
        local_id, _, cluster = job_id.partition(";")
        groups[(f"--clusters={cluster}",) if cluster else ()][local_id] = job_id
    return groups


def _number(job_id: str) -> str:
    return re.split(r"\D", job_id)[0]


def _reason(row: re.Match[str]) -> str:
    if reason := row.groupdict().get("reason"):
        return reason.removeprefix("None")
    if re.fullmatch(r"E.*q.*", row["state"]):
        return f"error state {row['state']}"
    return "held" if HELD.fullmatch(row["state"]) else ""


def _with_comments(states: dict[str, JobState]) -> dict[str, JobState]:
    """PBS gives its reasons only in the full listing, which breaks long lines."""
    waiting = {_number(job_id): job_id for job_id, state in states.items() if state.waiting}
    listing = _command(SYSTEMS["pbs"], "qstat", "-f", *waiting.values())[1] if waiting else ""
    for job in listing.split("Job Id: ")[1:]:
        comment = re.search(r"^comment = (.*(?:\n(?!\S+ = ).+)*)", job, re.M)
        if comment and _number(job) in waiting:
            states[waiting[_number(job)]] = JobState(True, comment[1].replace("\n", ""))
    return states


def job_states(batch_system: str, job_ids: Iterable[str]) -> dict[str, JobState] | None:
    """Those of the jobs that are queued or running, from one question. None if the batch system cannot be asked."""
    system, states = SYSTEMS[batch_system], {}
    for options, ids in _by_cluster(job_ids).items():
        # Given ids, SGE answers in another form. These options override a site's sge_qstat file.
        selection = ["-u", "*"] if batch_system == "sge" else list(ids)
        selection = [f"--jobs={','.join(ids)}"] if batch_system == "slurm" else selection
        code, output, errors = _command(system, *system.ask, *options, *selection, without=DEFAULT_CLUSTER)
        if code and not UNKNOWN_JOB.search(errors + output):
            return None
        wanted = {_number(local_id): job_id for local_id, job_id in ids.items()}
        for row in filter(None, (re.fullmatch(system.row, line) for line in output.splitlines())):
            if row["number"] in wanted and not re.fullmatch(system.ended, row["state"]):
                waiting = bool(re.fullmatch(system.waiting, row["state"]))
                states[wanted[row["number"]]] = JobState(waiting, _reason(row))
    return _with_comments(states) if batch_system == "pbs" else states


def cancel(batch_system: str, job_ids: Iterable[str]) -> None:
    system = SYSTEMS[batch_system]
    for options, ids in _by_cluster(job_ids).items():
        _command(system, system.cancel, *options, *ids, without=DEFAULT_CLUSTER)


def last_words(log_folder: str, job_id: str) -> str | None:
    """The last line of a job's log of errors."""
    number = re.compile(rf"(?<!\d){_number(job_id)}(?!\d)")
    try:
        logs = [path for path in Path(log_folder).iterdir() if number.search(path.name) and path.is_file()]
        for path in sorted(logs, key=lambda path: not re.search(r"\.(err|ER|e\d+)$", path.name)):
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - 2000, 0))
                if lines := file.read().decode(errors="replace").strip().splitlines():
                    return lines[-1].strip()
    except OSError:
        pass
    return None
