"""How far a run has come: the share done, the time left and the widest interval, in all and by scenario."""

import math
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ruindask.engine.plan import Plan

#: The state of a run as plain data, for the terminal, the store and the dashboard.
Snapshot = dict[str, Any]
MOST_ROWS = 100
MOST_HISTORY = 400
RATE_SNAPSHOTS = 300


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Progress:
    def __init__(self, plan: Plan) -> None:
        self.plan, self._lock = plan, threading.Lock()
        self._done, self._widest = np.zeros(plan.seconds.size), np.full(plan.seconds.size, np.nan)
        #: The intervals of parts that are still sampling, by the part's key.
        self._previews: dict[str, tuple[int, float]] = {}
        self._history: list[tuple[float, float]] = []
        self._recent: deque[tuple[float, float]] = deque(maxlen=RATE_SNAPSHOTS)
        self._computed, self._started = 0.0, time.monotonic()
        self.workers: int | None = None
        self.dashboard: str | None = None

    def add(self, scenarios: range, seconds: np.ndarray, computed: bool) -> None:
        """Count planned seconds as done. Those found in the store do not count towards the rate."""
        with self._lock:
            self._done[scenarios.start : scenarios.stop] += seconds
            self._computed += float(seconds.sum()) * computed

    def preview(self, key: str, scenario: int, widest: float) -> None:
        with self._lock:
            self._previews[key] = scenario, widest

    def settle(self, key: str, scenarios: range, widest: list[float | None]) -> None:
        with self._lock:
            self._previews.pop(key, None)
            span = slice(scenarios.start, scenarios.stop)
            self._widest[span] = np.fmax(self._widest[span], np.array(widest, dtype=float))

    def _rate(self, elapsed: float, computed: float) -> float:
        """The share done each second, lately. Time in a queue before the first result must not count."""
        if computed:
            self._recent.append((elapsed, computed))
        then, before = self._recent[0] if self._recent and self._recent[0][1] < computed else (0.0, 0.0)
        return (computed - before) / max(elapsed - then, 1e-3)

    def snapshot(self, state: str = "running") -> Snapshot:
        with self._lock:
            done, widest, computed = self._done.copy(), self._widest.copy(), self._computed
            for scenario, width in self._previews.values():
                widest[scenario] = np.fmax(widest[scenario], width)
        planned, elapsed = self.plan.seconds, time.monotonic() - self._started
        share = 1.0 if state == "complete" else min(float(done.sum() / planned.sum()), 1.0)
        rate, overall = self._rate(elapsed, computed / float(planned.sum())), _plain(np.fmax.reduce(widest))
        if overall is not None and (not self._history or self._history[-1][1] != overall):
            thinned = self._history[::2] if len(self._history) >= MOST_HISTORY else self._history
            self._history = [*thinned, (round(elapsed, 1), overall)]
        names, starts = self.plan.job.scenarios, np.arange(0, planned.size, math.ceil(planned.size / MOST_ROWS))
        shares = np.minimum(np.add.reduceat(done, starts) / np.add.reduceat(planned, starts), 1)
        rows = zip(starts, np.diff(starts, append=planned.size), shares, np.fmax.reduceat(widest, starts), strict=True)
        return {
            "state": state,
            "share": share,
            "rate": rate,
            "elapsed": elapsed,
            "seconds_left": (1 - share) / rate if rate else None,
            "variable": self.plan.headline,
            "widest": overall,
            "workers": self.workers,
            "dashboard": self.dashboard,
            "updated": time.time(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "history": self._history,
            "scenarios": [
                {"name": names[start].name, "count": int(count), "share": float(own), "widest": _plain(width)}
                for start, count, own, width in rows
            ],
        }


class Ticker:
    """Hands a snapshot to each watcher every second, from a thread, so that a busy driver still shows life."""

    def __init__(self, progress: Progress, watchers: list[Callable[[Snapshot], None]]) -> None:
        self.progress, self.watchers = progress, watchers
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._tick, daemon=True, name="ruindask-progress")

    def _publish(self, state: str) -> None:
        snapshot = self.progress.snapshot(state)
        for watcher in self.watchers:
            try:
                watcher(snapshot)
            except Exception:
                # A view of the run must never stop it. If the store is at fault, the tasks report that.
                continue

    def _tick(self) -> None:
        self._publish("running")
        while not self._stop.wait(1):
            self._publish("running")

    def __enter__(self) -> None:
        if self.watchers:
            self._thread.start()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self.watchers:
            self._stop.set()
            self._thread.join()
            self._publish("complete" if failure is None else "failed" if issubclass(failure, Exception) else "stopped")
