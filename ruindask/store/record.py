"""The record of whose work a store holds, and whether a job may go on with it."""

import os
from typing import Any

import ruindask
from ruindask.engine.plan import Plan
from ruindask.engine.shipping import computing_libraries, fingerprint, fingerprint_on_disk
from ruindask.models.errors import InputError
from ruindask.models.value import digest
from ruindask.store.files import RUN_FOLDER, Folder

#: The environment variable through which `submit` tells its driver which submission it is.
SUBMISSION = "RUINDASK_SUBMISSION"
WAY_OUT = "Choose another store, or replace this one with --overwrite."
WAY_BACK = "Go back to that, choose another store, or replace this one with --overwrite."


def seal(plan: Plan) -> str:
    """Ends the name of a submission. The driver reads the job's files anew, perhaps hours later."""
    return digest([plan.job.identity, plan.job.file_hashes])[:16]


def batch_job() -> str | None:
    """Names the batch job that this process is part of. The name stays the same when the job is requeued."""
    slurm = os.environ.get("SLURM_JOB_ID")
    return os.environ.get(SUBMISSION) or (slurm and f"slurm {slurm}")


def _code() -> dict[str, str]:
    loaded, now = fingerprint(), fingerprint_on_disk()
    # Some modules load late, so a process whose source has changed under it may run parts of both.
    return {"ruindask": loaded if loaded == now else f"{loaded} and {now}", **computing_libraries()}


def write_record(plan: Plan, folder: Folder) -> None:
    record = {
        "identity": plan.job.identity,
        "input_files": plan.job.file_hashes,
        "layout": plan.layout,
        "version": ruindask.__version__,
        "code": _code(),
        "batch_job": batch_job(),
    }
    # Without it no work in the store can be trusted, so it is kept twice.
    for name in ("job", "job.copy"):
        (folder / RUN_FOLDER).write_json(name, record, durable=True)


def read_record(folder: Folder) -> Any:
    return (folder / RUN_FOLDER).read_json("job") or (folder / RUN_FOLDER).read_json("job.copy")


def is_requeued(plan: Plan, folder: Folder) -> bool:
    """Whether this very batch job began the store. It has then done its overwriting, and must not do it again."""
    submitted = SUBMISSION in os.environ
    if not (submitted or os.environ.get("SLURM_RESTART_COUNT")):
        return False
    earlier = read_record(folder)
    if not isinstance(earlier, dict) or earlier.get("batch_job") != batch_job():
        return False
    # A script of the user's own may run several jobs on one store in turn.
    return submitted or earlier.get("identity") == plan.job.identity


def difference(plan: Plan, earlier: dict[str, Any]) -> str | None:
    """Why the same job's earlier work cannot be merged with what this process would compute."""
    # The first release recorded only its version.
    then, now = earlier.get("code", {"ruindask": earlier["version"]}), _code()
    if changed := [name for name in then if then[name] != now.get(name)]:
        listed = (", ".join(f"{name} {code.get(name)}" for name in changed) for code in (then, now))
        return "with {}, and this is {}".format(*listed)
    # Until its search is over, a job has no layout.
    is_cut_alike = plan.job.settled or earlier["layout"] == plan.layout
    return None if is_cut_alike else "with another block_size, which cuts this job differently"


def _is_finished(folder: Folder) -> bool:
    return bool((folder.read_json("zarr.json") or {}).get("attributes", {}).get("complete"))


def earlier_search(plan: Plan, location: str) -> Any:
    """What the same job's search has found, if the store still says so."""
    folder = Folder(location)
    if (read_record(folder) or {}).get("identity") != plan.job.identity:
        return None
    return (folder.read_json("zarr.json") or {}).get("attributes", {}).get("job", {}).get("search")


def holds_work(folder: Folder) -> bool:
    return _is_finished(folder) or any((folder / RUN_FOLDER / name).names() for name in ("done", "saved"))


def _refusal(plan: Plan, folder: Folder, overwrite: bool) -> str | None:
    """Why the job cannot run on this store, if it cannot."""
    location, names = folder.location, folder.names()
    if folder.is_file() or (names and RUN_FOLDER not in names):
        return f"{location} exists and is not a ruindask store, so it is left alone. Choose another place."
    if not os.environ.get(SUBMISSION, seal(plan)).endswith(seal(plan)):
        return "the job or one of its files has changed since it was submitted, so it is not run. Submit it again."
    earlier = read_record(folder)
    if overwrite and not is_requeued(plan, folder):
        return None
    if earlier is None and "job" not in (folder / RUN_FOLDER).names():
        has_results = folder.read_json("zarr.json") and holds_work(folder)
        return f"{location} holds results, but has lost the record of their job. {WAY_OUT}" if has_results else None
    if not isinstance(earlier, dict) or earlier.get("identity") != plan.job.identity:
        return f"{location} holds the results of a different job. {WAY_OUT}"
    for name, checksum in plan.job.file_hashes.items():
        if earlier["input_files"].get(name) != checksum:
            return f"the claims file {name} has changed since the run on {location} began. {WAY_OUT}"
    if (cause := difference(plan, earlier)) and holds_work(folder) and not _is_finished(folder):
        return f"{location} was begun {cause}. Work of the two must not be mixed. {WAY_BACK}"
    return None


def require_usable(plan: Plan, location: str, overwrite: bool) -> None:
    """Refuse, without writing anything, a store that the job may not run on."""
    try:
        reason = _refusal(plan, Folder(location), overwrite)
    except OSError as error:
        reason = f"the store {location} cannot be read: {error.strerror or error}."
    if reason:
        raise InputError(reason)
