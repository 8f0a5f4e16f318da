"""Handing a run to a batch system. Tasks are forgotten when their client leaves, so the driver must be a job too."""

import os
import time
import uuid
from typing import Any, NamedTuple

from ruindask.cluster.batch_scripts import LOG_FOLDER, driver_script, overriding_variables
from ruindask.cluster.batch_systems import (
    Unidentified,
    cancel,
    job_states,
    last_words,
    require_batch_system,
    submit_script,
)
from ruindask.engine.plan import Plan
from ruindask.job.cluster_table import ClusterTable
from ruindask.models.errors import InputError, RunError
from ruindask.store.files import RUN_FOLDER, Folder, location_of
from ruindask.store.record import require_usable, seal
from ruindask.store.status import is_running, read_status

#: Seconds before each further try of a job that was refused.
PAUSES = (1.0, 3.0)


class Submission(NamedTuple):
    job_id: str
    log_folder: str


def _require_no_run(run_folder: Folder, location: str) -> None:
    busy = f"a run on {location} is queued or running already"
    if is_running(run_folder.read_json("progress")):
        raise InputError(f"{busy}. Wait for it, or cancel it first.")
    if earlier := run_folder.read_json("submitted"):
        states = job_states(earlier["type"], [earlier["job_id"]])
        if states is None:
            raise InputError(
                f"the batch system does not say whether job {earlier['job_id']} is still at work on {location}. "
                f"Try again, or if that job has ended, remove {run_folder.location}/submitted."
            )
        if states:
            raise InputError(f"{busy}, as batch job {earlier['job_id']}. Wait for it, or cancel it first.")


def _submit_driver(table: ClusterTable, script: str) -> str:
    without = overriding_variables(table.of_the_driver)
    for pause in PAUSES:
        try:
            return submit_script(table.type, script, without)
        except Unidentified:
            raise
        except RunError:
            time.sleep(pause)
    return submit_script(table.type, script, without)


def submit(plan: Plan, job_file: str, out: str, overwrite: bool, dashboard: str) -> Submission:
    table, location = plan.job.cluster, location_of(out)
    if table is None:
        raise InputError(f"{job_file} has no [cluster] table to submit it to. Add one, or use `ruindask run`.")
    require_batch_system(table)
    require_usable(plan, location, overwrite)
    run_folder, log, token = Folder(location) / RUN_FOLDER, os.path.abspath(LOG_FOLDER), uuid.uuid4().hex + seal(plan)
    arguments = ["run", os.path.abspath(job_file), "--out", location, "--dashboard", dashboard]
    record = {"type": table.type, "time": time.time(), "log": log, "token": token}
    try:
        _require_no_run(run_folder, location)
        script = driver_script(table, arguments + ["--overwrite"] * overwrite, LOG_FOLDER, token)
        job_id = _submit_driver(table, script)
    except OSError as error:
        raise RunError(f"the run could not be submitted: {error}.") from None
    try:
        run_folder.write_json("submitted", record | {"job_id": job_id})
    except OSError as error:
        cancel(table.type, [job_id])
        raise RunError(f"the submission could not be recorded in the store, and is cancelled: {error}.") from None
    return Submission(job_id, log)


def status_of(store: str) -> dict[str, Any]:
    """The store's status. A driver that is silent cannot say why, so the batch system and its log are asked."""
    status = read_status(store)
    if "submitted" not in status or status["state"] not in ("submitted", "stopped"):
        return status
    submitted = status["submitted"]
    states = job_states(submitted["type"], [submitted["job_id"]])
    # The driver may have reported, or finished, while the batch system was answering.
    if (status := read_status(store))["state"] not in ("submitted", "stopped"):
        return status
    if not states:
        status["last_words"] = last_words(submitted["log"], submitted["job_id"])
        return status | ({"state": "died"} if states is not None and status["state"] == "submitted" else {})
    (job,) = states.values()
    if not job.waiting:
        return status | {"state": "starting" if status["state"] == "submitted" else "silent"}
    return status | {"state": "hopeless" if job.is_hopeless or job.is_broken else "queued", "reason": job.reason}
