"""The command that writes a job to start from."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ruindask.cli.file_options import takes_file_options
from ruindask.models.errors import InputError
from ruindask.report.terminal import say
from ruindask.store.outputs import is_stream, replacing


def _save(text: str, out: Path) -> None:
    if os.path.lexists(out) and not is_stream(out):
        raise InputError(f"{out} exists, and is left alone. Choose another name.")
    with replacing(out) as unfinished:
        unfinished.write_text(text, encoding="utf-8")


@takes_file_options
def new(
    options: dict[str, Any],
    source: Annotated[
        str | None,
        typer.Argument(metavar="[KIND|FILE]", help="ruin, aggregate, discrete, company or reserves; or a claims file."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="JOB.toml", help="Default: print the job.")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Default: ruin; with --by, company.")
    ] = None,
    years: Annotated[
        float | None, typer.Option(metavar="N", help="The years that a file without dates covers.")
    ] = None,
) -> None:
    """Write a commented job to start from, with made-up claims or those of a file."""
    from ruindask.job.kinds import KINDS
    from ruindask.report.starters.lines import lines_of_file, made_up_lines
    from ruindask.report.starters.writing import require_kind, starter_job

    # A bare word is a kind, unless a file has that name.
    is_file = source is not None and source not in KINDS and (not source.isalpha() or Path(source).exists())
    if not is_file and (options or years is not None or (source and kind)):
        raise InputError("these options are for a claims file. Give its path.")
    kind = kind or (None if is_file else source) or ("company" if "by" in options else "ruin")
    require_kind(kind)
    if is_file and kind == "reserves":
        raise InputError(
            "a job on reserves has no claims file. Run `ruindask new reserves`, and name the triangle in it."
        )
    if "by" in options and kind != "company":
        raise InputError("--by gives the lines of a company. For another kind, pick one line with --where.")
    folder = out.parent if out else Path()
    if not os.path.isdir(folder):
        raise InputError(f"the folder {folder} does not exist.")
    text = starter_job(kind, lines_of_file(source, options, years, folder) if source and is_file else made_up_lines())
    if out is None:
        print(text, end="")
    else:
        _save(text, out)
        say(f"job: {out}. Run it with: ruindask run {shlex.quote(str(out))}")
