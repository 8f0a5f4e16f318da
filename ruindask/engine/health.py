"""Why a run on a cluster is not advancing, and whether it still can. Dask itself would wait for ever."""

import contextlib
import time
from collections import Counter
from typing import Any, NamedTuple

from dask.utils import format_time

#: The share of its memory limit at which a Dask worker starts no more tasks.
PAUSE_SHARE = 0.8
PAUSED_SECONDS = 30
SILENT_SECONDS = 10
MOST_OUTLASTED = 3
MOST_DEPARTURES = 12
MORE_MEMORY = "Give each worker more memory, or start fewer on a machine; `ruindask check` states what one needs."


class Worker(NamedTuple):
    threads: int
    paused: bool = False
    memory: int = 0
    memory_limit: int = 0
    #: Seconds since the scheduler heard from it.
    silent: float = 0.0
    #: Whether it is computing, for this run or for anyone else.
    busy: bool = False
    #: Whether it has been given tasks of this run.
    has_tasks: bool = False
    #: This run's running tasks: name, seconds so far, and how many workers have died with the task.
    running: tuple[tuple[str, float, int], ...] = ()


def add_survey(dask_scheduler: Any) -> None:
    """Runs on the scheduler, whose records of workers and tasks are Dask's internals."""

    def described(state: Any, run: str) -> Worker:
        tasks = [task for task in state.processing if isinstance(task.key, tuple) and run in str(task.key[0])]
        paused = state.status.name == "paused"
        # Dask leaves the last tasks of a paused worker there, even while other workers are idle.
        for task in tasks if paused and dask_scheduler.running else ():
            if task not in state.executing:
                with contextlib.suppress(AttributeError, TypeError):
                    dask_scheduler.transitions({task.key: "released"}, stimulus_id=f"ruindask-{time.time()}")
        return Worker(
            state.nthreads,
            paused,
            state.memory.process,
            state.memory_limit or 0,
            time.time() - state.last_seen,
            any(task not in state.long_running for task in state.executing),
            bool(tasks),
            tuple((str(task.key), state.executing[task], task.suspicious) for task in tasks if task in state.executing),
        )

    def survey(run: str) -> dict[str, tuple[Any, ...]]:
        workers = list(dask_scheduler.workers.items())
        try:
            return {address: tuple(described(state, run)) for address, state in workers}
        except AttributeError:
            return {address: (state.nthreads,) for address, state in workers}

    dask_scheduler.handlers["ruindask_survey"] = survey


def _share(some: list[Worker], workers: dict[str, Worker]) -> str:
    return "the worker" if len(workers) == 1 else f"{len(some):,} of {len(workers):,} workers"


class Health:
    """Reads one survey of the workers after another."""

    def __init__(self, patience: float | None = None) -> None:
        """`patience` is how many seconds to go without any worker, where none can be on its way."""
        self.patience = patience
        self.workers: dict[str, Worker] = {}
        #: What holds the run up now, as a clause.
        self.hindrance: str | None = None
        #: Why the run cannot advance, and the way out.
        self.failure: str | None = None
        self._joined: dict[str, float] = {}
        self._blocked_since: float | None = None
        #: Tasks that had most of a worker's life and did not end: their seconds and deaths at that time.
        self._cut_short: dict[str, tuple[float, int]] = {}
        self._outlasted: Counter[str] = Counter()
        self._longest_try = 0.0
        self._departures = self._most_workers = 0

    def task_finished(self, name: str) -> None:
        self._departures = 0
        self._cut_short.pop(name, None)
        self._outlasted.pop(name, None)

    def update(self, workers: dict[str, Worker], now: float) -> None:
        for address in self.workers.keys() - workers.keys():
            self._note_departure(self.workers[address], now - self._joined[address])
        self.workers, self._most_workers = workers, max(self._most_workers, len(workers))
        self._joined = {address: self._joined.get(address, now) for address in workers}
        for worker in workers.values():
            for name, _, deaths in worker.running:
                seconds, earlier_deaths = self._cut_short.pop(name, (0.0, None))
                # Dask counts the deaths of workers against a task, but not their orderly exits.
                if deaths == earlier_deaths:
                    self._outlasted[name] += 1
                    self._longest_try = max(self._longest_try, seconds)
        paused = [worker for worker in workers.values() if worker.paused]
        in_the_way = len(paused) == len(workers) or any(worker.has_tasks for worker in paused)
        if not in_the_way or any(worker.busy for worker in workers.values()):
            self._blocked_since = None
        elif self._blocked_since is None:
            self._blocked_since = now
        self.hindrance = self._hindrance(paused)
        self.failure = self._failure(paused, 0.0 if self._blocked_since is None else now - self._blocked_since)

    def _note_departure(self, worker: Worker, life: float) -> None:
        self._departures += worker.has_tasks or worker.paused
        self._blocked_since = None
        for name, seconds, deaths in worker.running:
            if seconds >= life / 2 - 1:
                self._cut_short[name] = seconds, deaths

    def _pause(self, paused: list[Worker]) -> str:
        use = f"{paused[0].memory / 1e6:,.0f} MB in use, of a limit of {paused[0].memory_limit / 1e6:,.0f} MB"
        return f"Dask has paused {_share(paused, self.workers)} for lack of memory ({use})"

    def _hindrance(self, paused: list[Worker]) -> str | None:
        if paused:
            return self._pause(paused)
        if silent := [worker for worker in self.workers.values() if worker.silent > SILENT_SECONDS]:
            seconds = min(worker.silent for worker in silent)
            return f"nothing has been heard from {_share(silent, self.workers)} for {seconds:.0f} s"
        if self._outlasted:
            return "a task has outlasted its worker's wall time, and is being tried again"
        if self._departures > max(self._most_workers, 1):
            return "workers keep ending before they finish a task, and may lack memory or wall time"
        return None if self.workers else "waiting for workers"

    def _failure(self, paused: list[Worker], blocked_for: float) -> str | None:
        if paused and blocked_for > PAUSED_SECONDS:
            return f"{self._pause(paused)}, so the run cannot advance. {MORE_MEMORY}"
        if not self.workers and self.patience is not None and blocked_for > self.patience:
            return "every worker has ended, and none could be started again. Check the machine's free memory."
        # A copy, since the driver's thread removes tasks as they finish.
        if max(dict(self._outlasted).values(), default=0) >= MOST_OUTLASTED:
            return (
                f"one task takes longer than the workers' wall time: {MOST_OUTLASTED} of them have left it unfinished, "
                f"after up to {format_time(self._longest_try)}. Give the workers a longer walltime. Or start afresh "
                "with a smaller block_size."
            )
        if self._departures >= MOST_DEPARTURES + 3 * self._most_workers:
            return f"{self._departures} workers have ended since a task last finished; see their logs. {MORE_MEMORY}"
        return None
