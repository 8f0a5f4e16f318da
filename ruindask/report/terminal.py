"""The terminal: results on standard output, and progress and warnings on standard error."""

import sys
import time
from collections.abc import Iterable
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

SECONDS_BETWEEN_LINES = 30


def show(renderables: Iterable[RenderableType]) -> None:
    # A pipe or a log has no width to fold a table to.
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for renderable in renderables:
        console.print(renderable, soft_wrap=isinstance(renderable, Text))


def say(message: str) -> None:
    """Escape sequences in a file's text must not reach the terminal."""
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), file=sys.stderr, flush=True)


class ProgressBar:
    """A live bar on a terminal; elsewhere, such as in a batch job's log, a line now and then."""

    def __init__(self) -> None:
        columns = BarColumn(30), TextColumn("{task.percentage:5.1f}%"), TextColumn("{task.description}", markup=False)
        self._bar = (
            Progress(*columns, console=Console(stderr=True), auto_refresh=False) if sys.stderr.isatty() else None
        )
        self._task = self._bar.add_task("", total=1) if self._bar else None
        self._next_line = 0.0

    def __call__(self, progress: dict[str, Any]) -> None:
        from ruindask.report.tables import progress_line

        line, ended = progress_line(progress), progress["state"] != "running"
        if self._bar and self._task is not None:
            self._bar.start()
            self._bar.update(self._task, completed=progress["share"], description=line, refresh=True)
            if ended:
                self._bar.stop()
        elif ended or time.monotonic() >= self._next_line:
            self._next_line, filled = time.monotonic() + SECONDS_BETWEEN_LINES, int(20 * progress["share"])
            say(f"[{'#' * filled:-<20}] {100 * progress['share']:5.1f}% {line}".rstrip())
