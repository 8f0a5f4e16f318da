"""Files that users ask for. An earlier one stays whole until the new one is."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from ruindask.models.errors import InputError, RunError

#: These lead to a file that is already open, and that others may be writing to.
STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/")


def failed_write(what: object, error: OSError) -> RunError:
    return RunError(f"cannot write {what}: {error.strerror or error}.")


def is_stream(path: Path) -> bool:
    """A device, a pipe or an open file, whose place no other file may take."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or os.path.abspath(path).startswith(STREAMS)


def _take_over(unfinished: Path, target: Path) -> None:
    if unfinished.is_file():
        # A network file system may tell of a full disk no sooner.
        with unfinished.open("rb+") as file:
            os.fsync(file.fileno())
    if target.is_file():
        earlier = target.stat()
        for owner in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with contextlib.suppress(OSError, AttributeError):
                os.chown(unfinished, *owner)
        with contextlib.suppress(OSError):
            shutil.copymode(target, unfinished)
    unfinished.replace(target)


@contextlib.contextmanager
def _beside(target: Path) -> Iterator[Path]:
    unfinished = target.with_name(f".{uuid.uuid4().hex}{target.suffix[:16]}")
    try:
        yield unfinished
        _take_over(unfinished, target)
    finally:
        with contextlib.suppress(OSError):
            shutil.rmtree(unfinished) if unfinished.is_dir() else unfinished.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A place beside `path` to write a file or a folder to, which takes its name once all has gone well.

    A symbolic link stays one. A stream is written in place, and so is a file in a folder that takes no new ones.
    """
    try:
        target = Path(os.path.realpath(path))
        if is_stream(path) or (target.is_file() and not os.access(target.parent, os.W_OK)):
            yield path
            return
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}.")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        with _beside(target) as unfinished:
            yield unfinished
    except BrokenPipeError:
        raise
    except OSError as error:
        raise failed_write(path, error) from None
