"""The `ruindask` command: it parses, calls a verb and prints. Heavy modules load only when a command needs them."""

import enum
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import ruindask
from ruindask.models.errors import InputError, RuinWarning, RunError, located
from ruindask.report.terminal import ProgressBar, say, show

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

JobFile = Annotated[str, typer.Argument(metavar="JOB", help="A TOML job file.")]
StorePath = Annotated[str, typer.Argument(metavar="STORE", help="A store that a run wrote.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results in the store.")]
Dashboard = Annotated[str | None, typer.Option(metavar="[HOST:]PORT", help="Default: a free port on loopback.")]
TlsFile = Annotated[Path | None, typer.Option(metavar="FILE", help="For a tls:// scheduler.")]
Variable = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the main result.")]


class Format(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _version(asked: bool) -> None:
    if asked:
        print(f"ruindask {ruindask.__version__}")
        raise typer.Exit


@app.callback()
def _(version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Ruin probabilities, required capital and reinsurance, with intervals that hold."""


def _plan(job: str) -> Any:
    from ruindask.engine.job import load
    from ruindask.engine.plan import Plan

    loaded = load(job)
    with located(job):
        plan = Plan(loaded)
    for message in loaded.warnings:
        say(f"warning: {message}")
    return plan


def _show_results(results: Any, already_said: list[str]) -> None:
    from ruindask.report.tables import results_table

    show(results_table(results))
    _repeat_warnings(results, already_said)


def _repeat_warnings(results: Any, already_said: list[str]) -> None:
    for message in results.attrs.get("warnings", ()):
        if message not in already_said:
            say(f"warning: {message}")


@app.command()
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
    from ruindask.engine import clusters
    from ruindask.engine.dashboard import page_address
    from ruindask.engine.runs import run_to_store

    if scheduler and (workers or dashboard):
        raise InputError(
            "--workers and --dashboard are for a cluster of the run's own. Leave them out with --scheduler."
        )
    if not scheduler and (tls_ca_file or tls_cert or tls_key):
        raise InputError("the --tls options are for a cluster that the run joins. Give --scheduler too.")
    plan, store, address = _plan(job), out or f"{Path(job).stem}.zarr", clusters.dashboard_address(dashboard)

    @contextmanager
    def connect() -> Iterator[Any]:
        if scheduler:
            cluster = clusters.joined_cluster(scheduler, clusters.Tls(tls_ca_file, tls_cert, tls_key))
        elif plan.job.cluster and not workers:
            cluster = clusters.batch_cluster(plan.job.cluster, address)
        else:
            cluster = clusters.local_cluster(workers, address)
        with cluster as runner:
            if page := page_address(runner.client):
                say(f"dashboard: {page}")
            yield runner

    try:
        results = run_to_store(plan, store, overwrite, connect, [ProgressBar()])
    except KeyboardInterrupt:
        again = "without --overwrite" if overwrite else "again"
        say(f"stopped. Finished work is saved in {store}: run the same command {again} to resume.")
        raise typer.Exit(130) from None
    _show_results(results, plan.job.warnings)
    say(f"results: {store}")


@app.command()
def check(job: JobFile) -> None:
    """Validate a job, and state the work and memory that it needs."""
    from ruindask.report.tables import plan_table

    show(plan_table(_plan(job)))


@app.command()
def submit(
    job: JobFile,
    out: Annotated[str, typer.Option(metavar="STORE", help="A path that all nodes share, or an s3:// address.")],
    overwrite: Overwrite = False,
    dashboard: Dashboard = None,
) -> None:
    """Hand the driver and the workers to the job's [cluster], and return."""
    from ruindask.engine import clusters, submission

    plan = _plan(job)
    submitted = submission.submit(plan, job, out, overwrite, clusters.dashboard_address(dashboard))
    if not (plan.job.cluster.interface or plan.job.cluster.host):
        say("warning: [cluster] names no interface, so only workers on the driver's own node can connect.")
    print(f"submitted batch job {submitted.job_id}")
    say(f"logs: {submitted.log_folder}. Watch the run with: ruindask status {out}")


@app.command()
def status(store: StorePath) -> None:
    """Show the share done, the rate, the time left and the widest interval."""
    from ruindask.engine.status import read_status
    from ruindask.report.tables import status_table

    show(status_table(read_status(store)))


@app.command("show")
def show_store(
    store: StorePath, format: Annotated[Format, typer.Option()] = Format.table, variable: Variable = None
) -> None:
    """Print the results in a store."""
    from ruindask.engine.status import reading
    from ruindask.report.export import write_csv, write_json

    if format == Format.table and variable:
        raise InputError("--variable goes with --format csv or json.")
    with reading(store) as results:
        if format == Format.table:
            _show_results(results, [])
        else:
            (write_csv if format == Format.csv else write_json)(results, sys.stdout, variable)
            _repeat_warnings(results, [])


@app.command()
def plot(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="An image: .png, .svg or .pdf.")],
    variable: Variable = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="NAME", help="An axis or swept key. Default: the longest.")
    ] = None,
) -> None:
    """Plot the curves in a store, with their intervals."""
    from ruindask.engine.status import reading

    with reading(store) as results:
        ruindask.plot(results, out, variable=variable, x=x)
    say(f"plot: {out}")


@app.command()
def paths(
    job: JobFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="An image: .png, .svg or .pdf.")],
    capital: Annotated[float | None, typer.Option(help="Default: the middle one of the grid.")] = None,
    count: Annotated[int, typer.Option(help="Paths for each scenario.")] = 30,
) -> None:
    """Plot sample paths of the surplus."""
    ruindask.plot_paths(job, out, capital=capital, count=count)
    say(f"plot: {out}")


@app.command()
def fit(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV file, text table or workbook.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="A heading, or a position from 1.")] = None,
    multiply: Annotated[float, typer.Option(metavar="K", help="Multiply every claim by K.")] = 1.0,
    family: Annotated[list[str] | None, typer.Option(metavar="F", help="A family to fit; may be repeated.")] = None,
    more_families: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")] = None,
    counts: Annotated[bool, typer.Option("--counts", help="The column holds numbers of claims.")] = False,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help='"." or ",", where the file leaves it open.')
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit claim laws by maximum likelihood."""
    from ruindask.engine.verbs import rank_fits
    from ruindask.report.export import fits_json
    from ruindask.report.tables import fits_table

    if more_families and not family:
        raise InputError(f"fit takes one file, and {more_families[0]!r} is a second.")
    families = [*family, *(more_families or ())] if family else None
    ranking = rank_fits(ruindask.read_claims(file, column, multiply, decimal), families, counts)
    if as_json:
        print(fits_json(ranking))
    else:
        show(fits_table(ranking, counts))


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    # A batch system ends a job with SIGTERM, which must stop a run as cleanly as Ctrl-C.
    signal.signal(signal.SIGTERM, _interrupt)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")  # type: ignore[assignment]
    warnings.simplefilter("always", RuinWarning)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="ruindask")
    except (InputError, RunError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
