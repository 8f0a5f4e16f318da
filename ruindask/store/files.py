"""Small files beside a store's arrays, on a local disk or on S3. Each write is whole or absent."""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ruindask.models.errors import InputError

Result = TypeVar("Result")
#: The folder in a store that holds everything but the results.
RUN_FOLDER = "_ruindask"
PAUSES = (0.2, 1.0, 3.0)


def persistently(action: Callable[[], Result]) -> Result:
    """Outlast a passing failure of a disk or network."""
    for pause in PAUSES:
        try:
            return action()
        except OSError:
            time.sleep(pause)
    return action()


def location_of(path: str | os.PathLike[str]) -> str:
    """A URL as it is, or an absolute path, since workers have working folders of their own."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"a store is a path or an s3:// address, not {path!r}.")
    text = os.fspath(path).removeprefix("file://")
    if "://" not in text:
        return os.path.abspath(os.path.expanduser(text))
    if not text.startswith("s3://"):
        raise InputError(f"a store is a path or an s3:// address, not {text!r}.")
    return text.rstrip("/")


@dataclass(frozen=True)
class Folder:
    location: str

    @property
    def is_local(self) -> bool:
        return "://" not in self.location

    @property
    def _files(self) -> Any:
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file")
        try:
            return fsspec.filesystem("s3", use_listings_cache=False)
        except ImportError:
            raise InputError('a store on S3 needs s3fs. In the clone, run: pip install ".[s3]"') from None

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.location}/{name}")

    def names(self) -> list[str]:
        try:
            return [entry.rstrip("/").rsplit("/", 1)[-1] for entry in self._files.ls(self.location, detail=False)]
        except FileNotFoundError:
            return []

    def is_file(self) -> bool:
        return bool(self._files.isfile(self.location))

    def read(self, name: str) -> bytes | None:
        try:
            with self._files.open(f"{self.location}/{name}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_json(self, name: str) -> Any:
        """The content, or None if the file is missing or damaged."""
        try:
            return json.loads(self.read(name) or b"")
        except ValueError:
            return None

    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        """`durable` waits for the disk, so that the file outlives a crash of the machine."""
        if not self.is_local:
            self._files.pipe_file(f"{self.location}/{name}", content)
            return
        path = Path(self.location, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def write_json(self, name: str, content: Any, durable: bool = False) -> None:
        self.write(name, json.dumps(content).encode(), durable)

    def remove(self, name: str) -> None:
        """Remove a file or a whole folder, if it is there."""
        path = f"{self.location}/{name}"
        with contextlib.suppress(FileNotFoundError):
            if self.is_local and (os.path.islink(path) or not os.path.isdir(path)):
                os.unlink(path)
            else:
                self._files.rm(path, recursive=True)
