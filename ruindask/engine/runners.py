"""Where graphs run: on threads, on one of Dask's local schedulers, or through `client_runner` on a cluster."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import dask.base
import dask.config
import dask.system
import dask.threaded

from ruindask.engine.graphs import FAN_IN, Graph, Keys
from ruindask.engine.plan import CLUSTER_SECONDS, Plan
from ruindask.models.errors import InputError

BRIEF_SECONDS = 0.25
ASYNCHRONOUS = (
    "ruindask waits for its results, which would block an asynchronous Client's event loop. "
    "Use a plain Client, or make the call through asyncio.to_thread."
)


class Runner(ABC):
    threads: int
    #: Tasks that are submitted and not yet finished.
    load = 0
    #: Worker processes at the last survey, if the work leaves this process.
    workers: int | None = None
    #: What held the run up at the last survey, as a clause.
    hindrance: str | None = None

    def __init__(self) -> None:
        self.keys = Keys()

    @property
    def has_room(self) -> bool:
        """Enough is kept queued that no worker waits for the driver."""
        return self.load < 2 * self.threads + FAN_IN

    @abstractmethod
    def submit(self, graph: Graph) -> None: ...

    @abstractmethod
    def wait(self) -> list[tuple[Graph, Any]]:
        """Some finished graphs with their results; none, if a second passes first."""

    def survey(self) -> None:  # noqa: B027
        """Bring `workers`, `threads` and `hindrance` up to date."""

    def driving(self) -> AbstractContextManager[None]:
        """Holds for the whole of a run. At its end, whatever is still queued is given up."""
        return nullcontext()


class LocalRunner(Runner):
    def __init__(self, get: Callable[..., Any]) -> None:
        super().__init__()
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


def in_order(nodes: dict[Hashable, Any], keys: list[Hashable]) -> list[Any]:
    """A graph lists each task after its inputs, so it needs none of the time that Dask spends on ordering."""
    results: dict[Hashable, Any] = {}
    for key, node in nodes.items():
        results[key] = node(results)
    return [results[key] for key in keys]


def runner_for(client: Any, plan: Plan) -> Runner:
    """A runner on the client given, else on Dask's current scheduler."""
    if client is None:
        if is_in_a_task() and plan.seconds.sum() < CLUSTER_SECONDS:
            # The task has a thread, and its like may be waiting by the thousand: each would become a driver.
            return LocalRunner(in_order)
        # Threads only slow down work that is over in a moment.
        get = _current_scheduler() or (in_order if plan.seconds.sum() < BRIEF_SECONDS else dask.threaded.get)
        client = getattr(get, "__self__", None)
        if not hasattr(client, "scheduler_info"):
            return LocalRunner(get)
    if not hasattr(client, "scheduler_info") or not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    if client.status in ("closing", "closed"):
        raise InputError(f"the client is {client.status}. Give one that is connected to its scheduler.")
    if client.asynchronous:
        raise InputError(ASYNCHRONOUS)
    from ruindask.engine.client_runner import ClientRunner

    return ClientRunner(client)


def is_in_a_task() -> bool:
    """Whether this thread is running a task of a distributed cluster."""
    return hasattr(getattr(sys.modules.get("distributed.worker"), "thread_state", None), "execution_state")


def _current_scheduler() -> Callable[..., Any] | None:
    # Dask would import distributed, which is slow, only to find that there is no client.
    if "distributed" not in sys.modules and not dask.config.get("scheduler", None):
        return None
    try:
        return dask.base.get_scheduler()
    except RuntimeError as error:
        if "asynchronous" not in str(error):
            raise
        raise InputError(ASYNCHRONOUS) from None
