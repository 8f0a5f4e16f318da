"""The `ruindask` command: it parses, calls a verb and prints. Heavy modules load only when a command needs them."""

import enum
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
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
ClaimsFile = Annotated[str, typer.Argument(metavar="FILE", help="CSV, aligned text, a workbook or Parquet.")]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="A heading, or a position from 1.")]
Multiply = Annotated[float | None, typer.Option(metavar="K", help="Multiply every claim by K.")]
Family = Annotated[list[str] | None, typer.Option(metavar="F", help="One or more families. Default: the usual ones.")]
MoreFamilies = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
Truncation = Annotated[str | None, typer.Option(metavar="AMOUNT|NAME", help="Claims below it are not recorded.")]
Censoring = Annotated[str | None, typer.Option(metavar="AMOUNT|NAME", help="Claims are cut off at it.")]
Basis = Annotated[str | None, typer.Option(metavar="loss|payment", help="Whole losses, or less the truncation.")]
Date = Annotated[str | None, typer.Option(metavar="NAME", help="A column of dates, for the claim rate.")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="Where the dates leave it open.")]
Period = Annotated[str | None, typer.Option(metavar="UNIT", help="Count by year, quarter, month, week or day.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help='"." or ",", where the file leaves it open.')]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook with several.")]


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
    _repeat_warnings(loaded.warnings, [])
    return plan


def _show_results(results: Any, already_said: list[str]) -> None:
    from ruindask.report.tables import results_table

    show(results_table(results))
    _repeat_warnings(results.attrs.get("warnings", []), already_said)


def _repeat_warnings(messages: list[str], already_said: list[str]) -> None:
    for message in messages:
        if message not in already_said:
            say(f"warning: {message}")


def _own_cluster(plan: Any, workers: int | None, dashboard: str | None) -> AbstractContextManager[Any]:
    from ruindask.engine import clusters
    from ruindask.engine.runners import runner_for

    address = clusters.dashboard_address(dashboard)
    if plan.job.cluster and not workers:
        return clusters.batch_cluster(plan.job.cluster, address)
    if plan.is_small and not (workers or dashboard):
        return nullcontext(runner_for(None, plan))
    return clusters.local_cluster(workers, address)


def _run(plan: Any, store: str | None, overwrite: bool, cluster: Callable[[], AbstractContextManager[Any]]) -> Any:
    from ruindask.engine.dashboard import page_address
    from ruindask.engine.runs import run_on

    @contextmanager
    def connect() -> Iterator[Any]:
        with cluster() as runner:
            if page := page_address(getattr(runner, "client", None)):
                say(f"dashboard: {page}")
            yield runner

    try:
        return run_on(connect, plan, store, overwrite, [ProgressBar()])
    except KeyboardInterrupt:
        again = "without --overwrite" if overwrite else "again"
        say("stopped." + f" Finished work is saved in {store}: run the same command {again} to resume." * bool(store))
        raise typer.Exit(130) from None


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

    if scheduler and (workers or dashboard):
        raise InputError(
            "--workers and --dashboard are for a cluster of the run's own. Leave them out with --scheduler."
        )
    if not scheduler and (tls_ca_file or tls_cert or tls_key):
        raise InputError("the --tls options are for a cluster that the run joins. Give --scheduler too.")
    plan, store = _plan(job), out or f"{Path(job).stem}.zarr"
    tls = clusters.Tls(tls_ca_file, tls_cert, tls_key)

    def cluster() -> AbstractContextManager[Any]:
        return clusters.joined_cluster(scheduler, tls) if scheduler else _own_cluster(plan, workers, dashboard)

    results = _run(plan, store, overwrite, cluster)
    _show_results(results, plan.job.warnings)
    say(f"results: {store}")


