"""Graphs on a distributed cluster. No step waits on the network for long, so the run can always say what is wrong."""

import asyncio
import queue
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, Protocol

from distributed import CancelledError, KilledWorker, worker_client
from distributed.comm import CommClosedError

from ruindask.engine.depot import Depot
from ruindask.engine.graphs import Graph
from ruindask.engine.health import MORE_MEMORY, Health, Worker, add_survey
from ruindask.engine.runners import Runner, is_in_a_task
from ruindask.engine.shipping import REMEDY, check_cluster, forget
from ruindask.models.errors import RunError

LOST = "the connection to the scheduler was lost, or the scheduler dropped the run's tasks."
ANSWER_SECONDS = 5


class Supplier(Protocol):
    """Whatever keeps the cluster in workers."""

    #: Why some workers are missing, as a clause.
    hindrance: str | None
    #: Why no workers will come, once that is known.
    failure: str | None


class ClientRunner(Runner):
    def __init__(self, client: Any, supplier: Supplier | None = None, patience: float | None = None) -> None:
        """With `patience`, the run ends after that many seconds without any worker."""
        super().__init__()
        self.client, self.supplier, self.health = client, supplier, Health(patience)
        self.threads, self.workers = 1, 0
        #: Each is a graph, the key of its task that has ended, and a future of how it ended.
        self._events: queue.SimpleQueue[tuple[Graph, Hashable, Any]] = queue.SimpleQueue()
        self._futures: dict[Hashable, Any] = {}
        self._depot = Depot(client)
        with self._explained():
            check_cluster(client)
            client.run_on_scheduler(add_survey)
        self.survey()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A lost scheduler shows in several ways, by the moment at which it is noticed."""
        try:
            yield
        except (CancelledError, CommClosedError):
            raise RunError(LOST) from None
        except KilledWorker as error:
            raise RunError(f"one task has killed several workers ({error.task}). {MORE_MEMORY}") from None
        except MemoryError:
            raise RunError(f"a task ran out of memory. {MORE_MEMORY}") from None
        except ImportError as error:
            raise RunError(f"a worker cannot load the code ({error}). {REMEDY}") from None
        except Exception:
            if self.client.status == "running":
                raise
            raise RunError(LOST) from None

    def survey(self) -> None:
        try:
            ask = self.client.scheduler.ruindask_survey
            found = self.client.sync(ask, callback_timeout=ANSWER_SECONDS, run=self.keys.token)
        except (OSError, AttributeError, RuntimeError, CancelledError):
            self.hindrance = "the scheduler does not answer"
            return
        workers = {address: Worker(*fields) for address, fields in found.items()}
        self.health.update(workers, time.monotonic())
        self.threads, self.workers = max(sum(worker.threads for worker in workers.values()), 1), len(workers)
        causes = self.health.hindrance, self.supplier and self.supplier.hindrance
        self.hindrance = "; ".join(cause for cause in causes if cause) or None

    def submit(self, graph: Graph) -> None:
        keys = [*graph.blocks, graph.key]
        with self._explained():
            graph.parcel.pack(self._depot.dumps)
            # By default a minute's graphs share their turn, and the end of an old one waits for every new one.
            futures = self.client.get(graph.nodes, keys, sync=False, priority=10 * graph.urgent, fifo_timeout=0)
        graph.nodes = {}
        self.load += len(keys)
        self._futures.update(zip(keys, futures, strict=True))
        for block in futures[:-1]:
            block.add_done_callback(partial(self._ended, graph, block.key))
        # Fetched in the background: the worker that holds the result may be out of reach by then.
        result = asyncio.run_coroutine_threadsafe(self._fetch(futures[-1]), self.client.loop.asyncio_loop)
        result.add_done_callback(partial(self._ended, graph, graph.key))

    async def _fetch(self, future: Any) -> Any:
        return await self.client.gather(future, asynchronous=True)

    def _ended(self, graph: Graph, key: Hashable, outcome: Any) -> None:
        self._events.put((graph, key, outcome))

    def wait(self) -> list[tuple[Graph, Any]]:
        try:
            events = [self._events.get(timeout=1)]
        except queue.Empty:
            events = []
        finished = []
        for graph, key, outcome in events + [self._events.get() for _ in range(self._events.qsize())]:
            self.load -= 1
            self.health.task_finished(str(key))
            self._futures.pop(key).release()
            if key == graph.key:
                with self._explained():
                    finished.append((graph, outcome.result()))
            elif outcome.status == "finished":
                graph.tick()
        if not events and (failure := self._failure()):
            raise RunError(failure)
        return finished

    def _failure(self) -> str | None:
        if self.client.status in ("closing", "closed"):
            return LOST
        return self.health.failure or (self.supplier.failure if self.supplier else None)

    @contextmanager
    def driving(self) -> Iterator[None]:
        try:
            # A task that waits for other tasks must give up its thread, or they may never get one.
            with worker_client() if is_in_a_task() else nullcontext():
                yield
        finally:
            self._give_up()

    def _give_up(self) -> None:
        # Releasing needs no answer from a scheduler that may be gone, and it ends the fetches too.
        for future in self._futures.values():
            future.release()
        self._futures.clear()
        if self.client.status == "running":
            # Only memory is at stake, so a worker that does not answer is not waited for.
            with suppress(Exception):
                self._depot.close()
                self.client.run(forget, self._depot.run, on_error="ignore", callback_timeout=2)
