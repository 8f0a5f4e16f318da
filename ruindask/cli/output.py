"""Standard output, which may lead to a full disk or a closed pipe."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ruindask.store.outputs import failed_write


class _Checked:
    """A stream whose failure is told from that of any other file."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., Any], *arguments: str) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            # What is still buffered would fail once more as Python exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise failed_write("to standard output", error) from None

    def write(self, text: str) -> int:
        return self._attempt(self._stream.write, text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)


@contextlib.contextmanager
def checked_output() -> Iterator[None]:
    """All that is printed inside has been written at the end, or else there is a `RunError`."""
    stream: Any = sys.stdout
    if isinstance(stream.buffer, io.RawIOBase):
        # Under PYTHONUNBUFFERED, a write that is cut short would pass in silence.
        stream = open(stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False)  # noqa: SIM115
    checked: Any = _Checked(stream)
    with contextlib.redirect_stdout(checked):
        try:
            yield
        finally:
            checked.flush()
