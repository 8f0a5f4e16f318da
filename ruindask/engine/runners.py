"""Graphs on a distributed cluster, or on one of Dask's local schedulers."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import dask.base
import dask.system
import dask.threaded

from ruindask.engine.depot import Depot
from ruindask.engine.graphs import FAN_IN, Graph
from ruindask.engine.plan import Plan
from ruindask.engine.shipping import REMEDY, check_cluster, forget
from ruindask.models.errors import InputError, RunError

BRIEF_SECONDS = 0.25
LOST = "the connection to the scheduler was lost, or the scheduler dropped the run's tasks."


class Runner(ABC):
    threads: int
    #: Tasks that are submitted and not yet finished.
    load = 0
    #: Worker processes at the last count, if the work leaves this process.
    workers: int | None = None

    @property
    def has_room(self) -> bool:
        """Enough is kept queued that no worker waits for the driver."""
        return self.load < 2 * self.threads + FAN_IN

    @abstractmethod
    def submit(self, graph: Graph) -> None: ...

    @abstractmethod
    def wait(self) -> list[tuple[Graph, Any]]:
        """Some finished graphs with their results; none, if a second passes first."""

    def count_workers(self) -> None:  # noqa: B027
        """Bring `workers` and `threads` up to date."""

    def close(self) -> None:  # noqa: B027
        """Give up whatever is still queued."""


class LocalRunner(Runner):
    def __init__(self, get: Callable[..., Any]) -> None:
        self.get, self.threads = get, 2 * dask.system.CPU_COUNT
        self._graphs: list[Graph] = []

    def submit(self, graph: Graph) -> None:
        self._graphs.append(graph)
        self.load += len(graph.nodes)

    def wait(self) -> list[tuple[Graph, Any]]:
        graphs, self._graphs, self.load = self._graphs, [], 0
        nodes = {key: node for graph in graphs for key, node in graph.nodes.items()}
        results = self.get(nodes, [graph.key for graph in graphs])
        for graph in graphs:
            for _ in graph.blocks:
                graph.tick()
        return list(zip(graphs, results, strict=True))


class ClientRunner(Runner):
    def __init__(self, client: Any, failure: Callable[[], str | None] = lambda: None) -> None:
        """`failure` says why no workers will come, once that is known."""
        self.failure = failure
        check_cluster(client)
        self.client, self.threads = client, 1
        self._events: queue.SimpleQueue[tuple[Graph, Any]] = queue.SimpleQueue()
        self._futures: dict[Hashable, Any] = {}
        self._depot = Depot(client)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """A lost scheduler shows in several ways, by the moment at which it is noticed."""
        from distributed import CancelledError
        from distributed.comm import CommClosedError

        try:
            yield
        except (CancelledError, CommClosedError):
            raise RunError(LOST) from None
        except Exception:
            if self.client.status == "running":
                raise
            raise RunError(LOST) from None

    def count_workers(self) -> None:
        if self.client.status == "running":
            threads = self.client.sync(self.client.scheduler.ncores, callback_timeout=5)
            self.threads, self.workers = max(sum(threads.values()), 1), len(threads)

    def submit(self, graph: Graph) -> None:
        keys = [*graph.blocks, graph.key]
        with self._connected():
            graph.parcel.pack(self._depot.dumps)
            # By default a minute's graphs share their turn, and the end of an old one waits for every new one.
            futures = self.client.get(graph.nodes, keys, sync=False, priority=10 * graph.urgent, fifo_timeout=0)
        graph.nodes = {}
        self.load += len(keys)
        for future in futures:
            self._futures[future.key] = future
            future.add_done_callback(partial(self._finished, graph))

    def _finished(self, graph: Graph, future: Any) -> None:
        self._events.put((graph, future))

    def wait(self) -> list[tuple[Graph, Any]]:
        from distributed import KilledWorker

        try:
            events = [self._events.get(timeout=1)]
        except queue.Empty:
            if failure := LOST if self.client.status in ("closing", "closed") else self.failure():
                raise RunError(failure) from None
            return []
        events += [self._events.get() for _ in range(self._events.qsize())]
        results = [(graph, future) for graph, future in events if future.key == graph.key]
        try:
            with self._connected():
                values = self.client.gather([future for _, future in results])
        except KilledWorker as error:
            raise RunError(f"one task has killed several workers, which may lack memory ({error.task}).") from None
        except ImportError as error:
            raise RunError(f"a worker cannot load the code ({error}). {REMEDY}") from None
        for graph, future in events:
            self.load -= 1
            del self._futures[future.key]
            if future.key != graph.key and future.status == "finished":
                graph.tick()
        return [(graph, value) for (graph, _), value in zip(results, values, strict=True)]

    def close(self) -> None:
        # Releasing needs no answer from a scheduler that may be gone.
        for future in self._futures.values():
            future.release()
        self._futures.clear()
        if self.client.status == "running":
            # Only memory is at stake, so a worker that does not answer is not waited for.
            with suppress(Exception):
                self._depot.close()
                self.client.run(forget, self._depot.run, on_error="ignore", callback_timeout=2)


def _in_order(nodes: dict[Hashable, Any], keys: list[Hashable]) -> list[Any]:
    """A graph lists each task after its inputs, so it needs none of the time that Dask spends on ordering."""
    results: dict[Hashable, Any] = {}
    for key, node in nodes.items():
        results[key] = node(results)
    return [results[key] for key in keys]


def runner_for(client: Any, plan: Plan) -> Runner:
    """A runner on the client given, else on Dask's current scheduler."""
    if client is None:
        # Threads only slow down work that is over in a moment.
        get = dask.base.get_scheduler() or (_in_order if plan.seconds.sum() < BRIEF_SECONDS else dask.threaded.get)
        client = getattr(get, "__self__", None)
        if not hasattr(client, "scheduler_info"):
            return LocalRunner(get)
    if not hasattr(client, "scheduler_info") or not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    return ClientRunner(client)
