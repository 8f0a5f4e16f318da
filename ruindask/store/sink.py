"""The tasks' side of a store: saved counts, result chunks and their receipts."""

import dataclasses
import functools
import hashlib
import io
import zipfile
import zlib
from typing import Any

import numpy as np

from ruindask.engine.plan import Part
from ruindask.engine.receipts import Receipt
from ruindask.engine.sinks import Sink
from ruindask.methods.method import Summary, Values
from ruindask.models.errors import RunError
from ruindask.store.files import RUN_FOLDER, Folder, persistently

OPEN_ARRAYS = 256
DIGEST_BYTES = 32


def _checksum(chunk: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(chunk).data)


@dataclasses.dataclass(frozen=True)
class StoreSink(Sink):
    """Writes only while its run owns the store, so that the leftover tasks of a killed run can do no harm."""

    location: str
    owner: str

    @property
    def _run(self) -> Folder:
        return Folder(self.location) / RUN_FOLDER

    def require_ownership(self, retry: bool = True) -> None:
        owner = persistently(lambda: self._run.read("owner")) if retry else self._run.read("owner")
        if owner is None:
            raise RunError(
                f"the store {self.location} is gone, or a worker cannot see it. "
                "Put it on a file system that all workers share, or on S3."
            )
        if owner.decode(errors="replace") != self.owner:
            raise RunError(f"another run has taken over the store {self.location}, so this one has stopped.")

    @functools.lru_cache(maxsize=OPEN_ARRAYS)  # noqa: B019
    def _array(self, name: str) -> Any:
        """Opening takes as long as writing a small chunk. The layout cannot change while the owner is the same."""
        import zarr

        array = zarr.open_array(Folder(self.location).zarr_store(), path=name, mode="r+", zarr_format=3)
        # A chunk of NaN is written too, so that a finished store has every chunk.
        return array.with_config({"write_empty_chunks": True})

    def save(self, name: str, summary: Summary, twice: bool = False) -> None:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for key in sorted(summary):
                array = io.BytesIO()
                np.save(array, summary[key], allow_pickle=False)
                archive.writestr(zipfile.ZipInfo(key), array.getvalue(), zipfile.ZIP_DEFLATED, 1)
        sealed = hashlib.sha256(packed.getvalue()).digest() + packed.getvalue()
        self.require_ownership()
        for suffix in ("", ".copy") if twice else ("",):
            persistently(functools.partial(self._run.write, f"saved/{name}{suffix}", sealed, twice))

    def load(self, name: str, kept: Summary | None = None) -> Summary | None:
        for suffix in ("", ".copy"):
            sealed = persistently(functools.partial(self._run.read, f"saved/{name}{suffix}")) or b""
            # Zip's own checksums leave out its list of members, so that damage there could hide one.
            if hashlib.sha256(sealed[DIGEST_BYTES:]).digest() == sealed[:DIGEST_BYTES]:
                with zipfile.ZipFile(io.BytesIO(sealed[DIGEST_BYTES:])) as archive:
                    return {key: np.load(io.BytesIO(archive.read(key))) for key in archive.namelist()}
        return None

    def discard(self, names: list[str]) -> None:
        self.require_ownership()
        copies = [f"{name}.copy" for name in names if name.rpartition("@")[2].startswith("0-")]
        persistently(lambda: (self._run / "saved").remove(*names, *copies))

    def deliver(self, part: Part, chunks: Values, receipt: Receipt) -> Receipt:
        receipt = dataclasses.replace(receipt, checksums={name: _checksum(chunk) for name, chunk in chunks.items()})
        for name, chunk in chunks.items():
            self.require_ownership()
            persistently(lambda: self._array(name).set_basic_selection(part.region(name), chunk))  # noqa: B023
        self.require_ownership()
        persistently(lambda: self._run.write_json(f"done/{part.key}", dataclasses.asdict(receipt)))
        return receipt

    def verify(self, part: Part) -> Receipt | None:
        try:
            receipt = Receipt(**persistently(lambda: self._run.read_json(f"done/{part.key}")))
            found = persistently(
                lambda: {name: _checksum(self._array(name)[part.region(name)]) for name in part.variables}
            )
        except (ConnectionError, TimeoutError):
            raise
        except (TypeError, ValueError, RuntimeError, EOFError, OSError):
            # Each codec has its own error for a damaged chunk.
            return None
        return receipt if found == receipt.checksums else None
