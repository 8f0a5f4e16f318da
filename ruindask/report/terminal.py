"""The terminal: results on standard output, and progress and warnings on standard error."""

import re
import sys
import time
from collections.abc import Iterable
from typing import Any

from ruindask.report.blocks import Block, Heading, TextTable, printable

SECONDS_BETWEEN_LINES = 30
LONGEST_NUMBER = 24


def _laid_out(block: TextTable, width: int) -> Any:
    """Where the terminal is narrow, gaps shrink and words are folded, so that numbers stay whole."""
    import rich.table
    from rich import box
    from rich.text import Text

    columns = list(zip(block.headings, *block.rows, strict=True))
    narrow = sum(max(map(len, column)) + 2 for column in columns) - 2 > width
    padding = (0, 0 if narrow else 1)
    table = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, padding=padding, pad_edge=False, collapse_padding=True
    )
    for position, (heading, *cells) in enumerate(columns):
        least = min(max((len(word) for cell in cells for word in cell.split()), default=1), LONGEST_NUMBER)
        table.add_column(
            Text(re.sub("-(?=[a-z])", "-\n" if narrow else "-", printable(heading))),
            justify="left" if position < block.left else "right",
            overflow="fold",
            min_width=least,
        )
    for row in block.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def show(blocks: Iterable[Block]) -> None:
    """The user's words are never read as markup."""
    from rich.console import Console
    from rich.text import Text

    # A pipe or a log has no width to fold a table to.
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 200)
    for block in blocks:
        if isinstance(block, TextTable):
            console.print(_laid_out(block, console.width), crop=False)
        else:
            console.print(Text(printable(block), "bold" if isinstance(block, Heading) else ""), soft_wrap=True)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class ProgressBar:
    """A live bar on a terminal; elsewhere, such as in a batch job's log, a line now and then."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn
        from rich.table import Column

        # The words may hold the cause of a standstill, so they are folded and never cut.
        words = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold", ratio=1))
        columns = BarColumn(30), TextColumn("{task.percentage:5.1f}%"), words
        self._bar = (
            Progress(*columns, console=Console(stderr=True), auto_refresh=False, expand=True)
            if sys.stderr.isatty()
            else None
        )
        self._task = self._bar.add_task("", total=1) if self._bar else None
        self._next_line, self._hindrance = 0.0, ""

    def __call__(self, progress: dict[str, Any]) -> None:
        from ruindask.engine.progress import kind_of_hindrance
        from ruindask.report.tables.runs import progress_line

        line, ended = progress_line(progress), progress["state"] != "running"
        if self._bar and self._task is not None:
            self._bar.start()
            self._bar.update(self._task, completed=progress["share"], description=printable(line), refresh=True)
            if ended:
                self._bar.stop()
        elif ended or time.monotonic() >= self._next_line or kind_of_hindrance(progress) != self._hindrance:
            self._hindrance = kind_of_hindrance(progress)
            self._next_line, filled = time.monotonic() + SECONDS_BETWEEN_LINES, int(20 * progress["share"])
            say(f"[{'#' * filled:-<20}] {100 * progress['share']:5.1f}% {line}".rstrip())
