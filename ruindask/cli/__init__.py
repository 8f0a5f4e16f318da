"""The `ruindask` command: it parses, calls a verb and prints. Heavy modules load only when a command needs them."""

import atexit
import gc
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import ruindask
from ruindask.cli import claims, compare, new, reserves, results, runs
from ruindask.cli.output import checked_output
from ruindask.models.errors import InputError, RuinWarning, RunError
from ruindask.report.terminal import say

COMMANDS: dict[str, Callable[..., None]] = {
    "new": new.new,
    "run": runs.run,
    "check": runs.check,
    "submit": runs.submit,
    "status": runs.status,
    "show": results.show_store,
    "plot": results.plot,
    "paths": results.paths,
    "simulate": results.simulate,
    "report": results.report,
    "compare": compare.compare,
    "fit": claims.fit,
    "assess": claims.assess,
    "reserves": reserves.reserves,
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for name, command in COMMANDS.items():
    app.command(name)(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"ruindask {ruindask.__version__}")
        raise typer.Exit


@app.callback()
def _(version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False) -> None:
    """Ruin probabilities, required capital and reinsurance, with intervals that hold."""


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    # Libraries make a great many lasting objects as they load. Searching them for cycles, then and at the exit, takes a
    # second.
    gc.set_threshold(100_000, 50, 100)
    atexit.register(gc.freeze)
    # A batch system ends a job with SIGTERM, which must stop a run as cleanly as Ctrl-C.
    signal.signal(signal.SIGTERM, _interrupt)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")  # type: ignore[assignment]
    warnings.simplefilter("always", RuinWarning)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        with checked_output():
            app(prog_name="ruindask")
    except (InputError, RunError) as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants.
        sys.exit(0)