@app.command()
def check(job: JobFile) -> None:
    """Validate a job, and state the work and memory that it needs."""
    from ruindask.report.run_tables import plan_table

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
    from ruindask.report.run_tables import status_table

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
            _repeat_warnings(results.attrs.get("warnings", []), [])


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
def report(store: StorePath, out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page.")]) -> None:
    """Write one self-contained page on a store."""
    from ruindask.engine.status import reading

    with reading(store) as results:
        ruindask.write_report(results, out)
    say(f"report: {out}")


def _file_options(context: typer.Context) -> dict[str, Any]:
    """A bound that reads as a number is one. Any other names a column."""
    from ruindask.engine.sources import FILE_KEYS

    options = {key: context.params[key] for key in FILE_KEYS[1:] if context.params[key] is not None}
    for key in options.keys() & {"truncation", "censoring"}:
        with suppress(ValueError):
            options[key] = float(options[key])
    return options


def _families(first: list[str] | None, more: list[str] | None) -> list[str] | None:
    if more and not first:
        raise InputError(f"the command takes one file, and {more[0]!r} is a second.")
    return [*first, *(more or ())] if first else None


@app.command()
def fit(
    context: typer.Context,
    file: ClaimsFile,
    more_families: MoreFamilies = None,
    column: Column = None,
    multiply: Multiply = None,
    family: Family = None,
    truncation: Truncation = None,
    censoring: Censoring = None,
    basis: Basis = None,
    date: Date = None,
    date_order: DateOrder = None,
    period: Period = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    counts: Annotated[
        bool, typer.Option("--counts", help="Fit numbers of claims: the column's, or by --date.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Fit claim laws by maximum likelihood."""
    from ruindask.engine.fitting import rank_fits
    from ruindask.report.export import fits_json
    from ruindask.report.fit_tables import ranking_table

    ranking, record = rank_fits(file, _families(family, more_families), counts, _file_options(context))
    if as_json:
        print(fits_json(ranking, record))
    else:
        show(ranking_table(ranking, record))


@app.command()
def assess(
    context: typer.Context,
    file: ClaimsFile,
    loading: Annotated[list[float], typer.Option(metavar="L", help="The premium's margin, such as 0.2.")],
    target: Annotated[list[float], typer.Option(metavar="P", help="The ruin probability, such as 0.005.")],
    more_families: MoreFamilies = None,
    out: Annotated[str | None, typer.Option(metavar="STORE", help="Keep the results, with ruin curves.")] = None,
    overwrite: Overwrite = False,
    column: Column = None,
    multiply: Multiply = None,
    family: Family = None,
    bootstrap: Annotated[int | None, typer.Option(metavar="N", help="Resamples, for the fit's uncertainty.")] = None,
    horizon: Annotated[list[float] | None, typer.Option(metavar="YEARS", help="Default: ruin at any time.")] = None,
    claim_rate: Annotated[float | None, typer.Option(metavar="N", help="Losses a year. Default: by --date.")] = None,
    deductible: Annotated[float | None, typer.Option(metavar="AMOUNT", help="Of the policy.")] = None,
    franchise: Annotated[bool, typer.Option("--franchise", help="A loss above the deductible is paid whole.")] = False,
    limit: Annotated[float | None, typer.Option(metavar="AMOUNT", help="The largest covered loss.")] = None,
    truncation: Truncation = None,
    censoring: Censoring = None,
    basis: Basis = None,
    date: Date = None,
    date_order: DateOrder = None,
    period: Period = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """From a claims file to the required capital, under the best few laws."""
    from ruindask.engine.fitting import plan_assessment
    from ruindask.report.fit_tables import assessment_table

    coverage = {
        key: context.params[key] for key in ("deductible", "franchise", "limit") if context.params[key] is not None
    }
    options = _file_options(context) | {"bootstrap": bootstrap, "claim_rate": claim_rate}
    options["coverage"] = coverage if coverage != {"franchise": False} else None
    grid = {"loading": loading, "target": target, "horizon": horizon or None}
    plan = plan_assessment(file, grid, _families(family, more_families), out is not None, options)
    _repeat_warnings(plan.job.warnings, [])
    results = _run(plan, out, overwrite, lambda: _own_cluster(plan, None, None))
    show(assessment_table(results))
    _repeat_warnings(results.attrs["warnings"], plan.job.warnings)
    if out:
        say(f"results: {out}. For a page to hand on: ruindask report {out} --out report.html")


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
