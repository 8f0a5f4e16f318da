"""The commands that print, plot and report results."""

import enum
import sys
from pathlib import Path
from typing import Annotated

import typer

import ruindask
from ruindask.cli.arguments import JobFile, StorePath
from ruindask.cli.running import repeat_warnings
from ruindask.models.errors import InputError
from ruindask.report.terminal import ProgressBar, say, show

Variable = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the main result.")]
CostOfCapital = Annotated[float | None, typer.Option(metavar="RATE", help="Such as 0.06: names the best programme.")]


class Format(enum.StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def show_store(
    store: StorePath,
    format: Annotated[Format, typer.Option()] = Format.table,
    variable: Variable = None,
    cost_of_capital: CostOfCapital = None,
) -> None:
    """Print the results in a store."""
    from ruindask.report.export import write_csv, write_json
    from ruindask.report.tables.results import results_table
    from ruindask.store.status import reading

    if format == Format.table and variable:
        raise InputError("--variable goes with --format csv or json.")
    if format != Format.table and cost_of_capital is not None:
        say(f"warning: the cost of capital changes nothing here: --format {format} gives the stored results.")
    with reading(store) as results:
        if format == Format.table:
            show(results_table(results, cost_of_capital))
        else:
            (write_csv if format == Format.csv else write_json)(results, sys.stdout, variable)
            sys.stdout.flush()
        repeat_warnings(results.attrs.get("warnings", []), [])


def plot(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="An image: .png, .svg or .pdf.")],
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="A result, walk or solvency_ratio. Default: the main result.")
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="NAME", help="An axis or swept key. Default: the longest.")
    ] = None,
) -> None:
    """Plot the curves in a store, with their intervals."""
    from ruindask.store.status import reading

    with reading(store) as results:
        ruindask.plot(results, out, variable=variable, x=x)
    say(f"plot: {out}")


def paths(
    job: JobFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="An image: .png, .svg or .pdf.")],
    capital: Annotated[float | None, typer.Option(help="Default: the middle one of the grid.")] = None,
    count: Annotated[int, typer.Option(help="Paths for each scenario.")] = 30,
) -> None:
    """Plot sample paths of the surplus."""
    ruindask.plot_paths(job, out, capital=capital, count=count)
    say(f"plot: {out}")


def simulate(
    job: JobFile,
    paths: Annotated[float, typer.Option(metavar="N", help="Their number, such as 1e6.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="A store (.zarr) or a table (.parquet or .csv).")],
    horizon: Annotated[int, typer.Option(help="The years of each path.")] = 1,
    capital: Annotated[float | None, typer.Option(help="The opening surplus, which adds the surplus by year.")] = None,
    seed: int = 0,
) -> None:
    """Write a company's simulated years."""
    from ruindask.api.simulating import simulate_watched

    simulate_watched(job, paths, horizon, capital, seed, out, ProgressBar())
    say(f"paths: {out}")


def report(
    store: StorePath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A page (.html) or a workbook (.xlsx).")],
    cost_of_capital: CostOfCapital = None,
) -> None:
    """Write a report to hand on: one self-contained page, or a workbook."""
    from ruindask.store.status import reading

    with reading(store) as results:
        ruindask.write_report(results, out, cost_of_capital=cost_of_capital)
    say(f"report: {out}")
