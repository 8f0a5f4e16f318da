"""Handing a run to a batch system. Tasks are forgotten when their client leaves, so the driver must be a job too."""

import os
import time
from typing import NamedTuple

from ruindask.cluster.batch_systems import LOG_FOLDER, driver_script, has_ended, require_batch_system, submit_script
from ruindask.engine.plan import Plan
from ruindask.models.errors import InputError, RunError
from ruindask.store.files import RUN_FOLDER, Folder, location_of
from ruindask.store.status import is_running
from ruindask.store.writing import require_usable


class Submission(NamedTuple):
    job_id: str
    log_folder: str


def submit(plan: Plan, job_file: str, out: str, overwrite: bool, dashboard: str) -> Submission:
    table, location = plan.job.cluster, location_of(out)
    if table is None:
        raise InputError(f"{job_file} has no [cluster] table to submit it to. Add one, or use `ruindask run`.")
    require_batch_system(table)
    require_usable(plan, location, overwrite)
    run_folder = Folder(location) / RUN_FOLDER
    earlier = run_folder.read_json("submitted")
    if is_running(run_folder.read_json("progress")) or (earlier and not has_ended(earlier["type"], earlier["job_id"])):
        raise InputError(f"a run on {location} is queued or running already. Wait for it, or cancel it first.")
    arguments = ["run", os.path.abspath(job_file), "--out", location, "--dashboard", dashboard]
    now = time.time()
    try:
        job_id = submit_script(table, driver_script(table, arguments + ["--overwrite"] * overwrite, LOG_FOLDER))
        log = os.path.abspath(LOG_FOLDER)
        run_folder.write_json("submitted", {"type": table.type, "job_id": job_id, "time": now, "log": log})
    except OSError as error:
        raise RunError(f"the submission could not be recorded: {error}.") from None
    return Submission(job_id, log)
