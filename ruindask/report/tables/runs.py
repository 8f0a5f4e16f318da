"""A job's size, and its run's progress, as lines of text."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ruindask.report import numbers
from ruindask.report.blocks import Block

if TYPE_CHECKING:
    from ruindask.engine.plan import Plan

# What Python, NumPy, numba and Dask take in a worker before any task.
WORKER_BYTES = 350e6


def _pairs(pairs: dict[str, str]) -> Iterator[Block]:
    width = max(map(len, pairs)) + 2
    return (f"{name + ':':<{width}}{value}" for name, value in pairs.items())


def plan_table(plan: "Plan") -> Iterator[Block]:
    adaptive = plan.job.request.settings.has_tolerance and any(chunking.blocks.max() > 1 for chunking in plan.chunkings)
    bound = "at most " if adaptive else ""
    surface = " × ".join(f"{values.size:,} {axis}" for axis, values in plan.job.request.grid.items())
    yield from _pairs(
        {
            "scenarios": f"{len(plan.job.scenarios):,}",
            "grid": surface,
            "method": ", ".join(dict.fromkeys(plan.labels["method"])),
            "work": f"{bound}{plan.tasks:,.0f} tasks, and roughly {numbers.duration(plan.seconds.sum())} of CPU time",
            "memory": f"up to about {numbers.size(WORKER_BYTES + plan.task_memory)} for each worker",
            "store": f"{plan.cells:,} values; {numbers.size(8 * plan.cells)} before compression",
        }
    )


def progress_line(progress: dict[str, Any]) -> str:
    parts = []
    if progress.get("seconds_left") is not None and progress["state"] == "running":
        parts.append(f"{numbers.duration(progress['seconds_left'])} left")
    if progress.get("widest") is not None:
        parts.append(f"widest interval {progress['widest']:.1e}")
    if progress.get("workers") == 0 and progress["state"] == "running":
        parts.append("waiting for workers")
    return ", ".join(parts)


def status_table(status: dict[str, Any]) -> Iterator[Block]:
    state, resume = status["state"], "Run the same command again to resume."
    words = {
        "submitted": f"submitted as batch job {status.get('job_id')}, which has not reported yet",
        "stopped": f"unfinished: the run has stopped. {resume}",
        "failed": f"unfinished: the run has failed. {resume}",
    }
    pairs = {"state": words.get(state, state), "done": f"{int(1000 * status['share']) / 10:.1f}%"}
    if status.get("rate"):
        pairs["rate"] = f"{numbers.rounded(6000 * status['rate'])}% a minute"
    if state != "complete":
        left = status.get("seconds_left")
        pairs["time left"] = "not yet known" if left is None else numbers.duration(left)
    widest = status.get("widest")
    pairs["widest interval"] = "none yet" if widest is None else f"{widest:.2e} ({status['variable']})"
    if state == "running":
        pairs["workers"] = (
            f"{status['workers'] if status['workers'] is not None else 'threads'}, driven from {status['host']}"
        )
        if status.get("dashboard"):
            pairs["dashboard"] = status["dashboard"]
    if "updated" in status:
        pairs["last report"] = f"{numbers.duration(max(time.time() - status['updated'], 0))} ago"
    if "log" in status:
        pairs["logs"] = status["log"]
    yield from _pairs(pairs)
