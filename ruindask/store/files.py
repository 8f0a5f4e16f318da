"""Small files beside a store's arrays, on a local disk or on S3. Each write is whole or absent."""

import contextlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ruindask.models.errors import InputError

Result = TypeVar("Result")
#: The folder in a store that holds everything but the results.
RUN_FOLDER = "_ruindask"
#: Within a store, that of the searches which come before its run.
SEARCH_STORE = f"{RUN_FOLDER}/search"
PAUSES = (0.2, 1.0, 3.0)
S3_LIBRARIES = ("botocore", "aiobotocore", "aiohttp")
MOST_KEYS_IN_A_REQUEST = 1000


@contextlib.contextmanager
def as_os_errors() -> Iterator[None]:
    """S3's libraries have errors of their own for a lost connection or missing credentials."""
    try:
        yield
    except Exception as error:
        if not any(kind.__module__.partition(".")[0] in S3_LIBRARIES for kind in type(error).__mro__):
            raise
        raise ConnectionError(str(error)) from None


def persistently(action: Callable[[], Result]) -> Result:
    """Outlast a passing failure of a disk or network."""
    for pause in PAUSES:
        try:
            with as_os_errors():
                return action()
        except OSError:
            time.sleep(pause)
    with as_os_errors():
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
    # S3's libraries would take these for another place than the one named.
    if "?versionId=" in text or {"", ".", ".."} & set(text.removeprefix("s3://").rstrip("/").split("/")):
        raise InputError(f"{text!r} is not a plain address. Write it as s3://bucket/folder/name.zarr.")
    return text.rstrip("/")


def _s3(**options: Any) -> Any:
    try:
        import s3fs
    except ImportError:
        raise InputError('a store on S3 needs s3fs. In the clone, run: pip install ".[s3]"') from None
    return s3fs.S3FileSystem(use_listings_cache=False, **options)


@dataclass(frozen=True)
class Folder:
    """Its location is taken letter for letter. Fsspec would read `[1]` or `*` as a pattern, and `::` as a chain."""

    location: str

    @property
    def is_local(self) -> bool:
        return not self.location.startswith("s3://")

    @property
    def _path(self) -> str:
        return self.location.removeprefix("s3://")

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.location}/{name}")

    def zarr_store(self, read_only: bool = False) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(Path(self.location), read_only=read_only)
        return FsspecStore(_s3(asynchronous=True), read_only=read_only, path=self._path)

    @as_os_errors()
    def names(self) -> list[str]:
        try:
            if self.is_local:
                return os.listdir(self.location)
            entries = (entry.rstrip("/") for entry in _s3().ls(self._path, detail=False))
            # S3's console makes a folder as an empty object, which is listed as if it lay in that folder.
            return [entry.rsplit("/", 1)[-1] for entry in entries if entry != self._path]
        except (FileNotFoundError, NotADirectoryError):
            return []

    @as_os_errors()
    def sizes(self) -> dict[str, int]:
        """The bytes of every file below, by its path from here."""
        if not self.is_local:
            found, start = _s3().find(self._path, detail=True), f"{self._path}/"
            return {key.removeprefix(start): file["size"] for key, file in found.items() if key.startswith(start)}
        sizes = {}
        for folder, _, names in os.walk(self.location):
            start = "".join(f"{step}/" for step in Path(folder).relative_to(self.location).parts)
            for name in names:
                with contextlib.suppress(FileNotFoundError):
                    sizes[start + name] = os.path.getsize(f"{folder}/{name}")
        return sizes

    @as_os_errors()
    def is_file(self) -> bool:
        return os.path.isfile(self.location) if self.is_local else bool(_s3().isfile(self._path))

    @as_os_errors()
    def read(self, name: str) -> bytes | None:
        try:
            return Path(self.location, name).read_bytes() if self.is_local else _s3().cat_file(f"{self._path}/{name}")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_json(self, name: str) -> Any:
        """The content, or None if the file is missing or damaged."""
        try:
            return json.loads(self.read(name) or b"")
        except ValueError:
            return None

    @as_os_errors()
    def write(self, name: str, content: bytes, durable: bool = False) -> None:
        """`durable` waits for the disk, so that the file outlives a crash of the machine."""
        if not self.is_local:
            _s3().pipe_file(f"{self._path}/{name}", content)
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

    @as_os_errors()
    def remove(self, *names: str) -> None:
        """Remove those of these files that are there."""
        if self.is_local:
            for name in names:
                Path(self.location, name).unlink(missing_ok=True)
            return
        bucket, *steps = self._path.split("/")
        for first in range(0, len(names), MOST_KEYS_IN_A_REQUEST):
            keys = [{"Key": "/".join([*steps, name])} for name in names[first : first + MOST_KEYS_IN_A_REQUEST]]
            answer = _s3().call_s3("delete_objects", Bucket=bucket, Delete={"Objects": keys, "Quiet": True})
            for refusal in answer.get("Errors", ()):
                raise PermissionError(f"{refusal.get('Key')} cannot be removed: {refusal.get('Message')}")

    def remove_all(self) -> None:
        """Remove the folder. Its `zarr.json` goes last, so that what an interruption leaves is known for an array."""
        if self.is_local and os.path.islink(self.location):
            os.unlink(self.location)
            return
        self.remove(*(self.sizes().keys() - {"zarr.json"}))
        self.remove("zarr.json")
        if self.is_local and os.path.isdir(self.location):
            shutil.rmtree(self.location)
