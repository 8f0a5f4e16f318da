"""Heavy values, such as catastrophe tables, which reach each worker once and not with every task.

A `Value` whose class sets `shipped_once = True` travels in a task as its fingerprint. The driver leaves the value
with the scheduler, and a worker fetches it when it first meets that fingerprint. So it outlives every worker, serves
those that join late, and does not tie tasks to the workers that have it, as scattered data would.

Dask's `WorkerPlugin` also serves late workers, but it travels as one pickle. Sending a table of 200 MB that way takes
600 MB more on the driver, 600 on the scheduler and 400 on each worker, against 15, 210 and 210 here. A plugin also
stays on the scheduler when its client is gone, and every worker holds every plugin, whether it needs it or not.
"""

import io
import pickle
import threading
import uuid
import weakref
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from zict import LRU

from ruindask.models.errors import RunError
from ruindask.models.value import Value

# Values cross the network in pieces, so that no process holds a second copy of one.
PIECE_BYTES = 2**22
# A worker that needs a new value drops the ones it used longest ago, until all of them fit in this.
MOST_HELD_BYTES = 400e6
FETCH_ATTEMPTS = 3


class Ticket(NamedTuple):
    """What a worker needs in order to fetch a value."""

    run: str
    fingerprint: str
    #: The bytes of the pickle, and then of each array.
    sizes: tuple[int, ...]


def _open_shelves(dask_scheduler: Any) -> None:
    """Runs on the scheduler, which keeps a run's values until the run ends or its client is gone."""
    from distributed import SchedulerPlugin

    if "ruindask_put" in dask_scheduler.handlers:
        return
    shelves: dict[str, dict[str, bytes]] = {}
    clients: dict[str, str] = {}

    def put(client: str, run: str, piece: str, content: bytes) -> None:
        clients[run] = client
        shelves.setdefault(run, {})[piece] = content

    def get(run: str, piece: str) -> bytes:
        return shelves.get(run, {}).get(piece, b"")

    def clear(run: str) -> None:
        shelves.pop(run, None)
        clients.pop(run, None)

    class Sweeper(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            for run in [run for run, owner in clients.items() if owner == client]:
                clear(run)

    dask_scheduler.add_plugin(Sweeper(), name="ruindask-depot")
    dask_scheduler.handlers.update(ruindask_put=put, ruindask_get=get, ruindask_clear=clear)


class _TicketPickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, depot: "Depot", whole: object, **options: Any) -> None:
        super().__init__(file, protocol=5, **options)
        self.depot, self.whole = depot, whole

    def reducer_override(self, content: Any) -> Any:
        if isinstance(content, Value) and getattr(content, "shipped_once", False) and content is not self.whole:
            return redeem, (self.depot.ticket(content),)
        return super().reducer_override(content)


class Depot:
    """The driver's side: the heavy values of one run."""

    def __init__(self, client: Any) -> None:
        self.client, self.run = client, uuid.uuid4().hex
        self._tickets: dict[str, Ticket] = {}

    def dumps(self, content: object, **options: Any) -> bytes:
        """A pickle in which tickets stand for the heavy values inside `content`."""
        file = io.BytesIO()
        _TicketPickler(file, self, content, **options).dump(content)
        return file.getvalue()

    def ticket(self, value: Value) -> Ticket:
        if value.fingerprint not in self._tickets:
            if not self._tickets:
                self.client.run_on_scheduler(_open_shelves)
            self._tickets[value.fingerprint] = self._upload(value)
            # Workers that are threads of this process need no copy.
            _alive.setdefault(value.fingerprint, value)
        return self._tickets[value.fingerprint]

    def _upload(self, value: Value) -> Ticket:
        arrays: list[pickle.PickleBuffer] = []
        buffers = [memoryview(self.dumps(value, buffer_callback=arrays.append)), *(array.raw() for array in arrays)]
        for index, buffer in enumerate(buffers):
            for start in range(0, len(buffer), PIECE_BYTES):
                self.client.sync(
                    self.client.scheduler.ruindask_put,
                    client=self.client.id,
                    run=self.run,
                    piece=f"{value.fingerprint} {index} {start}",
                    content=bytes(buffer[start : start + PIECE_BYTES]),
                )
        return Ticket(self.run, value.fingerprint, tuple(map(len, buffers)))

    def close(self) -> None:
        if self._tickets:
            self.client.sync(self.client.scheduler.ruindask_clear, callback_timeout=5, run=self.run)


_lock = threading.RLock()
#: Every heavy value in this process, whatever keeps it there.
_alive: weakref.WeakValueDictionary[str, Value] = weakref.WeakValueDictionary()
#: Those kept for tasks to come. One that is larger than the limit is kept too, but alone.
_held: LRU[str, tuple[Ticket, Value]] = LRU(
    MOST_HELD_BYTES, {}, weight=lambda _, held: min(sum(held[0].sizes), MOST_HELD_BYTES)
)


def _piece(ticket: Ticket, index: int, start: int) -> bytes:
    from distributed import get_worker
    from distributed.utils import sync

    worker, cause = get_worker(), "the run has ended"
    for _ in range(FETCH_ATTEMPTS):
        try:
            name = f"{ticket.fingerprint} {index} {start}"
            if content := sync(worker.loop, worker.scheduler.ruindask_get, run=ticket.run, piece=name):
                return content
        except OSError as error:
            cause = str(error)
    raise RunError(f"a worker could not fetch the job's tables from the scheduler: {cause}.")


def _fetch(ticket: Ticket) -> Value:
    buffers = [np.empty(size, np.uint8) for size in ticket.sizes]
    for index, buffer in enumerate(buffers):
        for start in range(0, buffer.size, PIECE_BYTES):
            buffer[start : start + PIECE_BYTES] = np.frombuffer(_piece(ticket, index, start), np.uint8)
    value = pickle.loads(buffers[0].data, buffers=buffers[1:])
    vars(value)["fingerprint"] = ticket.fingerprint
    return value


def redeem(ticket: Ticket) -> Value:
    """The worker's side: this process's one copy of the value."""
    with _lock:
        value = _alive.get(ticket.fingerprint)
        if value is None:
            _held.evict_until_below_target(MOST_HELD_BYTES - sum(ticket.sizes))
            value = _alive[ticket.fingerprint] = _fetch(ticket)
        _held[ticket.fingerprint] = ticket, value
        return value


def drop(run: str) -> None:
    """Let go of a run's values. It avoids `_lock`, since a fetch that holds it needs the worker's event loop."""
    for fingerprint, (ticket, _) in list(_held.items()):
        if ticket.run == run:
            _held.discard(fingerprint)
