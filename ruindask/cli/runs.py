"""The commands that check, start and watch a run."""

import shlex
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

from ruindask.cli.arguments import Dashboard, JobFile, Overwrite, StorePath
from ruindask.cli.running import (
    joined_cluster,
    planned,
    repeat_warnings,
    run_with_progress,
    show_results,
    started_cluster,
)
from ruindask.models.errors import InputError
from ruindask.report.terminal import say, show

TlsFile = Annotated[Path | None, typer.Option(metavar="FILE", help="For a tls:// scheduler.")]


def run(
    job: JobFile,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="A path or s3:// address. Default: JOB.zarr here.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Local workers. Default: one a core.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join this Dask cluster.")] = None,
    overwrite: Overwrite = False,
    dashboard: Dashboard = None,
    tls_ca_file: TlsFile = None,
    tls_cert: TlsFile = None,
    tls_key: TlsFile = None,
) -> None:
    """Run a job into a store, or resume an unfinished one."""
    if scheduler and (workers or dashboard):
        raise InputError(
            "--workers and --dashboard are for a cluster of the run's own. Leave them out with --scheduler."
        )
    if not scheduler and (tls_ca_file or tls_cert or tls_key):
        raise InputError("the --tls options are for a cluster that the run joins. Give --scheduler too.")
    plan, store = planned(job), out or f"{Path(job).stem}.zarr"

    def cluster() -> AbstractContextManager[Any]:
        if scheduler:
            return joined_cluster(plan, scheduler, tls_ca_file, tls_cert, tls_key)
        return started_cluster(plan, workers, dashboard)

    results = run_with_progress(plan, store, overwrite, cluster)
    show_results(results, plan.job.warnings)
    say(f"results: {store}")


def check(job: JobFile) -> None:
    """Validate a job, and state the work and memory that it needs."""
    from ruindask.cluster.sizing import doubts
    from ruindask.report.tables.runs import plan_table

    plan = planned(job)
    show(plan_table(plan))
    repeat_warnings(list(doubts(plan)), [])


def submit(
    job: JobFile,
    out: Annotated[str, typer.Option(metavar="STORE", help="A path that all nodes share, or an s3:// address.")],
    overwrite: Overwrite = False,
    dashboard: Dashboard = None,
) -> None:
    """Hand the driver and the workers to the job's [cluster], and return."""
    from ruindask.cluster import batch_scripts, sizing, starting, submission

    plan = planned(job)
    submitted = submission.submit(plan, job, out, overwrite, starting.dashboard_address(dashboard))
    repeat_warnings(list(sizing.doubts(plan)), [])
    if not (batch_scripts.scheduler_interface(plan.job.cluster) or plan.job.cluster.host):
        say("warning: [cluster] names no interface, so only workers on the driver's own node can connect.")
    print(f"submitted batch job {submitted.job_id}")
    say(f"logs: {submitted.log_folder}. Watch the run with: ruindask status {shlex.quote(out)}")


def status(store: StorePath) -> None:
    """Show the share done, the rate, the time left and the widest interval."""
    from ruindask.cluster.submission import status_of
    from ruindask.report.tables.runs import status_table

    show(status_table(status_of(store)))
