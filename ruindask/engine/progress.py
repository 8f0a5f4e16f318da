"""How far a run has come: the share done, the time left, the estimates and the widest interval."""

import contextlib
import json
import logging
import math
import os
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ruindask.engine.estimates import Estimate
from ruindask.engine.plan import Plan

#: The state of a run as plain data, for the terminal, the store and the dashboard.
Snapshot = dict[str, Any]
MOST_ROWS = 100
MOST_HISTORY = 400
RATE_SECONDS = 300
# After this long without a finished task, a run says so even if it knows no cause, and names no time left.
STANDSTILL_SECONDS = 60
# With a known cause, the time left goes sooner.
HINDERED_SECONDS = 5
LAST_REPORT_SECONDS = 60


def _plain(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _as_text(estimate: np.ndarray) -> list[str] | None:
    """JSON has no infinite numbers."""
    return None if np.isnan(estimate).all() else list(map(json.dumps, estimate.tolist()))


def ending(failure: BaseException | None) -> Snapshot:
    if isinstance(failure, Exception):
        return {"state": "failed", "error": str(failure)}
    return {"state": "complete" if failure is None else "stopped"}


class Progress:
    def __init__(self, plan: Plan, hindrance: Callable[[], str | None] = lambda: None) -> None:
        self.plan, self.hindrance, self._lock = plan, hindrance, threading.Lock()
        self._done, self._widest = np.zeros(plan.seconds.size), np.full(plan.seconds.size, np.nan)
        #: The intervals of parts that are still sampling, by the part's key and the scenario.
        self._previews: dict[str, dict[int, float]] = {}
        self._estimates = np.full((plan.seconds.size, 3), np.nan)
        self._history: list[tuple[float, float]] = []
        self._recent: deque[tuple[float, float]] = deque()
        self._computed, self._started = 0.0, time.monotonic()
        self._advanced = self._started
        self.workers: int | None = None
        self.dashboard: str | None = None

    def add(self, scenarios: range, seconds: np.ndarray, computed: bool) -> None:
        """Count planned seconds as done. Those found in the store do not count towards the rate."""
        with self._lock:
            self._done[scenarios.start : scenarios.stop] += seconds
            self._computed += float(seconds.sum()) * computed
            self._advanced = time.monotonic()

    def preview(self, key: str, scenario: int, widest: float) -> None:
        with self._lock:
            self._previews.setdefault(key, {})[scenario] = widest

    def estimate(self, scenario: int, estimate: Estimate) -> None:
        with self._lock:
            self._estimates[scenario] = estimate

    def settle(self, key: str, scenarios: range, widest: list[float | None]) -> None:
        with self._lock:
            self._previews.pop(key, None)
            span = slice(scenarios.start, scenarios.stop)
            self._widest[span] = np.fmax(self._widest[span], np.array(widest, dtype=float))

    def _rate(self, elapsed: float, computed: float) -> float:
        """The share done each second, lately. Time in a queue before the first result must not count."""
        if computed:
            self._recent.append((elapsed, computed))
            while self._recent[0][0] < elapsed - RATE_SECONDS:
                self._recent.popleft()
        then, before = self._recent[0] if self._recent and self._recent[0][1] < computed else (0.0, 0.0)
        return (computed - before) / max(elapsed - then, 1e-3)

    def _standstill(self) -> tuple[str | None, bool]:
        """What holds the run up, and whether it stands still."""
        cause, still = self.hindrance(), time.monotonic() - self._advanced
        # Threads report in batches, and wait for nothing but the store.
        if cause is None and self.workers is not None and still > STANDSTILL_SECONDS:
            cause = f"no task has finished for {still // 60:.0f} min: one is long, or other work has the workers"
        return cause, cause is not None and still > HINDERED_SECONDS

    def snapshot(self, state: str = "running") -> Snapshot:
        with self._lock:
            return self._snapshot(state)

    def _snapshot(self, state: str) -> Snapshot:
        done, widest, computed = self._done, self._widest.copy(), self._computed
        for widths in self._previews.values():
            widest[list(widths)] = np.fmax(widest[list(widths)], list(widths.values()))
        hindrance, stands_still = self._standstill() if state == "running" else (None, False)
        planned, elapsed = self.plan.seconds, time.monotonic() - self._started
        share = 1.0 if state == "complete" else min(float(done.sum() / planned.sum()), 1.0)
        rate, overall = self._rate(elapsed, computed / float(planned.sum())), _plain(np.fmax.reduce(widest))
        if overall is not None and (not self._history or self._history[-1][1] != overall):
            thinned = self._history[::2] if len(self._history) >= MOST_HISTORY else self._history
            self._history = [*thinned, (round(elapsed, 1), overall)]
        names, starts = self.plan.job.scenarios, np.arange(0, planned.size, math.ceil(planned.size / MOST_ROWS))
        shares = np.minimum(np.add.reduceat(done, starts) / np.add.reduceat(planned, starts), 1)
        rows = zip(starts, np.diff(starts, append=planned.size), shares, np.fmax.reduceat(widest, starts), strict=True)
        featured = self.plan.featured
        return {
            "state": state,
            "share": share,
            "rate": rate,
            "elapsed": elapsed,
            "seconds_left": (1 - share) / rate if rate and not stands_still else None,
            "hindrance": hindrance,
            "variable": self.plan.headline,
            "widest": overall,
            "featured": featured and {"name": featured.name, "cell": featured.conditions(self.plan.axes)},
            "workers": self.workers,
            "dashboard": self.dashboard,
            "updated": time.time(),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "history": self._history,
            "scenarios": [
                {
                    "name": names[start].name,
                    "count": int(count),
                    "share": float(share_done),
                    "widest": _plain(width),
                    "estimate": _as_text(self._estimates[start]),
                }
                for start, count, share_done, width in rows
            ],
        }


def kind_of_hindrance(snapshot: Snapshot) -> str:
    """The hindrance less its figures, for views that speak only when it changes."""
    return re.sub(r"\d[\d,.]*", "", snapshot.get("hindrance") or "")


class HindranceLog:
    """A watcher for runs from Python, which have no progress bar. It logs each hindrance that lasts."""

    SECONDS = 15

    def __init__(self) -> None:
        self._kind, self._due = "", math.inf

    def __call__(self, snapshot: Snapshot) -> None:
        if (kind := kind_of_hindrance(snapshot)) != self._kind:
            self._kind, self._due = kind, snapshot["elapsed"] + self.SECONDS
        if kind and snapshot["elapsed"] >= self._due:
            self._due = math.inf
            logging.getLogger("ruindask").warning("ruindask: %s.", snapshot["hindrance"])


class Ticker:
    """Hands a snapshot to each watcher every second. Each has a thread, so that one that hangs silences no other."""

    def __init__(self, progress: Progress, watchers: list[Callable[[Snapshot], None]]) -> None:
        self.progress, self._stop = progress, threading.Event()
        self._last: Snapshot = {}
        self._threads = [
            threading.Thread(target=self._tick, args=[watcher], daemon=True, name="ruindask-progress")
            for watcher in watchers
        ]

    def _tick(self, watcher: Callable[[Snapshot], None]) -> None:
        # A view of the run must never stop it. If the store is at fault, the tasks report that.
        while True:
            with contextlib.suppress(Exception):
                watcher(self.progress.snapshot())
            if self._stop.wait(1):
                break
        with contextlib.suppress(Exception):
            watcher(self._last)

    def __enter__(self) -> None:
        for thread in self._threads:
            thread.start()

    def __exit__(self, _: object, failure: BaseException | None, *__: object) -> None:
        if self._threads:
            end = ending(failure)
            self._last = self.progress.snapshot(end["state"]) | end
            self._stop.set()
            for thread in self._threads:
                thread.join(LAST_REPORT_SECONDS)
