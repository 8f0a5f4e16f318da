"""The command that says why the capital moved."""

from pathlib import Path
from typing import Annotated

import typer

import ruindask
from ruindask.cli.running import repeat_warnings, run_with_progress, started_cluster
from ruindask.models.errors import InputError
from ruindask.report.terminal import say, show

REPORTS, PICTURES = (".html", ".htm", ".xlsx"), (".png", ".svg", ".pdf")


def compare(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A company's job with one scenario, or its store.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The same, after the change.")],
    target: Annotated[float | None, typer.Option(metavar="P", help="Default: the new job's strictest.")] = None,
    horizon: Annotated[int | None, typer.Option(metavar="YEARS", help="Default: the new job's shortest.")] = None,
    loading: Annotated[
        float | None, typer.Option(metavar="RATE", help="For lines without a premium. Default: each job's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A page (.html), a workbook (.xlsx), or .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Explain, step by step, why a company's required capital moved."""
    from ruindask.api.change import explained, plan_change
    from ruindask.report.change import change_blocks

    if out and out.suffix.lower() not in REPORTS + PICTURES:
        raise InputError(f"--out cannot write {str(out)!r}. End its name in .html, .xlsx, .png, .svg or .pdf.")
    plan = plan_change(old, new, target, horizon, loading, {})
    repeat_warnings(plan.job.warnings, [])
    change = explained(plan, run_with_progress(plan, None, False, lambda: started_cluster(plan, None, None)))
    show(change_blocks(change))
    repeat_warnings(change.attrs.get("warnings", []), plan.job.warnings)
    if out:
        is_report = out.suffix.lower() in REPORTS
        (ruindask.write_report if is_report else ruindask.plot)(change, out)
        say(f"{'report' if is_report else 'plot'}: {out}")
