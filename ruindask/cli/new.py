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


def _kind_for(forms: list[str], asked: str | None, by_line: bool) -> str:
    if set(forms) == {"triangle"}:
        if asked not in (None, "reserves"):
            raise InputError("triangles alone make a job on reserves. For a company, add a loss run or an event table.")
        return "reserves"
    if forms in ([], ["claims"]) and not by_line:
        return asked or "ruin"
    if asked not in (None, "company"):
        raise InputError(
            "--by gives the lines of a company. For another kind, pick one line with --where."
            if by_line
            else "several files give the lines of a company. For another kind, give one claims file."
        )
    return "company"


@takes_file_options
def new(
    options: dict[str, Any],
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KIND|FILE...]",
            help="ruin, aggregate, discrete, company or reserves; or loss runs, event or year tables, and triangles.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="JOB.toml", help="Default: print the job.")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Default: the one that suits the files.")
    ] = None,
    years: Annotated[
        float | None, typer.Option(metavar="N", help="The years that a file without dates covers.")
    ] = None,
    cumulative: Annotated[
        bool | None, typer.Option("--cumulative/--incremental", help="Of a triangle whose numbers leave it open.")
    ] = None,
) -> None:
    """Write a commented job to start from, with made-up claims or those of your files."""
    from ruindask.job.kinds import KINDS
    from ruindask.report.starters.files import Form, form_of, lines_of_files
    from ruindask.report.starters.lines import made_up_lines
    from ruindask.report.starters.writing import require_kind, starter_job

    files = sources or []
    # A bare word is a kind, unless a file has that name.
    word = len(files) == 1 and (files[0] in KINDS or (files[0].isalpha() and not Path(files[0]).exists()))
    if (word or not files) and (options or years is not None or cumulative is not None or (word and kind)):
        raise InputError("these options are for a claims file or a triangle. Give its path.")
    if word:
        kind, files = files[0], []
    if kind:
        require_kind(kind)
    if len({os.path.realpath(file) for file in files}) < len(files):
        raise InputError("a file is given twice, and its claims would count twice.")
    folder = out.parent if out else Path()
    if not os.path.isdir(folder):
        raise InputError(f"the folder {folder} does not exist.")

    def form(file: str) -> Form:
        if kind == "reserves":
            return "triangle"
        if len(files) == 1 and (kind not in (None, "company") or years is not None):
            return "claims"
        return form_of(file, options, alone=len(files) == 1)

    forms = {file: form(file) for file in files}
    kind = _kind_for(list(forms.values()), kind, "by" in options)
    lines = lines_of_files(forms, options, years, cumulative, folder) if files else made_up_lines()
    text = starter_job(kind, lines)
    if out is None:
        print(text, end="")
    else:
        _save(text, out)
        say(f"job: {out}. Run it with: ruindask run {shlex.quote(str(out))}")
