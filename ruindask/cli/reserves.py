"""The command that starts from a development triangle."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import ruindask
from ruindask.cli.arguments import Overwrite
from ruindask.cli.file_options import takes_triangle_options
from ruindask.cli.running import repeat_warnings, run_with_progress, show_results, started_cluster
from ruindask.report.terminal import say


@takes_triangle_options
def reserves(
    options: dict[str, Any],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A wide or a long triangle, or a loss run of payments.")],
    model: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="recommended (the default), mack or odp.")
    ] = None,
    level: Annotated[
        list[float] | None, typer.Option(metavar="P", help="Of VaR and TVaR. Default: 0.75, 0.9 and 0.995.")
    ] = None,
    amount: Annotated[
        list[float] | None, typer.Option("--amount", metavar="AMOUNT", help="Gives the chance of no more development.")
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="The resamples of odp.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of those resamples.")] = None,
    out: Annotated[str | None, typer.Option(metavar="STORE", help="Keep the results.")] = None,
    overwrite: Overwrite = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="A page (.html) or a workbook (.xlsx).")] = None,
) -> None:
    """From a triangle to its reserve, and what that may still lose in one year and to the end."""
    from ruindask.api.reserves import plan_reserves

    if report:
        from ruindask.report.pages.page import check_report_name

        check_report_name(report)
    models = model if model and len(model) > 1 else model[0] if model else None
    grid = {"level": level or None, "amount": amount or None}
    plan = plan_reserves(file, models, grid, {"samples": samples, "seed": seed}, options)
    repeat_warnings(plan.job.warnings, [])
    results = run_with_progress(plan, out, overwrite, lambda: started_cluster(plan, None, None))
    show_results(results, plan.job.warnings)
    if out:
        say(f"results: {out}. For a page to hand on: ruindask report {shlex.quote(out)} --out report.html")
    if report:
        ruindask.write_report(results, report)
        say(f"report: {report}")
